"""Xenia's seal and open beside the xenia-wire crate, and one large file through the tool.

Run it with `make bench-xenia`, which builds both timers. It prints Markdown, and fails if a target
is missed.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from xenia_transfer import measure_transfer

SIZES = {"64 B": 64, "1 KiB": 1 << 10, "4 KiB": 4 << 10, "16 KiB": 16 << 10, "256 KiB": 256 << 10}
TYPES = {"raw": 0x30, "Frame": 0x10}
BATCH_BYTES = 32 << 10
# Or glibc hands each of the crate's large results back to the kernel, which halves its rate.
KEEP_MEMORY = "glibc.malloc.trim_threshold=67108864:glibc.malloc.mmap_threshold=16777216"

METHOD = """\
Nanoseconds a call on one core of {cpu}: the minimum over {rounds} rounds, in which the two
programs take turns to run 8 batches of 32 KiB or one message. The ratio is sealwire's rate over the
crate's. Targets: 2 from 1 KiB up, and 1 at 64 bytes.

Both sides have consent approved and a replay window of 64. "raw" is an application type, and the
crate's `Session::seal` and `open`; "Frame" adds the encoding, and is its `seal_frame` and
`open_frame`. sealwire is the default build, through `sw_xenia_session_seal` and
`sw_xenia_session_open`: it seals from one page-aligned buffer into another, and opens in place. The
crate is xenia-wire 0.2.0-alpha.9, a release build with `target-cpu=native`. Its API allocates each
result, so glibc is told to keep freed memory."""

Best = dict[tuple[str, str, str], list[float]]  # by program, type and size: seal, then open


def cpu_name() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return found[1] if found else platform.machine()


def time_calls(programs: dict[str, Path], rounds: int) -> Best:
    best: Best = {}
    with ExitStack() as stack:
        timers = {
            name: stack.enter_context(
                subprocess.Popen(
                    [program],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env=os.environ | {"GLIBC_TUNABLES": KEEP_MEMORY},
                )
            )
            for name, program in programs.items()
        }
        for timer in timers.values():
            os.sched_setaffinity(timer.pid, {max(os.sched_getaffinity(0))})
        cases = [(name, kind, size) for kind in TYPES for size in SIZES for name in timers]
        for name, kind, size in cases * rounds:
            timer, count = timers[name], max(1, BATCH_BYTES // SIZES[size])
            assert timer.stdout
            print(TYPES[kind], SIZES[size], count, file=timer.stdin, flush=True)
            times = [float(word) for word in timer.stdout.readline().split()]
            if not times:
                sys.exit(f"{programs[name]} failed")
            best[name, kind, size] = list(map(min, times, best.get((name, kind, size), times)))
    return best


def print_table(best: Best) -> bool:
    """Returns whether every target is met."""
    print("| Message | Payload | Seal | Crate | Ratio | Open | Crate | Ratio | Target |")
    print("|---|" + "--:|" * 7 + "---|")
    all_met = True
    for kind in TYPES:
        for size, length in SIZES.items():
            pairs = list(zip(best["ours", kind, size], best["crate", kind, size], strict=True))
            met = all(crate / ours >= (2 if length >= 1024 else 1) for ours, crate in pairs)
            cells = [f"{ours:,.0f} | {crate:,.0f} | {crate / ours:.2f}" for ours, crate in pairs]
            print("|", " | ".join([kind, size, *cells, "met" if met else "**missed**"]), "|")
            all_met &= met
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path(__file__).parent.parent / "build")
    parser.add_argument("--rounds", type=int, default=300)
    parser.add_argument("--megabytes", type=int, default=1000, help="of the file; 0 for none")
    args = parser.parse_args()
    build = args.build.resolve()
    programs = {"ours": build / "xenia_timer", "crate": build / "cargo-native/release/timer"}
    met = print_table(time_calls(programs, max(1, args.rounds)))
    print("\n" + METHOD.format(cpu=cpu_name(), rounds=args.rounds), flush=True)
    if args.megabytes:
        print("\n" + measure_transfer(build, args.megabytes))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
