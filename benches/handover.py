"""Stops StarLITE in mid-drive, and times until the table has a fix from the ceiling camera.

The home runs as processes, at real speed. Usage: handover.py PEIS
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from processes import PATIENCE, Processes

PEIS = str(Path(sys.argv[1]).resolve())
RUNS = 5


def peis(words: str) -> str:
    """What a command prints. It fails, and prints nothing, while a tuple is not there yet."""
    done = subprocess.run([PEIS, *words.split()], capture_output=True, text=True, check=False)
    return done.stdout.strip()


def pose() -> Any:
    return json.loads(peis("get localization:pose --wait 10"))


def wait_until(is_so: Callable[[], bool]) -> float:
    deadline = time.monotonic() + 3 * PATIENCE
    while not is_so():
        if time.monotonic() > deadline:
            raise RuntimeError("the ecology did not get there")
        time.sleep(0.02)
    return time.monotonic()


def hand_over(processes: Processes, variables: dict[str, str]) -> None:
    peis("new home")
    ecology = Path("home/goals/ecology.toml")
    ecology.write_text(ecology.read_text().replace('story = "wake-up"', 'story = "vacuum"'))
    Path("go.goal").write_text("(in table kitchen)")
    init = processes.start([PEIS, "init", str(ecology)], variables, quiet=True)
    wait_until(lambda: peis("get localization:in.fix") == "starlite:fix")
    drive = processes.start([PEIS, "run", "go.goal"], variables, quiet=True)
    wait_until(lambda: pose()["odometry"]["velocity"]["forward"] > 0.2)

    began = time.monotonic()
    peis("set init:components.starlite.req-state off")
    linked = wait_until(lambda: peis("get localization:in.fix") == "table-tracker:fix")
    fixed = wait_until(lambda: time.monotonic() - linked > pose()["fix_age"])
    print(f"linked after {linked - began:.2f} s, and a fix after {fixed - began:.2f} s;", end=" ")
    print("it did not arrive" if drive.wait() else "it arrived", flush=True)
    init.terminate()
    init.wait()


if __name__ == "__main__":
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as folder, Processes() as running:
            joining = {"PEIS_RUNTIME_DIR": folder, "PEIS_KEY_FILE": "none"}
            os.chdir(folder)
            os.environ |= joining
            hand_over(running, joining)
