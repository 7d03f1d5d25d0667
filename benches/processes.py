"""Starting processes, reading their lines, and measuring what they cost."""

import os
import select
import subprocess
import time
from pathlib import Path
from typing import Self

PATIENCE = 20.0


class Processes:
    """The processes of one measurement. All are killed when it ends."""

    def __init__(self) -> None:
        self.all: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.all:
            process.kill()
        for process in self.all:
            process.communicate()

    def start(
        self, command: list[str], variables: dict[str, str], quiet: bool = False
    ) -> subprocess.Popen[bytes]:
        ours = {name: value for name, value in os.environ.items() if not name.startswith("PEIS_")}
        process = subprocess.Popen(
            command,
            env=ours | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            bufsize=0,
        )
        self.all.append(process)
        return process

    def stop(self, process: subprocess.Popen[bytes]) -> None:
        self.all.remove(process)
        process.kill()
        process.communicate()


def next_line(process: subprocess.Popen[bytes], patience: float = PATIENCE) -> str:
    assert process.stdout
    waiting = select.poll()
    waiting.register(process.stdout, select.POLLIN)
    line = process.stdout.readline() if waiting.poll(1000 * patience) else b""
    if not line:
        raise RuntimeError(f"{process.args!r} ended, or said nothing for {patience:.0f} s")
    return line.decode().strip()


def wait_for_file(path: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while not path.exists():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{path} did not appear")
        time.sleep(0.01)


def mebibytes(pid: int, kind: str = "Pss") -> float:
    """By default the proportional set size: a page that N processes share counts for 1/N."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:")) / 1024


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))
