"""Times a handshake of Lewes's wire 2 beside the nym-lp crate."""

import argparse
import os
import sys
from pathlib import Path

import figures
from adapters.base import find_program
from command import add_report_options, exit_status
from figures import Figure
from process import run

EPILOG = (
    "The timers are $LEWES_TIMER or build/lewes_timer, and $LEWES_CRATE_TIMER or "
    "build/cargo-native/release/lewes-timer. example: %(prog)s --rounds 20"
)
TURNS = 200


def best_microseconds(timer: Path) -> float:
    return min(map(int, run(timer, "wire2", TURNS).split())) / 1000


def method(rounds: int) -> list[str]:
    return [
        "Both sides run through the public API in one thread, with no network, from the first "
        "message until both sessions are dropped. The long-term keys are made beforehand, and the "
        "client checks the gateway's ML-KEM key against its hash.",
        f"The two programs take turns for {rounds} round(s), and the least of {TURNS} handshakes "
        "counts in each. The crate is built at opt-level 3 with target-cpu=native.",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=EPILOG)
    add_report_options(parser)
    arguments = parser.parse_args()
    timers = (
        find_program(os.environ.get("LEWES_TIMER", "build/lewes_timer")),
        find_program(os.environ.get("LEWES_CRATE_TIMER", "build/cargo-native/release/lewes-timer")),
    )
    rounds = [[best_microseconds(timer) for timer in timers] for _ in range(arguments.rounds)]
    results = [
        Figure("sealwire", "µs", [ours for ours, _ in rounds]),
        Figure("nym-lp", "µs", [crate for _, crate in rounds]),
        Figure("sealwire's rate", "times the crate's", [c / o for o, c in rounds], at_least=1),
    ]
    show = figures.as_json if arguments.json else figures.as_markdown
    print(show(results, method(arguments.rounds)))


if __name__ == "__main__":
    sys.exit(exit_status(main))
