"""The node for asyncio. Its calls are those of `peis.Node`; use `asyncio.wait_for` for a timeout.

async with peis.aio.Node("thermostat") as node:
    await node.set("target", 21.5)
    async for event in node.watch("*:celsius"):
        print(event)
"""

from __future__ import annotations

import asyncio
import builtins
import contextlib
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Generator
from typing import TYPE_CHECKING, Any, Generic

from . import _native
from ._common import Common, JoinOptions, WriteOptions, fail_job, join, log, read_state
from ._loop import finish
from ._native import Event, Job, Proposal, Tuple
from ._ports import Input, PortType, T, name_and_schema
from .errors import Cycle, Forked, Invalid

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

__all__ = ["Call", "Lease", "Node", "Stream"]

# Seconds between looks at whether a job's caller has cancelled.
_CANCEL_CHECK = 0.02
# A loop holds its tasks only weakly.
_tasks: set[asyncio.Task[None]] = set()


def _spawn(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)


class Stream(Generic[T]):
    """Events, jobs or proposals. Iterating ends when it is closed, or its node stops."""

    def __init__(self, native: _native.Stream) -> None:
        self._native = native

    async def next(self) -> T | None:
        """The next item, or None at the end. Cancelling it loses no item."""
        item: T | None = await finish(self._native.next())
        return item

    def close(self) -> None:
        """Ends it. So does dropping it, unless it has a callback."""
        self._native.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        if (item := await self.next()) is None:
            raise StopAsyncIteration
        return item

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _deliver_to(self, callback: Callable[[T], object]) -> Self:
        async def run() -> None:
            while True:
                try:
                    item = await self.next()
                except (Cycle, Invalid) as error:
                    log.error("%s", error)
                    continue
                if item is None:
                    return
                try:
                    if inspect.isawaitable(pending := callback(item)):
                        await pending
                except Exception:  # noqa: BLE001
                    log.exception("a callback failed")
                # A job or a proposal that was left unanswered ends only when it is dropped.
                del item

        _spawn(run())
        return self


class Lease:
    """A value that stays while its writer does. It is released when dropped, or after a `with`."""

    def __init__(self, native: _native.Lease) -> None:
        self._native = native
        self.version = native.version

    async def lost(self) -> None:
        """Waits until the lease has ended."""
        await finish(self._native.lost())

    def release(self) -> None:
        """Removes the value, unless it was overwritten."""
        self._native.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


class Call:
    """A task under way. Iterating gives its progress. Dropping it cancels the task, unless detached."""

    def __init__(self, task: str, native: _native.Call) -> None:
        self._task, self._native = task, native

    async def __aiter__(self) -> AsyncIterator[Any]:
        while not (state := read_state(self._task, await finish(self._native.next())))[0]:
            yield state[1]

    async def result(self) -> Any:
        """Waits for the end. Raises `TaskFailed` or `TaskCancelled`."""
        while not (state := read_state(self._task, await finish(self._native.next())))[0]:
            pass
        return state[1]

    def cancel(self) -> None:
        """Asks the server to stop. `result` then tells how the task ended."""
        self._native.cancel()


