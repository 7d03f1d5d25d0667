"""Stops StarLITE in mid-drive, and times until the table has a fix from the ceiling camera.

The home runs as processes, at real speed. Usage: handover.py PEIS
"""

import time
from pathlib import Path

from home import fresh_home, peis, pose, replace, running, speed, wait_until

RUNS = 5


def hand_over() -> None:
    replace("goals/ecology.toml", 'story = "wake-up"', 'story = "vacuum"')
    Path("go.goal").write_text("(in table kitchen)")
    with running("init", "goals/ecology.toml"):
        wait_until(lambda: peis("get localization:in.fix") == "starlite:fix")
        with running("run", "go.goal") as drive:
            wait_until(lambda: speed() > 0.2)
            began = time.monotonic()
            peis("set init:components.starlite.req-state off")
            linked = wait_until(lambda: peis("get localization:in.fix") == "table-tracker:fix")
            fixed = wait_until(lambda: time.monotonic() - linked > pose()["fix_age"])
            end = "it did not arrive" if drive.wait() else "it arrived"
    print(f"linked after {linked - began:.2f} s, and a fix after {fixed - began:.2f} s; {end}")


if __name__ == "__main__":
    for _ in range(RUNS):
        with fresh_home():
            hand_over()
