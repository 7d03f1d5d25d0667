"""Drives `peis sim connect` through the worlds of the BARN challenge, in MuJoCo.

The score follows the challenge's rule, but it is unofficial: docs/robots.md says why.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomllib
from physics import Simulation

START = (-2.25, 3.0, math.pi / 2)
GOAL = (-2.25, 13.0)
# The same goal in the odometry's frame, which begins at the start.
GOAL_AHEAD = "10,0"
GOAL_RADIUS = 1.0
# The clock starts once the robot has moved so many metres.
CLOCK_STARTS = 0.1
TIME_LIMIT = 100.0
LINE_EVERY = 0.05
LINES_A_SCAN = 2


@dataclass
class Run:
    world: int
    seed: int
    outcome: str = "timeout"
    seconds: float = 0.0
    score: float = 0.0
    # Real seconds from each line to its answer.
    answers: list[float] = field(default_factory=list)


def drive(peis: str, robot: Path, world: dict[str, Any], seed: int) -> Run:
    described = tomllib.loads(robot.read_text())
    simulation = Simulation(described, world["cylinders"], START, [world["world"], seed])
    run = Run(world["world"], seed)
    command = [peis, "sim", "connect", f"--robot={robot}", f"--to={GOAL_AHEAD}", "--within=1"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as stack:
        assert stack.stdin and stack.stdout
        has_moved = False
        for tick in range(round(2 * TIME_LIMIT / LINE_EVERY)):
            line = {"t": tick * LINE_EVERY, "odometry": simulation.odometry_message()}
            if tick % LINES_A_SCAN == 0:
                line["scan"] = simulation.scan_message()
            text = json.dumps(line).encode() + b"\n"
            asked = time.perf_counter()
            stack.stdin.write(text)
            stack.stdin.flush()
            answer = json.loads(stack.stdout.readline())
            if tick > 0:
                run.answers.append(time.perf_counter() - asked)

            simulation.drive(answer["forward"], answer["turn"], LINE_EVERY)
            here = simulation.pose()[:2]
            has_moved |= math.dist(here, START[:2]) > CLOCK_STARTS
            run.seconds += LINE_EVERY * has_moved
            if simulation.has_touched:
                run.outcome = "contact"
            elif math.dist(here, GOAL) <= GOAL_RADIUS:
                optimal = world["path_length"] / 2
                run.outcome = "success"
                run.score = optimal / min(max(run.seconds, 2 * optimal), 8 * optimal)
            elif answer["state"] != "running":
                run.outcome = answer.get("cause", "done too far from the goal")
            elif run.seconds < TIME_LIMIT:
                continue
            break
    return run


def summary(runs: list[Run]) -> dict[str, float]:
    answers = sorted(1000 * seconds for run in runs for seconds in run.answers)
    return {
        "runs": len(runs),
        "succeeded": sum(run.outcome == "success" for run in runs),
        "contacts": sum(run.outcome == "contact" for run in runs),
        "score": round(statistics.mean(run.score for run in runs), 4),
        "median_seconds": round(statistics.median(run.seconds for run in runs), 2),
        "answer_ms_mean": round(statistics.mean(answers), 2),
        "answer_ms_p99": round(answers[len(answers) * 99 // 100], 2),
        "answer_ms_max": round(answers[-1], 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peis", help="the program")
    parser.add_argument("worlds", type=Path, help="worlds.jsonl")
    parser.add_argument("--every", type=int, default=1, help="take only every Nth world")
    parser.add_argument("--only", type=int, nargs="+", help="take only these worlds")
    parser.add_argument("--seeds", type=int, default=1, help="runs in each world")
    parser.add_argument("--robot", type=Path, default=Path(__file__).with_name("jackal.toml"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="1 to time the answers")
    args = parser.parse_args()
    worlds = [json.loads(line) for line in args.worlds.read_text().splitlines()][:: args.every]
    worlds = [world for world in worlds if not args.only or world["world"] in args.only]
    with ProcessPoolExecutor(args.jobs) as pool:
        drives = [
            pool.submit(drive, args.peis, args.robot, world, seed)
            for world in worlds
            for seed in range(args.seeds)
        ]
        runs = [each.result() for each in drives]
    for run in runs:
        if run.score < 0.5:
            print(
                f"world {run.world}, seed {run.seed}: {run.outcome} after {run.seconds:.1f} s,"
                f" score {run.score:.3f}"
            )
    print(json.dumps(summary(runs)))


if __name__ == "__main__":
    main()
