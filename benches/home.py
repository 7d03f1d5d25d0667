"""Running the example home with the binary that the first argument names."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from processes import PATIENCE, Processes

PEIS = str(Path(sys.argv[1]).resolve())


def peis(words: str) -> str:
    """What a command prints. It fails, and prints nothing, while a tuple is not there yet."""
    done = subprocess.run([PEIS, *words.split()], capture_output=True, text=True, check=False)
    return done.stdout.strip()


def pose() -> Any:
    return json.loads(peis("get localization:pose --wait 10"))


def speed() -> float:
    return float(pose()["odometry"]["velocity"]["forward"])


def wait_until(is_so: Callable[[], bool]) -> float:
    deadline = time.monotonic() + 3 * PATIENCE
    while not is_so():
        if time.monotonic() > deadline:
            raise RuntimeError("the ecology did not get there")
        time.sleep(0.02)
    return time.monotonic()


def replace(file: str, old: str, new: str) -> None:
    text = Path(file).read_text()
    if old not in text:
        raise RuntimeError(f"{file} does not hold {old}")
    Path(file).write_text(text.replace(old, new))


@contextmanager
def fresh_home() -> Iterator[None]:
    """Works in a new copy of the home, which is an ecology of its own."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"PEIS_RUNTIME_DIR": folder, "PEIS_KEY_FILE": "none"}
        with chdir(folder):
            peis("new home")
        with chdir(f"{folder}/home"):
            yield


@contextmanager
def running(*words: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a command in the background, and in the end asks it to stop."""
    joining = {name: os.environ[name] for name in ["PEIS_RUNTIME_DIR", "PEIS_KEY_FILE"]}
    with Processes() as processes:
        process = processes.start([PEIS, *words], joining, quiet=True)
        try:
            yield process
        finally:
            process.terminate()
            process.wait()
