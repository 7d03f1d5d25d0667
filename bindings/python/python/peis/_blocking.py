"""The node whose calls block."""

from __future__ import annotations

import builtins
import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic

from . import _native
from ._common import Common, JoinOptions, WriteOptions, fail_job, join, log, read_state
from ._native import Event, Job, Proposal, Tuple
from ._ports import Input, PortType, T, name_and_schema
from .errors import Cycle, Forked, Invalid

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class Stream(Generic[T]):
    """Events, jobs or proposals. Iterating ends when it is closed, or its node stops."""

    def __init__(self, native: _native.Stream) -> None:
        self._native = native

    def next(self, timeout: float | None = None) -> T | None:
        """The next item, or None at the end. Raises `TimedOut` after `timeout` seconds."""
        item: T | None = self._native.next().wait(timeout)
        return item

    def close(self) -> None:
        """Ends it, from any thread. So does dropping it, unless it has a callback."""
        self._native.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        item: T | None = self._native.try_next() or self._native.next().wait()
        if item is None:
            raise StopIteration
        return item

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _deliver_to(self, callback: Callable[[T], object]) -> Self:
        def run() -> None:
            while True:
                try:
                    item = self._native.try_next() or self._native.next().wait()
                except (Cycle, Invalid) as error:
                    log.error("%s", error)
                    continue
                if item is None:
                    return
                try:
                    callback(item)
                except Exception:  # noqa: BLE001
                    log.exception("a callback failed")
                # A job or a proposal that was left unanswered ends only when it is dropped.
                del item

        threading.Thread(target=run, name="peis-callback", daemon=True).start()
        return self


class Lease:
    """A value that stays while its writer does. It is released when dropped, or after a `with`."""

    def __init__(self, native: _native.Lease) -> None:
        self._native = native
        self.version = native.version

    def lost(self, timeout: float | None = None) -> None:
        """Waits until the lease has ended. Raises `TimedOut` after `timeout` seconds."""
        self._native.lost().wait(timeout)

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

    def __iter__(self) -> Iterator[Any]:
        while not (state := read_state(self._task, self._native.next().wait()))[0]:
            yield state[1]

    def result(self, timeout: float | None = None) -> Any:
        """Waits for the end. Raises `TaskFailed`, `TaskCancelled` or `TimedOut`."""
        end = None if timeout is None else time.monotonic() + timeout
        while True:
            left = None if end is None else max(0.0, end - time.monotonic())
            is_done, result = read_state(self._task, self._native.next().wait(left))
            if is_done:
                return result

    def cancel(self) -> None:
        """Asks the server to stop. `result` then tells how the task ended."""
        self._native.cancel()


