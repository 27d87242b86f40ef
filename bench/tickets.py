"""Spending and verifying a Lewes ticket, beside the nym-compact-ecash crate.

Run it with `make bench-tickets`, which builds both timers. It prints Markdown, and fails if the
target is missed.
"""

import argparse
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from xenia import cpu_name

TARGET = 3
OURS, PORTABLE, CRATE = "sealwire", "sealwire, portable C", "nym-compact-ecash 2.0.0"

METHOD = """\
Milliseconds for one ticket on one core of {cpu}: the median of {rounds} rounds, in which the
programs take turns. The ratio is a program's rate over the crate's, and the target for sealwire is
{target} at both. Spending ends in a payment's bytes, and verifying starts from them, so it includes
the subgroup checks. The authority's key is already loaded. sealwire is the default build in strict
mode, and also decodes the book's signatures on each spend; "portable C" is the same without its
x86-64 kernel. The crate is a release build with `target-cpu=native`."""

Times = dict[str, list[float]]  # by program: spend, then verify


def measure(programs: dict[str, list[str]], rounds: int) -> Times:
    samples: dict[str, list[list[float]]] = {name: [] for name in programs}
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with ExitStack() as stack:
        timers = {
            name: stack.enter_context(
                subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            )
            for name, argv in programs.items()
        }
        for name, timer in list(timers.items()) * rounds:
            assert timer.stdout
            print(file=timer.stdin, flush=True)
            words = timer.stdout.readline().split()
            if not words:
                sys.exit(f"{programs[name][0]} failed")
            samples[name].append([int(word) / 1e6 for word in words])
    return {
        name: [statistics.median(column) for column in zip(*rows, strict=True)]
        for name, rows in samples.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path(__file__).parent.parent / "build")
    parser.add_argument("--rounds", type=int, default=200)
    args = parser.parse_args()
    ours = str(args.build.resolve() / "tickets_timer")
    crate = str(args.build.resolve() / "cargo-native/release/tickets-timer")
    programs = {OURS: [ours], PORTABLE: [ours, "--portable"], CRATE: [crate]}
    times = measure(programs, max(1, args.rounds))

    print("| Program | Spend | Ratio | Verify | Ratio |\n|---|--:|--:|--:|--:|")
    for name, row in times.items():
        cells = [f"{a:.2f} | {b / a:.1f}" for a, b in zip(row, times[CRATE], strict=True)]
        print("|", " | ".join([name, *cells]), "|")
    met = all(b / a >= TARGET for a, b in zip(times[OURS], times[CRATE], strict=True))
    print("\n" + METHOD.format(cpu=cpu_name(), rounds=args.rounds, target=TARGET))
    print("\nThe target is " + ("met." if met else "**missed**."))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
