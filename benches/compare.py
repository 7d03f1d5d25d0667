"""Measures peis and its peers in turn, round after round. Start it through `benches/run`."""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import chart
from middlewares import MIDDLEWARES, PROGRAMS, Stage
from processes import Processes, mebibytes, next_line

CROWD = 100
READERS = 20
# A round of a set-up with shared memory counts only if this much of a stream went through it.
LEAST_SHARED = 0.9

Figures = dict[str, float]
# Every round's figure, by measurement, figure and middleware.
Results = dict[str, dict[str, dict[str, list[float]]]]


def start(stage: Stage, role: str) -> subprocess.Popen[bytes]:
    program, variables = MIDDLEWARES[stage.kind](stage)
    return stage.processes.start([str(PROGRAMS / program), *role.split()], variables)


def start_listening(stage: Stage, role: str) -> subprocess.Popen[bytes]:
    process = start(stage, role)
    next_line(process)
    return process


def figures_of(process: subprocess.Popen[bytes]) -> Figures:
    while (line := next_line(process)) == "ready":
        pass
    return dict(json.loads(line))


def round_trip(role: str, on_one_core: bool = True) -> Callable[[Stage], Figures]:
    """On one core it times the software. On several, waking an idle core can take longer than that."""

    def measure(stage: Stage) -> Figures:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(cores)] if on_one_core else cores)
        try:
            start_listening(stage, "pong")
            return figures_of(start(stage, role))
        finally:
            os.sched_setaffinity(0, cores)

    return measure


def rate(size: int, readers: int = 1) -> Callable[[Stage], Figures]:
    def measure(stage: Stage) -> Figures:
        sinks = [start_listening(stage, "sink") for _ in range(readers)]
        start(stage, f"source {size}")
        return {"rate": min(figures_of(sink)["rate"] for sink in sinks)}

    return measure


def bulk(stage: Stage) -> Figures:
    sink = start_listening(stage, "sink")
    start(stage, f"source {1 << 20}")
    figures = figures_of(sink) if stage.kind.startswith("zenoh") else {}
    if stage.kind in SHARING and figures["shared"] < LEAST_SHARED:
        raise RuntimeError(f"only {figures['shared']:.0%} went through shared memory")
    return figures_of(sink) | figures


def crowd(stage: Stage) -> Figures:
    census = start_listening(stage, f"census {CROWD}")
    began = time.monotonic()
    for number in range(CROWD):
        start(stage, f"member {number}")
    next_line(census, patience=180)
    seconds = time.monotonic() - began
    time.sleep(2)
    return {"seconds": seconds, "MiB": sum(mebibytes(it.pid) for it in stage.processes.all)}


@dataclass
class Measurement:
    title: str
    measure: Callable[[Stage], Figures]
    kinds: list[str]


SHARING = [kind for kind in MIDDLEWARES if "shm" in kind]
ALL = [kind for kind in MIDDLEWARES if kind not in ("zenoh-router", *SHARING)]
# Zenoh's low-latency transport cannot carry large messages.
FOR_LARGE = [kind for kind in ALL if "lowlatency" not in kind] + SHARING
MEASUREMENTS = {
    "rtt": Measurement("64 B round trip on one core, µs", round_trip("ping"), ALL),
    "rtt-free": Measurement("64 B round trip on any cores, µs", round_trip("ping", False), ALL),
    "rate": Measurement("64 B messages a second", rate(64), ALL),
    "bulk": Measurement("1 MiB messages a second", bulk, FOR_LARGE),
    "fanout": Measurement(
        f"64 B messages a second to each of {READERS} readers",
        rate(64, READERS),
        ["peis", "zenoh-tcp", "cyclone"],
    ),
    "beside": Measurement(
        "64 B round trip beside 1 MiB images, µs",
        round_trip("ping-beside-images", False),
        FOR_LARGE,
    ),
    "commit": Measurement(
        "committed write on one core, µs", round_trip("commit"), ["peis", "peis-quic"]
    ),
    "crowd": Measurement(
        f"{CROWD} processes until all are heard", crowd, ["peis", "zenoh-tcp", "zenoh-router"]
    ),
}

