"""Drives every route of a list with `peis sim drive`, and has another program judge the traces.

Each route is driven with five seeds. Every second drive meets a person and two pieces of clutter.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

PEIS = Path(__file__).parent.parent / "target/release/peis"


def run(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, check=False)


@dataclass
class Drive:
    place: list[str]
    map_file: Path
    seed: int
    is_busy: bool

    def fault(self, judge: Path) -> str | None:
        """The command that repeats it and what went wrong, unless it was clean."""
        company = ["--people", "1", "--clutter", "2"] if self.is_busy else []
        drive = [str(PEIS), "sim", "drive", f"--map={self.map_file}", f"--seed={self.seed}"]
        drive += self.place + company
        with tempfile.NamedTemporaryFile() as trace:
            driven = run([*drive, "--trace", trace.name])
            check = [str(judge), str(self.map_file), trace.name, *self.place]
            check += ["--discs", "3"] if self.is_busy else []
            judged = run(check)
        if driven.returncode == judged.returncode == 0:
            return None
        return "\n  ".join([" ".join(drive), driven.stderr.strip(), judged.stdout.strip()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("routes", type=Path, help="a TSV file with map, size, from and to")
    parser.add_argument("judge", type=Path, help="exits with 0 if a trace is clean")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--all-busy", action="store_true", help="with company on every drive")
    options = parser.parse_args()
    routes = csv.DictReader(options.routes.read_text().splitlines(), delimiter="\t")
    drives = [
        Drive(
            [f"--{column}={route[column]}" for column in ("size", "from", "to")],
            options.routes.parent / route["map"],
            options.seed + number,
            options.all_busy or number % 2 == 1,
        )
        for number, route in enumerate(route for route in routes for _ in range(5))
    ]
    clean = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for fault in pool.map(lambda drive: drive.fault(options.judge), drives):
            clean += fault is None
            if fault:
                print(fault, flush=True)
    print(f"{clean} of {len(drives)} drives are clean")
    sys.exit(not drives or clean < len(drives))


if __name__ == "__main__":
    main()
