"""Round trip and rate of 64-byte messages in Python: peis beside the eclipse-zenoh package.

It needs `pip install ./bindings/python eclipse-zenoh`. Zenoh uses TCP on loopback, and no multicast.
"""

import itertools
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable

PAYLOAD = bytes(64)
SECONDS, ROUNDS = 2.0, 5
Send = Callable[[bytes], object]


def with_peis(sends: str, hears: str, on_message: Callable[[bytes], None]) -> Send:
    import peis

    node = peis.Node(sends)

    def hear(event: peis.Event) -> None:
        if data := event.value:
            on_message(data)

    node.watch(f"{hears}:data", hear, every=True)
    node.wait_for_listener("data")
    return lambda data: node.set("data", data, wait_for_readers=True)


def with_zenoh(sends: str, hears: str, on_message: Callable[[bytes], None]) -> Send:
    import zenoh

    config, address = zenoh.Config(), json.dumps([f"tcp/127.0.0.1:{os.environ['PORT']}"])
    config.insert_json5("scouting/multicast/enabled", "false")
    config.insert_json5("listen/endpoints", address if sends == "far" else "[]")
    config.insert_json5("connect/endpoints", "[]" if sends == "far" else address)
    session = zenoh.open(config)

    def hear(sample: zenoh.Sample) -> None:
        on_message(sample.payload.to_bytes())

    is_direct = os.environ["LAYER"] == "zenoh-direct"
    handler = zenoh.handlers.Callback(hear, indirect=not is_direct)
    subscriber = session.declare_subscriber(hears, handler)
    blocking, express = zenoh.CongestionControl.BLOCK, os.environ["TEST"] == "rtt"
    publisher = session.declare_publisher(sends, congestion_control=blocking, express=express)
    KEPT.extend([session, subscriber])
    time.sleep(1.5)
    return publisher.put


KEPT: list[object] = []


def play(side: str) -> None:
    """`far` echoes or counts; `near` measures, and prints its figure."""
    join = with_peis if os.environ["LAYER"] == "peis" else with_zenoh
    is_rtt, done, times, count = os.environ["TEST"] == "rtt", threading.Event(), [], 0

    def far(data: bytes) -> None:
        nonlocal count
        if is_rtt:
            send(data)
        elif len(data) == len(PAYLOAD):
            count += 1
        else:
            send(str(count).encode())

    def near(data: bytes) -> None:
        nonlocal count
        times.append(time.perf_counter())
        if is_rtt and times[-1] - times[0] < SECONDS:
            send(data)
        else:
            count = 0 if is_rtt else int(data)
            done.set()

    if side == "far":
        send = join("far", "near", far)
        sys.stdin.read()
        return
    send = join("near", "far", near)
    time.sleep(1)
    began, sent = time.perf_counter(), 0
    if is_rtt:
        send(PAYLOAD)
        done.wait()
        print(1e6 * statistics.median(b - a for a, b in itertools.pairwise(times)))
        return
    while time.perf_counter() - began < SECONDS:
        for _ in range(1000):
            send(PAYLOAD)
        sent += 1000
    send(b"end")
    done.wait()
    assert count == sent, f"{sent} were sent, and {count} came"
    print(sent / (times[-1] - began))


def measure(layer: str, test: str) -> float:
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as probe:
        settings = {"LAYER": layer, "TEST": test, "PORT": str(probe.getsockname()[1])}
        env = os.environ | settings | {"PEIS_RUNTIME_DIR": folder, "PEIS_KEY_FILE": "none"}
        probe.close()
        command = [sys.executable, "-u", __file__]
        with subprocess.Popen([*command, "far"], env=env, stdin=subprocess.PIPE):
            return float(subprocess.check_output([*command, "near"], env=env, timeout=120))


def main() -> None:
    layers = ["peis", "zenoh", "zenoh-direct"]
    for test, unit, best in [("rtt", "µs", min), ("rate", "messages a second", max)]:
        rounds = [[measure(layer, test) for layer in layers] for _ in range(ROUNDS)]
        ours, *theirs = (statistics.median(column) for column in zip(*rounds, strict=True))
        print(
            f"{test}: peis {ours:.0f} {unit}; Zenoh {theirs[0]:.0f}, or {theirs[1]:.0f} with direct"
            f" callbacks; ratio to the better {ours / best(theirs):.2f}"
        )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        play(sys.argv[1])
        os._exit(0)
    main()
