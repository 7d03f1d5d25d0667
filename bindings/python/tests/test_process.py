"""Signals, exits and forks; and Rust nodes, through the `peis` on the PATH."""

import os
import signal
import socket
import subprocess
import sys
from importlib.metadata import files

import peis
import pytest

# The pair on which tokio would hear signals, and a copy of one end for the node's runtime.
SIGNAL_SOCKETS = 3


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


def test_a_forked_child_does_not_hold_the_name_or_port_of_a_parent_that_crashed(python):
    subprocess.run(["peis", "key", "new", "--out", "key"], check=True)
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        options = {"key_file": "key", "listen": f"127.0.0.1:{free.getsockname()[1]}"}
    parent = python(f"""
        import os, time
        node = peis.Node("parent", **{options})
        node.wait_for("other")
        if os.fork() == 0:
            sockets = [it for it in os.scandir("/proc/self/fd") if "socket:" in os.path.realpath(it)]
            print(os.getpid(), len(sockets))
        time.sleep(600)
    """)
    with peis.Node("other", key_file="key", listen="127.0.0.1:0"):
        child, sockets = map(int, parent.stdout.readline().split())
        try:
            parent.kill()
            parent.wait()
            peis.Node("parent", **options).leave()
            assert sockets <= SIGNAL_SOCKETS
        finally:
            os.kill(child, signal.SIGKILL)


@pytest.mark.parametrize(
    "program",
    [
        """
        with peis.Node("a") as node:
            try:
                print("up")
                node.stopped()
            finally:
                node.set("x", 1)
                print("cleaned")
        """,
        """
        import atexit, time
        atexit.register(print, "cleaned")
        node = peis.Node("a")
        print("up")
        time.sleep(600)
        """,
        """
        import asyncio
        async def main():
            async with peis.aio.Node("a") as node:
                try:
                    print("up")
                    await node.stopped()
                finally:
                    await node.set("x", 1)
                    print("cleaned")
        asyncio.run(main())
        """,
        """
        import threading, time
        node = peis.Node("a")
        threading.Thread(target=time.sleep, args=[600]).start()
        try:
            print("up")
            node.stopped()
        finally:
            print("cleaned")
        """,
    ],
    ids=["with", "atexit", "asyncio", "thread"],
)
def test_term_runs_the_clean_up_and_ends_the_program(python, program):
    process = python(program)
    assert process.stdout.readline() == "up\n"
    process.terminate()
    assert (process.communicate(timeout=60), process.returncode) == (("cleaned\n", ""), 143)


def test_a_programs_own_term_handler_stays_and_a_forked_child_gets_none_of_ours(python):
    process = python("""
        import os, signal
        first = peis.Node("first")
        if os.fork() == 0:
            os._exit(signal.getsignal(signal.SIGTERM) != signal.SIG_DFL)
        assert os.wait()[1] == 0
        signal.signal(signal.SIGTERM, lambda *_: print("mine"))
        second = peis.Node("second")
        signal.raise_signal(signal.SIGTERM)
    """)
    assert (process.communicate(timeout=60), process.returncode) == (("mine\n", ""), 0)


def test_the_kernels_log_goes_to_logging_in_a_forked_child_too(python):
    process = python("""
        import logging, os, sys
        logging.basicConfig(stream=sys.stdout, level=logging.DEBUG)
        with peis.Node("parent"):
            if os.fork() == 0:
                peis.Node("child")
            else:
                os.wait()
    """)
    said = process.communicate(timeout=60)[0]
    assert "DEBUG:peis.kernel:parent joined" in said and "DEBUG:peis.kernel:child joined" in said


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
