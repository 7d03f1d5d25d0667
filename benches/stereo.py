"""Times `peis vision stereo` beside OpenCV's SGBM, on one thread and 64 disparities.

It needs `pip install opencv-python-headless`. Usage: stereo.py PEIS LEFT RIGHT
"""

import statistics
import subprocess
import sys
import tempfile
import timeit

import cv2


def main() -> None:
    peis, *files = sys.argv[1:]
    left, right = (cv2.imread(it, cv2.IMREAD_GRAYSCALE) for it in files)
    assert left is not None and right is not None, "a picture cannot be read"
    cv2.setNumThreads(1)
    sgbm = cv2.StereoSGBM.create(0, 64, 5, 200, 800)
    ours, theirs = [], []
    with tempfile.NamedTemporaryFile(suffix=".png") as out:
        for _ in range(21):
            command = [peis, "vision", "stereo", *files, "--out", out.name]
            said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
            ours.append(float(said.split()[2]))
            theirs.append(1000 * timeit.timeit(lambda: sgbm.compute(left, right), number=1))
    mine, other = statistics.median(ours), statistics.median(theirs)
    print(f"peis {mine:.1f} ms, SGBM {other:.1f} ms; ratio {mine / other:.2f}")


if __name__ == "__main__":
    main()
