"""Measures `sealwire ofp serve` beside the LibreFang daemon, under one load. Needs root."""

import argparse
import json
import os
import resource
import shutil
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import figures
import report
from adapters.base import find_program
from command import add_report_options, exit_status, positive, require_tools
from figures import Figure
from network import Host, isolate
from ofp_servers import PORT, WITH_SECRET, Librefang, Sealwire, Server
from process import Daemon, Word

EPILOG = (
    "sealwire is $SEALWIRE or build/sealwire; the daemon is $LIBREFANG or on the PATH; the load "
    "generator is $OFP_LOAD or build/bench/ofp_load. example: %(prog)s --rounds 3"
)

AT_ONCE = 16
HELD = 1000
CALLS = 300
PINGS = 2000
PLAIN_COUNT = 9  # Without TCP_QUICKACK, each of the daemon's answers takes 44 ms.
# A server gets two lots. It remembers 100,000 nonces, and the daemon slows down from 80,000.
MAX_HANDSHAKES = 20000

TITLES = {
    "serial": "Handshakes, one at a time, a second",
    "parallel": f"Handshakes, {AT_ONCE} at once, a second",
    "serial_cpu": "Server CPU a handshake, one at a time, µs",
    "parallel_cpu": f"Server CPU a handshake, {AT_ONCE} at once, µs",
    "serial_load": "Load generator's CPU, one at a time, % of a core",
    "parallel_load": f"Load generator's CPU, {AT_ONCE} at once, % of a core",
    "calls": "Handshake and one ping, ms",
    "plain-calls": "The same without TCP_QUICKACK, ms",
    "pings": "Ping, ms",
    "plain-pings": "Ping without TCP_QUICKACK, ms",
    "idle_memory": "Memory, idle, MB",
    "held_memory": "Memory with the connections held, MB",
    "held": "Connections held at once",
}

Sample = dict[str, float]  # By the keys of TITLES.
Samples = dict[str, list[float]]  # The same, with a value for each round.


@dataclass(frozen=True)
class Subject:
    """A running server, and the workloads to put on it."""

    host: Host
    daemon: Daemon
    generator: Path

    def idle(self) -> Sample:
        self.daemon.wait_until(self._is_quiet, "a server to finish starting")
        return {"idle_memory": self.daemon.resident_bytes() / 1e6}

    def hold(self) -> Sample:
        load = self.host.spawn(*self._load("hold", HELD), log="load.log")
        load.wait_for_line("}")
        memory = self.daemon.resident_bytes() / 1e6
        load.stop()
        self.daemon.wait_until(self._is_quiet, "a server to close its connections")
        return {"held": json.loads(load.output())["held"], "held_memory": memory}

    def handshakes(self, name: str, count: int, at_once: int) -> Sample:
        before = self.daemon.cpu_seconds()
        result = json.loads(self.host.run(*self._load("handshakes", count, at_once)))
        return {
            name: result["per_second"],
            f"{name}_cpu": (self.daemon.cpu_seconds() - before) / count * 1e6,
            f"{name}_load": result["own_cpu_percent"],
        }

    def round_trips(self, mode: str, count: int) -> Sample:
        return {mode: json.loads(self.host.run(*self._load(mode, count)))["median_ms"]}

    def _load(self, *arguments: Word) -> tuple[Word, ...]:
        return (*WITH_SECRET, self.generator, PORT, *arguments)

    def _is_quiet(self) -> bool:
        before = self.daemon.cpu_seconds()
        time.sleep(0.05)
        return self.daemon.cpu_seconds() - before < 0.001


def workloads(handshakes: int) -> list[Callable[[Subject], Sample]]:
    """Memory comes first, while the servers are new."""
    return [
        Subject.idle,
        Subject.hold,
        partial(Subject.handshakes, name="serial", count=handshakes, at_once=1),
        partial(Subject.handshakes, name="parallel", count=handshakes, at_once=AT_ONCE),
        partial(Subject.round_trips, mode="calls", count=CALLS),
        partial(Subject.round_trips, mode="plain-calls", count=PLAIN_COUNT),
        partial(Subject.round_trips, mode="pings", count=PINGS),
        partial(Subject.round_trips, mode="plain-pings", count=PLAIN_COUNT),
    ]


