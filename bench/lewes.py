"""Measures a Lewes handshake, a gateway's memory, and a registration under a flood. Needs root."""

import argparse
import math
import os
import resource
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import figures
import report
from adapters.base import find_program
from command import add_report_options, exit_status, positive, require_tools
from figures import Figure
from network import Host, isolate
from process import BenchError, run, succeeds

EPILOG = (
    "sealwire is $SEALWIRE or build/sealwire; the timer is $LEWES_TIMER or build/lewes_timer. "
    "example: %(prog)s --rounds 3 --sessions 1000"
)

KEMS = "x25519", "ml-kem-768", "x-wing"
TURNS = 200
REGISTRATIONS = 10  # a round
MAX_SESSIONS = 10_000  # the gateway's default limit on connections
METRICS_PORT = 19100

# By the timer's name for it: what it is, and how often the two sides need it between them.
OPERATIONS = {
    "sign": ("Ed25519 signature: KKT each way, PSQ", 3),
    "verify": ("Ed25519 verification: the same", 3),
    "convert": ("The other side's Ed25519 key to X25519", 2),
    "x25519-key": ("X25519 key pair: Noise's e", 2),
    "x25519": ("X25519: static keys, es, ee and se, on each side", 8),
    "kem-key": ("KEM key pair", 1),
    "encapsulate": ("Encapsulation", 1),
    "decapsulate": ("Decapsulation, from the key's seed", 1),
}

CONFIG = """\
[lp]
bind_address = "127.0.0.1"
use_mock_ecash = true
wireguard_interface = "wg0"
"""

Times = dict[tuple[str, str], float]  # Microseconds, by KEM and operation.


def time_handshakes(timer: Path) -> Times:
    best: Times = defaultdict(lambda: math.inf)
    for kem, name, ns in map(str.split, run(timer, "handshakes", TURNS).splitlines()):
        best[kem, name] = min(best[kem, name], int(ns) / 1000)
    return best


def floor(times: Times, kem: str) -> float:
    return sum(count * times[kem, name] for name, (_, count) in OPERATIONS.items())


def breakdown(rounds: list[Times]) -> str:
    best = {key: min(times[key] for times in rounds) for key in rounds[0]}
    rows = [
        [title, str(count), *(report.number(best[kem, name]) for kem in KEMS)]
        for name, (title, count) in OPERATIONS.items()
    ]
    rows.append(["Their sum", "", *(report.number(floor(best, kem)) for kem in KEMS)])
    rows.append(["A handshake", "", *(report.number(best[kem, "handshake"]) for kem in KEMS)])
    return report.table(["Operation", "Times", *(f"{kem}, µs" for kem in KEMS)], rows)


class Gateway:
    """A new one with its default limits, in this process's own namespace."""

    def __init__(self, program: Path, timer: Path, cleanup: ExitStack) -> None:
        self.program, self.timer = program, timer
        directory = Path(cleanup.enter_context(TemporaryDirectory(dir="/run")))
        self.host = host = Host("lewes", 1, directory, cleanup)
        cleanup.enter_context(host.entered())
        host.sysctl("net/ipv4/tcp_max_tw_buckets", 0)  # Or the flood runs short of ports.
        verbose = "env", "LOG_LEVEL=verbose", find_program("wireguard-go")
        host.spawn(*verbose, "-f", "wg0", log="wireguard.log").wait_for_line("listener started")
        keyed = "listen-port", 51820, "private-key", "/dev/stdin"
        run("wg", "set", "wg0", *keyed, stdin=run("wg", "genkey"))
        host.file("toml").write_text(CONFIG)
        state, metrics = ("--state-dir", host.file("state")), f"127.0.0.1:{METRICS_PORT}"
        self.key = run(program, "lewes", "id", *state).strip()
        command = program, "lewes", "gateway", host.file("toml"), "--metrics", metrics
        self.daemon = host.spawn(*command, *state)
        self.daemon.wait_for_line("[ready]")

    def metric(self, name: str) -> float:
        with closing(HTTPConnection("127.0.0.1", METRICS_PORT)) as connection:
            connection.request("GET", "/metrics")
            lines = connection.getresponse().read().decode().splitlines()
        return next(float(s.split()[1]) for s in lines if s.startswith(f"nym_gateway_{name} "))

    def register(self) -> float:
        """Milliseconds for the whole command, for a new client. Infinite if it fails."""
        with TemporaryDirectory(dir="/run") as state:
            options = "--mock", "--retries", 0, "--state-dir", state
            start = time.monotonic()
            worked = succeeds(self.program, "lewes", "register", "127.0.0.1", self.key, *options)
            return 1000 * (time.monotonic() - start) if worked else math.inf


