"""Times skeletons and plans: on the example flat, on any maps named, and against SciPy.

It needs `pip install scipy scikit-image`.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage  # type: ignore[import-untyped]
from skimage import morphology

ROOT = Path(__file__).parent.parent
CELLS, CELL = 500, 0.05
# Half the table, and the planner's margin.
CLEARANCE = 0.315


def cluttered_hall() -> NDArray[np.bool_]:
    random = np.random.default_rng(0)
    free = np.pad(np.ones((CELLS - 2, CELLS - 2), dtype=bool), 1)
    for _ in range(80):
        (row, column), (height, width) = random.integers(CELLS, size=2), random.integers(4, 40, 2)
        free[row : row + height, column : column + width] = False
    return free


def save(free: NDArray[np.bool_], folder: Path) -> Path:
    pixels = (254 * free).astype(np.uint8).tobytes()
    (folder / "hall.pgm").write_bytes(f"P5 {CELLS} {CELLS} 255\n".encode() + pixels)
    (folder / "hall.yaml").write_text(
        f"image: hall.pgm\nresolution: {CELL}\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return folder / "hall.yaml"


def scipy_milliseconds(free: NDArray[np.bool_], thinning: str) -> float:
    def skeleton() -> None:
        getattr(morphology, thinning)(ndimage.distance_transform_edt(free) * CELL > CLEARANCE)

    return 1000 * statistics.median(timeit.repeat(skeleton, number=1, repeat=21))


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments], cwd=ROOT, text=True)


def main() -> None:
    hall = cluttered_hall()
    with tempfile.TemporaryDirectory() as folder:
        cargo("run", "--release", "--", "sim", "eval", "kidnap", "--runs=1", "--traces", folder)
        maps = {"flat": Path(folder, "0.yaml"), "hall": save(hall, Path(folder))}
        maps |= {name: Path(name).resolve() for name in sys.argv[1:]}
        lines = cargo(
            "bench", "-p=peis-navigation", "--bench=planning", "--", *map(str, maps.values())
        )
    figures = dict(zip(maps, map(json.loads, lines.splitlines()), strict=True))
    for name, it in figures.items():
        print(
            f"{name}: skeleton {it['skeleton']:.2f} ms; with a plan of {it['metres']:.0f} m"
            f" {it['plan']:.2f} ms; holds {it['held']} of {it['canvas']} cells"
        )
    for thinning in ("medial_axis", "skeletonize"):
        theirs = scipy_milliseconds(hall, thinning)
        ratio = figures["hall"]["skeleton"] / theirs
        print(f"hall by SciPy and {thinning}: {theirs:.1f} ms; ours takes {ratio:.2f} of that")


if __name__ == "__main__":
    main()
