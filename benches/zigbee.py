"""Measures the Zigbee gateway with a home of real device definitions, over mosquitto on loopback.

It needs the Python package paho-mqtt, and the public test data in $PEIS_TEST_DATA.
"""

import argparse
import gzip
import json
import os
import random
import resource
import socket
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from processes import Processes, cpu_seconds, descriptors, mebibytes, next_line

MOCK = Path(__file__).parent.parent / "tests/product/gateway/zigbee/zigbee2mqtt.py"
# An ordinary account's soft limit, which the gateway has to raise by itself.
OPEN_FILES = 1024
IDLE_SECONDS = 10
PATIENCE = 300


def state_of(exposes: list[dict[str, Any]]) -> dict[str, Any]:
    """A value for every plain property, as if each had been reported."""
    state: dict[str, Any] = {}
    for expose in exposes:
        if "property" not in expose:
            state |= state_of(expose["features"])
        elif expose["type"] in ("binary", "numeric", "enum"):
            choices = expose.get("values") or [expose.get("value_on", expose.get("value_min", 1))]
            state[expose["property"]] = choices[0]
    return {key: value for key, value in state.items() if not key.startswith("action")}


def home_of(count: int, data: str) -> dict[str, Any]:
    with gzip.open(Path(data) / "zigbee/exposes.jsonl.gz") as lines:
        models = random.Random(1).sample([json.loads(line) for line in lines], count)
    devices = [
        {
            "name": f"Device {number}",
            "model": model["model"],
            "retain": True,
            "state": state_of(model["exposes"]) | {"linkquality": 100},
        }
        for number, model in enumerate(models)
    ]
    return {"devices": devices}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def report(what: str, pid: int) -> None:
    status = Path(f"/proc/{pid}/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    memory = f"{mebibytes(pid, 'Rss'):.0f} MiB resident, {peak:.0f} at most"
    print(f"{what}: {memory}; {descriptors(pid)} descriptors", flush=True)


def measure(peis: str, count: int, folder: Path, processes: Processes) -> None:
    data, port = os.environ["PEIS_TEST_DATA"], free_port()
    (folder / "home.json").write_text(json.dumps(home_of(count, data)))
    (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    processes.start(["/usr/sbin/mosquitto", "-c", str(folder / "broker.conf")], {}, quiet=True)
    mock = [sys.executable, str(MOCK), str(folder / "home.json"), "--port", str(port)]
    bridge = processes.start(mock, {"PEIS_TEST_DATA": data})
    next_line(bridge)

    place = {"PEIS_RUNTIME_DIR": f"{folder}/run", "PEIS_STATE_DIR": f"{folder}/state"}
    place["PEIS_KEY_FILE"] = "none"
    watch = processes.start([peis, "watch", "*:linkquality", "--json"], place)
    next_line(watch)

    def seconds_until_all(event: str) -> float:
        began = time.monotonic()
        owners: set[str] = set()
        while len(owners) < count:
            heard = json.loads(next_line(watch, PATIENCE))
            if heard["event"] != event:
                raise RuntimeError(f"waiting for {event!r} of all, it heard {heard}")
            owners.add(heard["owner"])
        return time.monotonic() - began

    broker = ["--broker", f"mqtt://127.0.0.1:{port}", "--writable", "*:**"]
    pid = processes.start([peis, "gateway", "zigbee2mqtt", *broker], place).pid
    report(f"{count} devices are heard after {seconds_until_all('set'):.1f} s", pid)
    time.sleep(IDLE_SECONDS)
    before = cpu_seconds(pid)
    time.sleep(IDLE_SECONDS)
    report(f"idle, it takes {(cpu_seconds(pid) - before) / IDLE_SECONDS:.1%} of a core", pid)
    processes.stop(bridge)
    report(f"without Zigbee2MQTT all have left after {seconds_until_all('removed'):.1f} s", pid)
    next_line(processes.start(mock, {"PEIS_TEST_DATA": data}))
    report(f"with it they are back after {seconds_until_all('set'):.1f} s", pid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peis", help="the program, such as target/release/peis")
    parser.add_argument("devices", type=int, nargs="?", default=300)
    options = parser.parse_args()
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES, hard_limit))
    with tempfile.TemporaryDirectory() as folder, Processes() as processes:
        measure(options.peis, options.devices, Path(folder), processes)


if __name__ == "__main__":
    main()
