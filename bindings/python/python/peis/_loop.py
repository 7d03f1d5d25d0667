"""Awaiting the kernel's operations in an asyncio loop."""

import asyncio
import itertools
import weakref

from . import _native
from ._common import T

_tokens = itertools.count()


class _Waiting:
    """The operations that one loop waits for."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.bell = _native.Bell()
        self.futures: dict[int, asyncio.Future[None]] = {}
        loop.add_reader(self.bell.fileno(), self._wake)

    def _wake(self) -> None:
        for token in self.bell.drain():
            future = self.futures.get(token)
            if future and not future.done():
                future.set_result(None)


_loops: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Waiting] = weakref.WeakKeyDictionary()
# A loop of calls that are answered on the spot lets other tasks run this often.
_TURN = 64


async def finish(operation: "_native.Operation[T]") -> T:
    loop, token = asyncio.get_running_loop(), next(_tokens)
    waiting = _loops.get(loop) or _loops.setdefault(loop, _Waiting(loop))
    try:
        if token % _TURN == 0:
            await asyncio.sleep(0)
        while (ready := operation.poll(waiting.bell, token)) is None:
            waiting.futures[token] = loop.create_future()
            await waiting.futures[token]
        return ready[0]
    finally:
        waiting.futures.pop(token, None)
        operation.abandon()
