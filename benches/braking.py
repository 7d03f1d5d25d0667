"""Kills or freezes a process that commands the table, and times until the wheels slow.

The home runs as processes, at real speed, in an empty hall. Usage: braking.py PEIS
"""

import json
import math
import os
import time
from pathlib import Path
from signal import SIGKILL, SIGSTOP, Signals

from home import fresh_home, peis, replace, running, speed, wait_until

RUNS = 5
DECELERATION = 0.5
HALL = """
[rooms]
hall = [[0, 0], [12, 4]]

[table]
at = [1, 2]
facing = 0
"""


def onset(trace: Path, signalled: float) -> float:
    """When braking began, from how far the table has fallen behind its cruise."""
    samples = [(line["t"], line["x"]) for line in map(json.loads, trace.read_text().splitlines())]
    before = [sample for sample in samples if sample[0] <= signalled]
    (earlier, behind), (began, start) = before[-4], before[-1]
    cruise = (start - behind) / (began - earlier)
    for now, x in samples[len(before) :]:
        if (lag := start + cruise * (now - began) - x) > 0.005:
            return float(now - math.sqrt(2 * lag / DECELERATION))
    raise RuntimeError("the table did not brake")


def seconds_to_brake(victim: str, signal: Signals) -> float:
    with fresh_home():
        Path("world.toml").write_text(HALL)
        replace("ecology.toml", "seed = 0", 'trace = "trace.jsonl"')
        errand = ["call", "table:navigate", '{"x": 11, "y": 2}', "--wait", "30"]
        with running("init", "ecology.toml"), running(*errand):
            wait_until(lambda: speed() > 0.27)
            time.sleep(1)
            pid = int(peis(f"get init:components.{victim}.pid"))
            signalled = float(peis("get sim:clock"))
            os.kill(pid, signal)
            time.sleep(1.5)
            if signal == SIGSTOP:
                os.kill(pid, SIGKILL)
        return onset(Path("trace.jsonl"), signalled) - signalled


if __name__ == "__main__":
    for name in ["table", "safety", "base"]:
        for signal, fate in [(SIGKILL, "killed"), (SIGSTOP, "frozen")]:
            worst = max(seconds_to_brake(name, signal) for _ in range(RUNS))
            print(f"{name}, {fate}: {1000 * worst:.0f} ms at most", flush=True)
