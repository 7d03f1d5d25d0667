"""Times `peis plan --optimal` beside pyperplan on the STRIPS problems of a folder's optimal.tsv.

It needs `pip install pyperplan`. Usage: planning.py PEIS FOLDER [SECONDS FOR EACH]
"""

import csv
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(command: list[str], limit: float) -> float:
    """Wall time, start-up included; the limit if the command is cut off."""
    start = time.perf_counter()
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return limit
    return time.perf_counter() - start


def main() -> None:
    peis, folder = sys.argv[1], Path(sys.argv[2])
    limit = float(sys.argv[3]) if len(sys.argv) > 3 else 60.0
    pyperplan = [sys.executable, "-m", "pyperplan", "-s", "astar", "-H", "lmcut"]
    for row in csv.DictReader((folder / "optimal.tsv").open(), delimiter="\t"):
        domain = folder / row["domain"] / "domain.pddl"
        if ":adl" in domain.read_text().lower():
            continue
        # pyperplan writes its plan beside the problem.
        with tempfile.TemporaryDirectory() as scratch:
            files = [str(domain), str(shutil.copy(domain.with_name(row["problem"]), scratch))]
            ours = seconds([peis, "plan", "--optimal", *files], limit)
            theirs = seconds([*pyperplan, *files], limit)
        bound = "over " if theirs == limit else ""
        print(
            f"{row['domain']}/{row['problem']}: {ours:.3f} s; pyperplan {bound}{theirs:.2f} s;"
            f" ratio {ours / theirs:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
