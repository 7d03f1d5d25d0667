"""Measures large ecologies of real processes on one host. It opens no network socket."""

import argparse
import json
import random
import resource
import statistics
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from processes import PATIENCE, Processes, cpu_seconds, descriptors, mebibytes, next_line

PEIS = str(Path(__file__).parent.parent / "target/release/peis")
# An ordinary account's limit.
OPEN_FILES = 1024
IDLE_SECONDS = 10
VISITS_A_SECOND = 4


class Ecology(Processes):
    def __init__(self, folder: str) -> None:
        super().__init__()
        self.folder = folder

    def peis(self, words: str, quiet: bool = False) -> subprocess.Popen[bytes]:
        variables = {"PEIS_RUNTIME_DIR": self.folder, "PEIS_KEY_FILE": "none"}
        return self.start([PEIS, *words.split()], variables, quiet)

    def seconds_for(self, words: str) -> float:
        began = time.monotonic()
        process = self.peis(words)
        if process.wait() != 0:
            raise RuntimeError(f"peis {words} failed")
        seconds = time.monotonic() - began
        self.stop(process)
        return seconds


class Hellos:
    """What a subscriber to `*:hello` hears."""

    def __init__(self, ecology: Ecology) -> None:
        self.process = ecology.peis("watch *:hello --json")
        self.heard: set[str] = set()
        self.removals = 0
        self.changed = threading.Condition()
        next_line(self.process)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self) -> None:
        assert self.process.stdout
        for line in self.process.stdout:
            event = json.loads(line)
            with self.changed:
                self.removals += event["event"] == "removed"
                self.heard.add(event["owner"])
                self.changed.notify()

    def wait_for(self, count: int) -> None:
        with self.changed:
            if not self.changed.wait_for(lambda: len(self.heard) >= count, PATIENCE):
                raise RuntimeError(f"only {len(self.heard)} of {count} were heard")


def crowd(ecology: Ecology, count: int) -> None:
    hellos, began = Hellos(ecology), time.monotonic()
    pids = [ecology.peis(f"serve --name n{number} hello=1").pid for number in range(count)]
    hellos.wait_for(count)
    print(f"{count} processes are heard after {time.monotonic() - began:.1f} s")
    # By then the subscriber's idle links have closed.
    time.sleep(15)
    before = sum(map(cpu_seconds, pids))
    time.sleep(IDLE_SECONDS)
    share = (sum(map(cpu_seconds, pids)) - before) / IDLE_SECONDS
    sizes = [mebibytes(pid) for pid in pids]
    print(f"idle, they take {share:.1%} of a core; starting took {before:.1f} s of one")
    print(f"each holds {statistics.mean(sizes):.2f} MiB, and {max(sizes):.2f} at most")
    print(f"{hellos.removals} seemed to leave")


def one_shot(ecology: Ecology, count: int) -> None:
    ecology.peis(f"demo --speed 1 --linger --out {ecology.folder}/run", quiet=True)
    ecology.seconds_for("get localization:pose --wait 30")
    times = sorted(1000 * ecology.seconds_for("get localization:pose") for _ in range(count))
    print(f"peis get takes {statistics.median(times):.1f} ms, and {times[-1]:.1f} at most")


def churn(ecology: Ecology, minutes: int) -> None:
    """Ten nodes come and go, by TERM or KILL, while a home runs and three nodes stay."""
    hellos = Hellos(ecology)
    stayers = [ecology.peis(f"serve --name stays-{number} hello=1") for number in range(3)]
    ecology.peis(f"demo --speed 1 --linger --out {ecology.folder}/run", quiet=True)
    ecology.seconds_for("get localization:pose --wait 30")
    pids = [process.pid for process in [hellos.process, *stayers]]
    visitors: list[subprocess.Popen[bytes]] = []
    visits, began = 0, time.monotonic()
    for minute in range(1, minutes + 1):
        while time.monotonic() < began + 60 * minute:
            visits += 1
            visitors.append(ecology.peis(f"serve --name visitor-{visits} hello=1"))
            next_line(visitors[-1])
            ecology.seconds_for(f"set stays-{visits % 3}:visitor {visits}")
            if len(visitors) > 10:
                leaver = visitors.pop(random.randrange(len(visitors)))
                if visits % 2:
                    leaver.terminate()
                    leaver.wait()
                ecology.stop(leaver)
            time.sleep(max(0, began + visits / VISITS_A_SECOND - time.monotonic()))
        memory = " ".join(f"{mebibytes(pid, 'Anonymous'):.2f}" for pid in pids)
        files = " ".join(str(descriptors(pid)) for pid in pids)
        print(f"minute {minute}, {visits} visits: MiB {memory}; descriptors {files}", flush=True)


def main() -> None:
    checks = {"crowd": (crowd, 300), "get": (one_shot, 100), "churn": (churn, 30)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("size", type=int, nargs="?", help="300 processes, 100 gets or 30 minutes")
    options = parser.parse_args()
    check, usual_size = checks[options.check]
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES, hard_limit))
    with tempfile.TemporaryDirectory() as folder, Ecology(folder) as ecology:
        check(ecology, options.size or usual_size)


if __name__ == "__main__":
    main()
