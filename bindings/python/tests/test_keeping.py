import asyncio
import sqlite3

import peis
import peis.aio
import pytest


def test_kept_tuples_survive_a_kill(python):
    killed = python("""
        import os
        node = peis.Node("thermostat", keep=["target", "log.*"], state_dir="state")
        node.set("target", 23, deadline=60)
        node.append("log.today", [1], deadline=60)
        node.set("mode", "eco")
        os.kill(os.getpid(), 9)
    """)
    assert killed.wait() == -9
    with peis.Node("thermostat", keep=("target", "log.*"), state_dir="state") as node:
        assert [node.get("target").value, node.get("log.today").value] == [23, [1]]
        assert not node.list("mode")


def test_a_component_that_keeps_everything_has_its_parameter_and_a_fresh_status(other, tmp_path):
    async def run(needs_input):
        async with peis.aio.Node("thermostat", keep="**", state_dir=tmp_path) as node:
            assert not await node.list("status")
            node.param("target", 20.0)
            before = (await node.get("param.target")).value
            node.input("celsius", float, optional=not needs_input)
            other.set("thermostat:param.target", 23.0, wait=60, deadline=60)
            return before, (await node.get("status")).value

    assert asyncio.run(run(needs_input=False)) == (20.0, "running")
    assert asyncio.run(run(needs_input=True)) == (23.0, "waiting")


def test_bad_options_and_a_newer_store_are_refused():
    with pytest.raises(TypeError):
        peis.Node("node", keep=7, state_dir="state")
    with pytest.raises(peis.JoinError, match="leave out the owner"):
        peis.Node("node", keep="node:x", state_dir="state")
    with peis.Node("node", keep="x", state_dir="state"):
        pass
    sqlite3.connect("state/default/node/kept.db").execute(
        "PRAGMA user_version = 2"
    ).connection.close()
    with pytest.raises(peis.JoinError, match="from a newer peis"):
        peis.Node("node", keep="x", state_dir="state")