# Each is ours over the peer's, or over its low-latency variant if that is better.
RATIOS = {
    "rtt_vs_zenoh_tcp": ("rtt", "median", "peis", "zenoh-tcp"),
    "rtt_vs_cyclone": ("rtt", "median", "peis", "cyclone"),
    "free_rtt_vs_zenoh_tcp": ("rtt-free", "median", "peis", "zenoh-tcp"),
    "free_rtt_vs_cyclone": ("rtt-free", "median", "peis", "cyclone"),
    "rate_vs_zenoh_tcp": ("rate", "rate", "peis", "zenoh-tcp"),
    "bulk_vs_zenoh_tcp": ("bulk", "rate", "peis", "zenoh-tcp"),
    "bulk_vs_zenoh_shm": ("bulk", "rate", "peis", "zenoh-shm"),
    "bulk_vs_zenoh_shm_copy": ("bulk", "rate", "peis", "zenoh-shm-copy"),
    "quic_rtt_vs_zenoh_quic": ("rtt", "median", "peis-quic", "zenoh-quic"),
    "quic_rate_vs_zenoh_quic": ("rate", "rate", "peis-quic", "zenoh-quic"),
    "crowd_time_vs_zenoh": ("crowd", "seconds", "peis", "zenoh-tcp"),
    "crowd_memory_vs_zenoh": ("crowd", "MiB", "peis", "zenoh-tcp"),
}


def measure_all(names: list[str], kinds: list[str], rounds: int) -> Results:
    results: Results = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    runs = [(name, kind) for name in names for kind in MEASUREMENTS[name].kinds if kind in kinds]
    for number in range(1, rounds + 1):
        for name, kind in runs:
            with tempfile.TemporaryDirectory() as folder, Processes() as processes:
                try:
                    figures = MEASUREMENTS[name].measure(Stage(processes, Path(folder), kind))
                    outcome = ", ".join(f"{it} {chart.short(figures[it])}" for it in figures)
                except RuntimeError as cause:
                    figures, outcome = {}, f"failed: {cause}"
            print(f"round {number} of {rounds}: {name}, {kind}: {outcome}", file=sys.stderr)
            for figure, value in figures.items():
                results[name][figure][kind].append(value)
    return results


def ratios_of(results: Results) -> Figures:
    ratios = {}
    for ratio, (name, figure, ours, peer) in RATIOS.items():
        rounds = results.get(name, {}).get(figure, {})
        medians = {kind: statistics.median(values) for kind, values in rounds.items()}
        theirs = [medians[kind] for kind in (peer, f"{peer}-lowlatency") if kind in medians]
        if ours in medians and theirs:
            ratios[ratio] = medians[ours] / (max(theirs) if figure == "rate" else min(theirs))
    return ratios


def print_table(results: Results) -> None:
    for name, figures in results.items():
        print(f"\n{MEASUREMENTS[name].title}: the middle round (least to most)")
        for figure, kinds in figures.items():
            for kind, values in kinds.items():
                middle, least, most = (
                    chart.short(pick(values)) for pick in (statistics.median, min, max)
                )
                print(f"  {figure:8}{kind:23}{middle:>8}  ({least} to {most})")
    print()
    for ratio, value in ratios_of(results).items():
        print(f"{ratio:26}{value:8.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="benches/run", description="Compares peis with its peers."
    )
    parser.add_argument("--json", action="store_true", help="print ratios and rounds as JSON")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS, default=list(MEASUREMENTS))
    parser.add_argument("--peers", nargs="+", choices=MIDDLEWARES, default=list(MIDDLEWARES))
    parser.add_argument("--chart", type=Path, metavar="FILE.svg", help="also draw a chart")
    options = parser.parse_args()
    if [name for _, name in socket.if_nameindex() if has_address(name)] != ["lo"]:
        sys.exit("the peers use multicast: start this through benches/run, which isolates them")

    results = measure_all(options.only, options.peers, options.rounds)
    if options.chart:
        drawn = [("rtt", "median"), ("rate", "rate"), ("bulk", "rate")]
        panels = {MEASUREMENTS[name].title: results[name][figure] for name, figure in drawn}
        options.chart.write_text(chart.draw(panels))
    if options.json:
        print(json.dumps({"ratios": ratios_of(results), "rounds": results}))
    else:
        print_table(results)


def has_address(interface: str) -> bool:
    listing = subprocess.check_output(["ip", "-oneline", "address", "show", "dev", interface])
    return bool(listing)


if __name__ == "__main__":
    main()
