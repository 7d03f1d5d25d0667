"""Awaiting the kernel's operations in an asyncio loop."""

import asyncio
import itertools
import weakref

from . import _native
from ._ports import T

_tokens = itertools.count()


class _Waiting:
    """The operations that one loop waits for."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.wakeups = _native.Wakeups()
        self.futures: dict[int, asyncio.Future[None]] = {}
        loop.add_reader(self.wakeups.fileno(), self._wake)

    def _wake(self) -> None:
        for token in self.wakeups.drain():
            future = self.futures.get(token)
            if future and not future.done():
                future.set_result(None)


_loops: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Waiting] = weakref.WeakKeyDictionary()
# A loop of calls that are answered on the spot lets other tasks run this often.
_YIELD_EVERY = 64


async def finish(operation: "_native.Operation[T]") -> T:
    loop, token = asyncio.get_running_loop(), next(_tokens)
    waiting = _loops.get(loop) or _loops.setdefault(loop, _Waiting(loop))
    try:
        if token % _YIELD_EVERY == 0:
            await asyncio.sleep(0)
        while (ready := operation.poll(waiting.wakeups, token)) is None:
            waiting.futures[token] = loop.create_future()
            await waiting.futures[token]
        return ready[0]
    finally:
        waiting.futures.pop(token, None)
        operation.abandon()
