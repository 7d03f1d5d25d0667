import asyncio

import peis
import pytest


def test_writes_watches_and_a_cancelled_wait_that_loses_nothing():
    async def main():
        async with peis.aio.Node("a") as a, peis.aio.Node("b") as b:
            events = b.watch("a:x", every=True)
            assert (await events.next()).kind == "synced"
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(events.next(), 0.01)
            await asyncio.gather(*(b.set("a:x", number) for number in range(200)))
            assert sorted([(await events.next()).value for _ in range(200)]) == list(range(200))
            lease = await b.lease("a:held", 1)
            await a.take("held")
            await lease.lost()
            with pytest.raises(peis.NotFound):
                await b.get("a:held")

    asyncio.run(main())


def test_cancelling_a_call_cancels_its_handler():
    async def main():
        began, ended = asyncio.Event(), asyncio.Event()

        async def nap(job):
            began.set()
            try:
                await asyncio.sleep(job.arguments)
                return "rested"
            finally:
                ended.set()

        async with peis.aio.Node("a") as a, peis.aio.Node("b") as b:
            a.offer("nap", nap)
            call = asyncio.create_task(b.call("a:nap", 3600))
            await began.wait()
            call.cancel()
            await ended.wait()
            assert await b.call("a:nap", 0) == "rested"
            with pytest.raises(peis.TaskFailed):
                await b.call("a:nap", "long")

    asyncio.run(main())


def test_a_busy_writer_lets_other_tasks_run():
    async def main():
        node, ticked = await peis.aio.Node("a"), asyncio.create_task(asyncio.sleep(0))
        for number in range(1000):
            await node.set("x", number)
        assert ticked.done()

    asyncio.run(main())
