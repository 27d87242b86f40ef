"""What the benchmarks' command lines have in common."""

import argparse
import shutil
import signal
import sys
from collections.abc import Callable

from process import BenchError

TOOL_PACKAGES = {
    "ip": "iproute2",
    "ss": "iproute2",
    "iperf3": "iperf3",
    "ping": "iputils-ping",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
}
OTHER_PACKAGES = {"nft": "nftables"}


def add_common_options(parser: argparse.ArgumentParser, seconds: int = 3) -> None:
    add_report_options(parser)
    parser.add_argument(
        "--seconds", type=positive, default=seconds, help="of a transfer (default: %(default)s)"
    )


def add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=positive, default=5, help="samples a figure (default: 5)")
    parser.add_argument("--json", action="store_true", help="print JSON with every sample")


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def require_tools(*tools: str) -> None:
    """With none named, all of them."""
    missing = sorted(
        {
            (TOOL_PACKAGES | OTHER_PACKAGES).get(t, t)
            for t in tools or TOOL_PACKAGES
            if not shutil.which(t)
        }
    )
    if missing:
        raise BenchError(f"some tools are missing\nhint: apt install {' '.join(missing)}")


def exit_status(main: Callable[[], None]) -> int:
    """Runs a benchmark such that any request to stop unwinds it, and so cleans up."""
    for stop in signal.SIGTERM, signal.SIGHUP:
        signal.signal(stop, signal.default_int_handler)
    try:
        main()
    except BenchError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bench: interrupted", file=sys.stderr)
        return 130
    return 0
