"""Signals, exits and forks; and Rust nodes, through the `peis` on the PATH."""

import signal
import subprocess
import sys
from importlib.metadata import files

import pytest


@pytest.mark.parametrize(
    "wait",
    [
        "node.get('nobody:x', wait=3600)",
        "node.set('nobody:x', 1, wait=3600)",
        "list(node.watch('x'))",
        "node.call('nobody:x', wait=3600)",
        "node.stopped()",
        "import asyncio; asyncio.run(asyncio.wait_for(peis._loop.finish(node._joined.stopped()), 3600))",
    ],
)
def test_ctrl_c_interrupts_a_wait_while_other_threads_run(python, wait):
    process = python(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        node = peis.Node("waiter")
        threading.Timer(0.2, print, ["another thread ran"]).start()
        {wait}
    """)
    assert process.stdout.readline() == "another thread ran\n"
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]


def test_the_interpreter_exits_cleanly_with_everything_open(python, node):
    events = node.watch("*:last", every=True)
    process = python("""
        import threading
        node = peis.Node("busy")
        node.watch("x", lambda event: event.value, every=True)
        node.offer("idle", print)
        threading.Thread(target=node.stopped, daemon=True).start()
        node.wait_for_listener("last")
        for number in range(2000):
            node.set("x", number)
        node.set("last", "words")
    """)
    assert (process.communicate(timeout=60), process.returncode) == (("", ""), 0)
    assert any(event.value == "words" for event in events)


def test_a_forked_child_gets_a_clear_error_and_can_join_by_itself(python):
    process = python("""
        import os, sys
        with peis.Node("parent") as node:
            events = node.watch("from-child")
            if os.fork() == 0:
                try:
                    node.set("x", 1)
                except peis.Forked as error:
                    peis.Node("child").set("parent:from-child", str(error))
                sys.exit()
            assert os.wait()[1] == 0
            print(next(event.value for event in events if event.tuple))
    """)
    assert "make a new peis.Node" in process.communicate(timeout=60)[0]


def test_it_talks_to_rust_nodes(start, node):
    start("peis", "serve", "--name", "sensor", "celsius=18", "label=hall")
    assert (node.get("sensor:celsius", wait=60).value, node.get("sensor:label").value) == (
        18,
        "hall",
    )
    node.offer("add", lambda job: sum(job.arguments))
    assert subprocess.check_output(["peis", "call", "node:add", "[1, 2]"], text=True) == "3\n"


def test_the_stubs_match_the_module():
    subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "peis._native", "--ignore-disjoint-bases"],
        check=True,
    )


def test_the_wheel_carries_both_licences():
    texts = {file.name: file.read_text() for file in files("peis") if "LICENSE" in file.name}
    assert "Apache License" in texts["LICENSE-APACHE"]
    assert "Permission is hereby granted" in texts["LICENSE-MIT"]
