"""Measures a sealwire hub with thousands of peers, in network namespaces. Needs root."""

import argparse
import sys

import figures
import iperf
import soak
from adapters.sealwire import Sealwire
from command import add_common_options, exit_status, positive, require_tools
from crowd import Crowd
from hub import REAL_PEERS
from network import MTU, isolate

EPILOG = "sealwire is $SEALWIRE or build/sealwire. example: %(prog)s --soak 600 --soak-rate 50"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=EPILOG)
    parser.add_argument("--peers", type=positive, default=4000, help="of the hub (default: 4000)")
    add_common_options(parser)
    parser.add_argument(
        "--soak",
        type=positive,
        metavar="SECONDS",
        help="in place of the rounds, follow the hub's memory under traffic and reloads",
    )
    parser.add_argument(
        "--soak-rate",
        type=positive,
        metavar="MBIT",
        help="limit that traffic to so many Mbit/s (default: no limit)",
    )
    arguments = parser.parse_args()
    if arguments.peers <= REAL_PEERS:
        parser.error(f"--peers must be above {REAL_PEERS}")
    if arguments.soak and arguments.soak < soak.MIN_SECONDS:
        parser.error(f"--soak must be at least {soak.MIN_SECONDS}")
    if arguments.soak_rate and not arguments.soak:
        parser.error("--soak-rate needs --soak")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    require_tools()
    sealwire = Sealwire()
    method = [
        f"Network: {sealwire.version()} on a hub and two spokes in namespaces on veth pairs, "
        f"tunnel MTU {MTU}, header mask on. Of the hub's {arguments.peers} peers the others never "
        f"send. Nodes and {iperf.version()} share the cores, unpinned."
    ]
    isolate()
    result: soak.Soak | Crowd
    series = {}
    if arguments.soak:
        result = soak.run(sealwire, arguments.peers, arguments.soak, arguments.soak_rate)
        series["resident_bytes_by_second"] = result.resident
    else:
        result = Crowd(sealwire, arguments.peers, arguments.rounds, arguments.seconds)
        result.run()
    method += result.method()
    if arguments.json:
        print(figures.as_json(result.figures(), method, **series))
    else:
        print(figures.as_markdown(result.figures(), method))


if __name__ == "__main__":
    sys.exit(exit_status(main))