def measure_memory(gateway: Gateway, sessions: int) -> list[Figure]:
    idle = gateway.daemon.resident_bytes()
    load = gateway.host.spawn(gateway.timer, "hold", gateway.key, sessions, log="hold.log")
    for opened in [*range(0, sessions, 1000), sessions]:
        load.wait_until(lambda n=opened: gateway.metric("lp_sessions") >= n, "sessions to open")
    load.wait_for_line("held")
    memory = gateway.daemon.peak_resident_bytes()
    held = min(gateway.metric("lp_sessions"), gateway.metric("active_lp_connections"))
    return [
        Figure("Memory, idle", "MB", [idle / 1e6]),
        Figure("Open sessions", "each on its own connection", [held], at_least=MAX_SESSIONS),
        Figure("Memory with those sessions", "MB", [memory / 1e6], under=100),
    ]


def measure_flood(gateway: Gateway, count: int) -> list[Figure]:
    quiet = [gateway.register() for _ in range(count)]
    flood = gateway.host.spawn(gateway.timer, "flood", gateway.key, log="flood.log")
    flood.wait_until(lambda: gateway.metric("lp_connections_total") > count + 500, "the flood")
    start, before = time.monotonic(), gateway.metric("lp_timestamp_validation_accepted")
    cpu = gateway.daemon.cpu_seconds()
    flooded = [gateway.register() for _ in range(count)]
    seconds, cpu = time.monotonic() - start, gateway.daemon.cpu_seconds() - cpu
    hellos = gateway.metric("lp_timestamp_validation_accepted") - before - count
    if flood.has_exited():
        raise BenchError(f"the flood ended before the last registration\n{flood.output()}")
    succeeded = 100 * sum(map(math.isfinite, flooded)) / count
    return [
        Figure("Registration, quiet", "ms", quiet),
        Figure("Registration under the flood", "ms", flooded),
        Figure("Those that succeeded with no retry", "%", [succeeded], at_least=100),
        Figure("The flood", "hellos a second", [hellos / seconds]),
        Figure("The gateway's CPU meanwhile", "% of a core", [100 * cpu / seconds]),
    ]


def method(rounds: int) -> list[str]:
    return [
        "Handshake: both sides through the public API in one thread, from dial and accept until "
        "both links are freed, with a fresh KEM key and no network. The two identities are made "
        f"beforehand. It takes turns with each operation {TURNS} times a round, and the least "
        f"time of each counts. The ratio is the median (and range) of {rounds} round(s).",
        "Operations: the library's own, each called alone. Signatures cover 32 bytes, so hashing "
        "the longer messages counts against the handshake. For X25519 as a KEM, an encapsulation "
        "is a key pair and an exchange.",
        "Gateway: default settings, mock tickets, X-Wing and wireguard-go, on loopback in a "
        "namespace, with its files in memory. It shares the cores with the load, unpinned.",
        "Memory: the peak resident size, summed over the gateway's processes, so pages that they "
        "share count more than once. The kernel's sockets and wireguard-go are left out.",
        "Flood: 128 connections at once from 127.0.0.2. Each sends a hello, asks for a KEM key, "
        "and is replaced when it has the key or is refused. A registration is the whole `register` "
        f"command from 127.0.0.1, for a new WireGuard peer, {rounds * REGISTRATIONS} times.",
    ]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=EPILOG)
    add_report_options(parser)
    parser.add_argument(
        "--sessions", type=positive, default=MAX_SESSIONS, help="to hold (default: %(default)s)"
    )
    arguments = parser.parse_args()
    if arguments.sessions > MAX_SESSIONS:
        parser.error(f"--sessions must be at most {MAX_SESSIONS}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    require_tools("ip", "nsenter", "setpriv")
    program = find_program(os.environ.get("SEALWIRE", "build/sealwire"))
    timer = find_program(os.environ.get("LEWES_TIMER", "build/lewes_timer"))
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    isolate()
    rounds = [time_handshakes(timer) for _ in range(arguments.rounds)]
    results = [
        Figure(
            f"Handshake with {kem}",
            "times its public-key operations",
            [times[kem, "handshake"] / floor(times, kem) for times in rounds],
            under=1.25,
        )
        for kem in KEMS
    ]
    with ExitStack() as cleanup:
        results += measure_memory(Gateway(program, timer, cleanup), arguments.sessions)
    with ExitStack() as cleanup:
        results += measure_flood(Gateway(program, timer, cleanup), arguments.rounds * REGISTRATIONS)
    notes = method(arguments.rounds)
    if arguments.json:
        samples = {" ".join(key): [times[key] for times in rounds] for key in rounds[0]}
        print(figures.as_json(results, notes, microseconds=samples))
    else:
        print(breakdown(rounds), end="\n\n")
        print(figures.as_markdown(results, notes))


if __name__ == "__main__":
    sys.exit(exit_status(main))