def start(server: Server, generator: Path, cleanup: ExitStack) -> Subject:
    directory = Path("/run", server.label)
    directory.mkdir()
    cleanup.callback(shutil.rmtree, directory)
    host = Host(server.label, 1, directory, cleanup)
    host.sysctl("net/ipv4/tcp_max_tw_buckets", 0)  # Or the client runs short of ports.
    return Subject(host, server.start(host), generator)


def measure(
    servers: list[Server], generator: Path, rounds: int, handshakes: int
) -> dict[str, Samples]:
    samples: dict[str, Samples] = {server.label: defaultdict(list) for server in servers}
    for number in range(rounds):
        print(f"round {number + 1} of {rounds}", file=sys.stderr)
        with ExitStack() as cleanup:
            order = servers[::-1] if number % 2 else servers
            subjects = {server.label: start(server, generator, cleanup) for server in order}
            for workload in workloads(handshakes):
                for label, subject in subjects.items():
                    for name, value in workload(subject).items():
                        samples[label][name].append(value)
    return samples


def ratios(ours: Samples, theirs: Samples) -> Samples:
    return {name: [a / b for a, b in zip(ours[name], theirs[name], strict=True)] for name in ours}


def targets(ours: Samples, theirs: Samples) -> list[Figure]:
    ratio = ratios(ours, theirs)
    times = "times the daemon's"
    return [
        Figure("Handshakes, one at a time", times, ratio["serial"], at_least=2),
        Figure(f"Handshakes, {AT_ONCE} at once", times, ratio["parallel"], at_least=2),
        Figure("Ping without TCP_QUICKACK", "ms", ours["plain-pings"], under=1),
        Figure("Memory, idle", times, ratio["idle_memory"], under=0.2),
        Figure("Memory with the connections held", times, ratio["held_memory"], under=0.2),
        Figure("Held at once", "connections", ours["held"], at_least=HELD, every_sample=True),
    ]


def method(servers: list[Server], rounds: int, handshakes: int) -> list[str]:
    return [
        "Network: each server is on loopback in a namespace of its own, with TIME_WAIT off. "
        "The server and the load generator share the cores, unpinned.",
        f"Figures: the median (and range) of {rounds} round(s). Each round starts new servers, "
        "which take turns at each workload. Ratios are taken within a round.",
        f"Handshakes: {handshakes} from one pinned identity, addressed to the server's id. Each is "
        "a new connection, timed until the whole ack is in. They are signed before the clock "
        "starts, and every ack is verified after it stops. Server CPU is user and system time over "
        "all threads and processes.",
        f"Handshake and one ping: the median of {CALLS}, from connect to close, including the "
        f"caller's check of the ack and its key exchange. Ping: the median of {PINGS} on one link.",
        "The client sets TCP_QUICKACK after each write, as sealwire does, which spares the daemon "
        f"a wait for a delayed ACK. The rows without it are medians of {PLAIN_COUNT}.",
        "Memory: resident, summed over a server's processes, so pages that they share count more "
        f"than once. All {HELD} connections are opened, and then each answers a ping.",
        *(f"{s.label} [{s.version()}]: {s.settings}." for s in servers),
    ]


def comparison(ours: Samples, theirs: Samples) -> str:
    columns = ours, theirs, ratios(ours, theirs)
    rows = ([title, *(report.spread(c[name]) for c in columns)] for name, title in TITLES.items())
    return report.table(["Figure", Sealwire.label, Librefang.label, "Ratio"], rows)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=EPILOG)
    add_report_options(parser)
    parser.add_argument(
        "--handshakes", type=positive, default=1000, help="in one sample (default: 1000)"
    )
    arguments = parser.parse_args()
    if arguments.handshakes > MAX_HANDSHAKES:
        parser.error(f"--handshakes must be at most {MAX_HANDSHAKES}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    require_tools("ip", "nsenter", "setpriv")
    servers = [Sealwire(), Librefang()]
    generator = find_program(os.environ.get("OFP_LOAD", "build/bench/ofp_load"))
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    isolate()
    samples = measure(servers, generator, arguments.rounds, arguments.handshakes)
    ours, theirs = samples.values()
    notes = method(servers, arguments.rounds, arguments.handshakes)
    if arguments.json:
        print(figures.as_json(targets(ours, theirs), notes, samples=samples))
    else:
        print(comparison(ours, theirs), end="\n\n")
        print(figures.as_markdown(targets(ours, theirs), notes))


if __name__ == "__main__":
    sys.exit(exit_status(main))
