"""Measures sealwire beside other userspace tunnels, in network namespaces. Needs root."""

import argparse
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import chart
import report
from adapters import TUNNELS, NotInstalledError, Tunnel
from command import add_common_options, exit_status, require_tools
from network import isolate
from process import BenchError
from results import Results
from testbed import Testbed, blame, deploy
from workloads import WORKLOADS, Workload

EXAMPLE = "example: %(prog)s --tunnels sealwire,sealwire=old/sealwire --workloads stream,relay"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=EXAMPLE)
    parser.add_argument(
        "--tunnels",
        type=tunnel_list,
        metavar="NAME[=PROGRAM],...",
        help=f"any of {', '.join(TUNNELS)} (default: the first two, and the others if they are "
        "on the PATH or built); sealwire is $SEALWIRE or build/sealwire",
    )
    parser.add_argument(
        "--workloads",
        type=workload_list,
        default=list(WORKLOADS),
        metavar="NAME,...",
        help=f"any of {', '.join(w.name for w in WORKLOADS)} (default: all)",
    )
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the results there, as SVG")
    add_common_options(parser, seconds=2)
    return parser.parse_args()


def tunnel_list(text: str) -> list[str]:
    entries = list(dict.fromkeys(text.split(",")))
    for entry in entries:
        require_known(entry.partition("=")[0], list(TUNNELS))
    return entries


def workload_list(text: str) -> list[Workload]:
    names = text.split(",")
    for name in names:
        require_known(name, [w.name for w in WORKLOADS])
    needed = {w.needs for w in WORKLOADS if w.name in names}
    return [w for w in WORKLOADS if w.name in names or w.name in needed]


def require_known(name: str, known: list[str]) -> None:
    if name not in known:
        raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(known)}")


def find_tunnels(entries: list[str] | None) -> list[Tunnel]:
    tunnels = []
    for entry in entries or TUNNELS:
        kind, _, program = entry.partition("=")
        try:
            tunnels.append(TUNNELS[kind](program or None))
        except NotInstalledError as error:
            if entries or not TUNNELS[kind].optional:
                raise
            print(f"leaving out {kind}: {error}", file=sys.stderr)
    return tunnels


def measure(workload: Workload, seconds: int, bed: Testbed) -> float:
    with blame(bed.tunnel, bed.network):
        return workload.measure(bed, seconds)


def run_round(results: Results, index: int) -> None:
    """The tunnels take turns at each workload, so that a drifting machine slows them alike."""
    first = index % len(results.tunnels)
    order = results.tunnels[first:] + results.tunnels[:first]
    with ExitStack() as stack:
        beds = [stack.enter_context(deploy(t, f"r{index}t{n}")) for n, t in enumerate(order)]
        threads = stack.enter_context(ThreadPoolExecutor(len(beds)))
        for workload in results.workloads:
            takers = [bed for bed in beds if bed.tunnel.only in (None, workload.name)]
            each = threads.map if workload.passive else map
            take = partial(measure, workload, results.seconds)
            turns = [list(each(take, takers)) for _ in range(workload.turns)]
            for bed, *taken in zip(takers, *turns, strict=True):
                sample = statistics.median(taken)
                results.add(bed.tunnel, workload, sample)
                print(
                    f"[{index + 1}/{results.rounds}] {workload.name:6} {bed.tunnel.label:12} "
                    f"{report.number(sample):>5} {workload.unit}",
                    file=sys.stderr,
                )


def main() -> None:
    arguments = parse_arguments()
    require_tools()
    tunnels = find_tunnels(arguments.tunnels)  # May download, so it comes before isolate().
    results = Results(tunnels, arguments.workloads, arguments.rounds, arguments.seconds)
    isolate()
    for index in range(results.rounds):
        run_round(results, index)
    print(report.as_json(results) if arguments.json else report.as_markdown(results))
    if arguments.chart:
        try:
            arguments.chart.write_text(chart.as_svg(results))
        except OSError as error:
            raise BenchError(f"cannot write {arguments.chart}: {error.strerror}") from None
        print(f"the chart is in {arguments.chart}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(exit_status(main))
