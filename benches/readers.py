"""Each reader's time and memory on a large file, on ten times that, and past its limits.

Every run has 2 GB of address space. It needs GNU time. Usage: readers.py PEIS
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

YAML = "image: m.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
WORLD = (Path(__file__).parent / "../examples/home/world.toml").read_text()
DOMAIN = "(define (domain d) (:predicates (p ?x) (q ?x)) (:action a :parameters (?x) :precondition (p ?x) :effect (q ?x)))"
RULES = "{\na\nlow 0 0 1 2\n}\n{\nb\nlow 0 1 1 2\n}\n{\n"
SCAN = "FLASER 180 " + "2.5 " * 180 + "0 0 0 0 0 0\n"
DEEP = 1_000_000
Files = dict[str, str | bytes]


def lines(count: int, line: Callable[[int], str]) -> str:
    return "".join(map(line, range(count)))


def picture(rows: int) -> bytes:
    return f"P5 1000 {rows} 255\n".encode() + b"\xfe" * (1000 * rows)


def chain(count: int) -> str:
    """Each component waits for the one below it."""
    return lines(
        count,
        lambda it: f'after = ["c{it}"]\n' * (it > 0) + f'[component.c{it}]\ncommand = ["true"]\n',
    )


def problem(count: int) -> str:
    objects, facts = lines(count, lambda it: f" o{it}"), lines(count, lambda it: f"(p o{it})\n")
    return f"(define (problem p) (:domain d) (:objects{objects}) (:init {facts}) (:goal (q o0)))"


# The command; the files for a size; that size; and files that must be refused.
READERS: list[tuple[str, Callable[[int], Files], int, list[Files]]] = [
    (
        "map info m.yaml",
        lambda n: {"m.yaml": YAML, "m.pgm": picture(n)},
        1000,
        [{"m.yaml": "a: " + "[" * DEEP}, {"m.yaml": YAML, "m.pgm": b"P5 60000 60000 255\n"}],
    ),
    (
        "map info m.map",
        lambda n: {"m.map": f"type octile\nheight {n}\nwidth 1000\nmap\n" + ("." * 1000 + "\n") * n},
        1000,
        [{"m.map": "type octile\nheight 900000\nwidth 900000\nmap\n"}, {"m.map": "." * (130 << 20)}],
    ),
    (
        "sim eval kidnap --runs 1 --world w.toml",
        lambda n: {"w.toml": WORLD.replace("[places]\n", "[places]\n" + lines(n, lambda it: f"p{it} = [2, 2]\n"))},
        1000,
        [{"w.toml": "a = " + "[" * DEEP}, {"w.toml": "a = [" + "1," * (30 << 20) + "]"}],
    ),
    (
        "init e.toml --check",
        lambda n: {"e.toml": chain(n)},
        100,
        [{"e.toml": "a = " + "{b = " * 100_000}, {"e.toml": lines(20_000, lambda it: f'component.c{it}.command = ["true"]\n')}],
    ),
    (
        "run s.rhai",
        lambda n: {"s.rhai": "let x = 0;\n" + "x += 1;\n" * n},
        10_000,
        [{"s.rhai": "(" * DEEP}, {"s.rhai": "loop {}"}, {"s.rhai": "1;" * (30 << 20)}, {"s.rhai": 'let s = "x"; loop { s += s }'}],
    ),
    (
        "fuzzy eval r.rules a=1",
        lambda n: {"r.rules": RULES + "a is low => b is low\n" * n + "}\n"},
        1000,
        [{"r.rules": RULES + "(" * DEEP + "\n}"}, {"r.rules": RULES + "a is low => b is low\n" * 3_000_000}],
    ),
    (
        "plan d.pddl p.pddl",
        lambda n: {"d.pddl": DOMAIN, "p.pddl": problem(n)},
        10_000,
        [{"d.pddl": "(" * DEEP}, {"d.pddl": "(" + "a " * (30 << 20) + ")"}],
    ),
    ("map build l.log --out l.yaml", lambda n: {"l.log": SCAN * n}, 1000, [{"l.log": "FLASER 99999999999"}]),
    (
        "vision stereo i.pgm i.pgm --out o.png",
        lambda n: {"i.pgm": picture(n)},
        400,
        [{"i.pgm": b"P5 60000 60000 255\n"}],
    ),
]  # fmt: skip


def run(peis: str, command: str, files: Files) -> tuple[int, str, str]:
    """The exit status, the cost, and the end of the message."""
    for name, content in files.items():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    with tempfile.TemporaryFile() as said:
        began = time.perf_counter()
        timed = [
            "timeout",
            "60",
            "/usr/bin/time",
            "-o",
            "memory",
            "-qf",
            "%M",
            peis,
            *command.split(),
        ]
        status = subprocess.call(timed, stdout=subprocess.DEVNULL, stderr=said)
        seconds, memory = time.perf_counter() - began, Path("memory").read_text().split() or ["0"]
        said.seek(0)
        return (
            status,
            f"{seconds:.2f} s, {int(memory[-1]) >> 10} MiB",
            said.read().decode()[:110].strip(),
        )


def main() -> None:
    peis, is_sound = str(Path(sys.argv[1]).resolve()), True
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ |= {"PEIS_RUNTIME_DIR": folder, "PEIS_KEY_FILE": "none"}
        for command, make, size, excesses in READERS:
            print(command)
            sizes = [(f"{count:,}", make(count), {0}) for count in (size, 10 * size)]
            for label, files, expected in sizes + [("too much", it, {1, 2}) for it in excesses]:
                status, cost, message = run(peis, command, files)
                is_sound &= status in expected
                print(
                    f"  {label}: {cost}", f"exit {status}: {message}" if status else "", flush=True
                )
    sys.exit(not is_sound)


if __name__ == "__main__":
    main()