class Node(Common):
    """A member of an ecology. It joins when it is awaited, or at the start of an `async with`."""

    def __init__(self, default_name: str | None = None, **options: Unpack[JoinOptions]) -> None:
        self._options = {"default_name": default_name, **options}

    async def __aenter__(self) -> Self:
        if not hasattr(self, "_joined"):
            self._set_joined(await finish(join(self._options)))
        return self

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aexit__(self, *_: object) -> None:
        with contextlib.suppress(Forked):
            await self.leave()

    async def set(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> str:
        """Writes a value, and gives its version. `peis.Node.set` has the options."""
        return await finish(self._joined.set(address, value, options))

    async def append(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> str:
        """Adds to the end of a string, a list or bytes."""
        return await finish(self._joined.append(address, value, options))

    async def link(self, address: str, target: str, **options: Unpack[WriteOptions]) -> str:
        """Points a meta tuple at `owner:key`, or at `*:key` for any one live owner."""
        return await finish(self._joined.link(address, target, options))

    async def delete(self, address: str, **options: Unpack[WriteOptions]) -> None:
        """Removes a tuple, or raises `NotFound`."""
        await finish(self._joined.delete(address, options))

    async def take(self, address: str, **options: Unpack[WriteOptions]) -> Tuple:
        """Reads and removes a tuple. If this is cancelled, the value may be lost."""
        return await finish(self._joined.take(address, options))

    async def lease(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> Lease:
        """Writes a value that goes when this node leaves or lets go of the lease."""
        return Lease(await finish(self._joined.lease(address, value, options)))

    async def get(self, address: str, *, wait: float | None = None, follow: bool = False) -> Tuple:
        """Reads a tuple, waiting up to `wait` seconds for it. `follow` goes through meta tuples."""
        return await finish(self._joined.get(address, wait, follow))

    async def list(self, pattern: str) -> builtins.list[Tuple]:
        """The tuples that match a pattern now, by address."""
        return await finish(self._joined.list(pattern))

    def watch(
        self,
        pattern: str | Input,
        callback: Callable[[Event], object] | None = None,
        *,
        every: bool = False,
        follow: bool = False,
        writer: str | None = None,
        mime: str | None = None,
    ) -> Stream[Event]:
        """Subscribes, as `peis.Node.watch` does. A callback runs in the loop, and may be async."""
        events = Stream[Event](self._subscribe(pattern, every, follow, writer, mime))
        return events._deliver_to(callback) if callback else events

    async def start(
        self, task: str, arguments: Any = None, *, wait: float = 0, detached: bool = False
    ) -> Call:
        """Starts the task `server:name`, waiting up to `wait` seconds for it to be offered."""
        request = {} if arguments is None else arguments
        return Call(task, await finish(self._joined.call(task, request, wait, detached)))

    async def call(self, task: str, arguments: Any = None, *, wait: float = 0) -> Any:
        """Runs a task, and gives its result. Cancelling this cancels the task."""
        call = await self.start(task, arguments, wait=wait)
        try:
            return await call.result()
        finally:
            call.cancel()

    def offer(
        self,
        name: str,
        handler: Callable[[Job], Awaitable[Any]] | None = None,
        about: str = "",
        *,
        request: PortType = "JSON",
    ) -> Stream[Job]:
        """Offers a task. A handler runs for each job at once, and is cancelled with it.

        A call whose arguments are not of the type `request` fails before it gets that far.
        """
        jobs = Stream[Job](self._joined.offer(name, name_and_schema(request), about))
        return jobs._deliver_to(lambda job: _spawn(_serve(job, handler))) if handler else jobs

    def handle(
        self, keys: str, callback: Callable[[Proposal], object] | None = None
    ) -> Stream[Proposal]:
        """Holds others' writes to these keys until each is accepted or refused."""
        proposals = Stream[Proposal](self._joined.handle(keys))
        return proposals._deliver_to(callback) if callback else proposals

    async def wait_for(self, name: str) -> None:
        """Waits until the named node is present."""
        await finish(self._joined.wait_for(name))

    async def wait_for_listener(self, key: str) -> None:
        """Waits until someone subscribes to one of this node's keys."""
        await finish(self._joined.wait_for_listener(key))

    async def stopped(self) -> str:
        """Waits until the node has stopped, and gives the reason."""
        return await finish(self._joined.stopped())

    async def leave(self) -> None:
        """Leaves the ecology. So does the end of an `async with`, and of the program."""
        await finish(self._joined.leave())


async def _serve(job: Job, handler: Callable[[Job], Awaitable[Any]]) -> None:
    try:
        work = asyncio.ensure_future(handler(job))
        while not work.done() and not job.cancelled:
            await asyncio.wait([work], timeout=_CANCEL_CHECK)
        work.cancel()
        await asyncio.wait([work])
        job.done(None if job.cancelled else work.result())
    except Exception as error:  # noqa: BLE001
        fail_job(job, error)