class Node(Common):
    """A member of an ecology, and the owner of one namespace. Any thread may use it.

    It joins as `default_name`, unless the option `name` or else `PEIS_NAME` gives a name. The other
    options, `ecology`, `runtime_dir`, `key_file`, `device`, `listen`, `connect` and `no_mdns`,
    default to the `PEIS_*` variables. An address with no owner is in the node's own namespace.

    `keep` is a key pattern, or a list of them. Those tuples are kept on disk, and are back when the
    node next joins. They are under `state_dir`, by default `PEIS_STATE_DIR` or the user's own.
    """

    def __init__(self, default_name: str | None = None, **options: Unpack[JoinOptions]) -> None:
        self._set_joined(join({"default_name": default_name, **options}).wait())

    def set(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> str:
        """Writes a value, and gives its version once the owner has committed it.

        Every write takes these options; times are seconds.

        ttl: the value expires after this long.
        timestamp: a time of your choice, such as when a sensor was read.
        if_version, if_absent: raise `Conflict` unless the tuple is so.
        wait: first wait this long for the owner to be present.
        deadline: the write may take this long to land; 2 by default.
        follow: write through meta tuples.
        wait_for_readers: wait while a subscription with `every` is behind.
        """
        return self._joined.set_and_wait(address, value, options)

    def append(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> str:
        """Adds to the end of a string, a list or bytes."""
        return self._joined.append(address, value, options).wait()

    def link(self, address: str, target: str, **options: Unpack[WriteOptions]) -> str:
        """Points a meta tuple at `owner:key`, or at `*:key` for any one live owner."""
        return self._joined.link(address, target, options).wait()

    def delete(self, address: str, **options: Unpack[WriteOptions]) -> None:
        """Removes a tuple, or raises `NotFound`."""
        self._joined.delete(address, options).wait()

    def take(self, address: str, **options: Unpack[WriteOptions]) -> Tuple:
        """Reads and removes a tuple. Of many takers at most one gets it."""
        return self._joined.take(address, options).wait()

    def lease(self, address: str, value: Any, **options: Unpack[WriteOptions]) -> Lease:
        """Writes a value that goes when this node leaves or lets go of the lease."""
        return Lease(self._joined.lease(address, value, options).wait())

    def get(self, address: str, *, wait: float | None = None, follow: bool = False) -> Tuple:
        """Reads a tuple, waiting up to `wait` seconds for it. `follow` goes through meta tuples."""
        return self._joined.get(address, wait, follow).wait()

    def list(self, pattern: str) -> builtins.list[Tuple]:
        """The tuples that match a pattern now, by address."""
        return self._joined.list(pattern).wait()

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
        """Subscribes: the current matches, then the event `synced`, then changes.

        A reader that falls behind skips to the latest values, unless it asks for `every` one.
        `follow` goes through meta tuples. A callback runs on a thread of its own, until the stream
        is closed; what it raises goes to the logger `peis`.
        """
        events = Stream[Event](self._subscribe(pattern, every, follow, writer, mime))
        return events._deliver_to(callback) if callback else events

    def start(
        self, task: str, arguments: Any = None, *, wait: float = 0, detached: bool = False
    ) -> Call:
        """Starts the task `server:name`, waiting up to `wait` seconds for it to be offered."""
        request = {} if arguments is None else arguments
        return Call(task, self._joined.call(task, request, wait, detached).wait())

    def call(
        self, task: str, arguments: Any = None, *, wait: float = 0, timeout: float | None = None
    ) -> Any:
        """Runs a task, and gives its result. A timeout or Ctrl-C cancels it."""
        call = self.start(task, arguments, wait=wait)
        try:
            return call.result(timeout)
        finally:
            call.cancel()

    def offer(
        self,
        name: str,
        handler: Callable[[Job], Any] | None = None,
        about: str = "",
        *,
        request: PortType = "JSON",
    ) -> Stream[Job]:
        """Offers a task. A handler gets each job in turn, on a thread of its own.

        What it returns is the result, and what it raises fails the job. With no handler, take the
        jobs from the stream, and end each with `done` or `fail`. A call whose arguments are not of
        the type `request` fails before it gets that far.
        """

        def serve(job: Job) -> None:
            try:
                job.done(handler(job) if handler and not job.cancelled else None)
            except Exception as error:  # noqa: BLE001
                fail_job(job, error)

        jobs = Stream[Job](self._joined.offer(name, name_and_schema(request), about))
        return jobs._deliver_to(serve) if handler else jobs

    def handle(
        self, keys: str, callback: Callable[[Proposal], object] | None = None
    ) -> Stream[Proposal]:
        """Holds others' writes to these keys until each is accepted or refused."""
        proposals = Stream[Proposal](self._joined.handle(keys))
        return proposals._deliver_to(callback) if callback else proposals

    def wait_for(self, name: str, timeout: float | None = None) -> None:
        """Waits until the named node is present."""
        self._joined.wait_for(name).wait(timeout)

    def wait_for_listener(self, key: str, timeout: float | None = None) -> None:
        """Waits until someone subscribes to one of this node's keys."""
        self._joined.wait_for_listener(key).wait(timeout)

    def stopped(self, timeout: float | None = None) -> str:
        """Waits until the node has stopped, and gives the reason."""
        return self._joined.stopped().wait(timeout)

    def leave(self) -> None:
        """Leaves the ecology. So does the end of a `with`, and of the program."""
        self._joined.leave().wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Forked):
            self.leave()
