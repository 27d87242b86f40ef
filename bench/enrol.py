"""What a join takes, what rotating keys costs, and one hub with a crowd of real spokes."""

import argparse
import json
import math
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import iperf
from command import add_report_options, exit_status, positive, require_tools
from figures import Figure, as_json, as_markdown
from network import PORT, Host, Network, isolate, star
from process import Daemon, Word, run, wait_until

NEVER = 86400  # As rotate_secs.
SPOKES_PER_HOST = 50
IDLE_SPOKES = 20
RECALLS_A_SECOND = 250
MEMBERS = 4000

METHOD = {
    "join": "A join runs from starting the program to the first ping that the hub answers, over a "
    "veth, with both ends' state on disk. Polling adds up to 20 ms.",
    "stall": f"The stall is all the CPU time that the packet process of a hub with {MEMBERS} idle "
    "members uses from before a join until the spoke is ready, so no single pause is longer.",
    "stream": "The stream is {pairs} pairs of one-second iperf3 transfers through one tunnel, with "
    "rotate_secs at 1 and at a day, in alternating order. The figure is the geometric mean of the "
    "pairs' ratios.",
    "cpu": f"A rotation's CPU time is all that the processes of a hub and of {IDLE_SPOKES} idle "
    "spokes use, children included, with rotate_secs at 1.",
    "crowd": f"The crowd is {{spokes}} `join` processes, {SPOKES_PER_HOST} to a namespace, on the "
    "hub's machine, with rotate_secs at {rotate_secs}. They start to rotate on a reload, and are "
    "watched for three periods after the last has heard of it. A spoke kept up if neither end saw "
    "a failure, its key was replaced at least three times, and the hub heard as many datagrams "
    "from it.",
}


class Hub:
    def __init__(self, program: Path, network: Network, state: Path) -> None:
        self.network, self.host = network, network.hub
        self._program, self._state = program, state
        self._write_config(NEVER)
        self._start()

    def _start(self) -> None:
        self.daemon = self._spawn(self.host, "hub", "up", self.host.file("json"))
        self.daemon.wait_for_line("[ready]")

    def restart_with_members(self, count: int) -> None:
        self.daemon.stop()
        lines = (
            f"m{n} {n} 10.77.{n // 256}.{n % 256}/32 0 {n:064x}\n" for n in range(2, count + 2)
        )
        members = self._state / "hub/subnetra/enrol/members"
        members.write_text("# sealwire-subnetra-members 1\n" + "".join(lines))
        self._start()

    def ask(self, *words: Word) -> str:
        return self.host.run(*self._command("hub", *words))

    def peers(self) -> list[dict[str, Any]]:
        return list(json.loads(self.ask("status", "--json"))["peers"])

    def rotate_every(self, seconds: int) -> None:
        """Each spoke rotates as soon as it hears of it."""
        self._write_config(seconds)
        self.ask("reload")

    def invite(self, name: str) -> Path:
        token = self.network.directory / f"{name}.token"
        token.write_text(self.ask("invite", name))
        return token

    def join(self, host: Host, token: Path) -> Daemon:
        return self._spawn(host, token.stem, "join", token)

    def _command(self, name: str, *words: Word) -> list[Word]:
        variables = f"SUBNETRA_TUN={name}", f"SUBNETRA_SOCK={self.network.directory / name}.sock"
        return ["env", *variables, self._program, "subnetra", *words]

    def _spawn(self, host: Host, name: str, *words: Word) -> Daemon:
        command = self._command(name, *words, "--state-dir", self._state / name)
        return host.spawn(*command, log=f"{name}.log")

    def _write_config(self, rotate_secs: int) -> None:
        config = {
            "role": "hub",
            "local_id": 1,
            "virtual_subnet": "10.77.0.0/16",
            "local_tun_ip": f"{self.host.overlay}/16",
            "enrol": {"address": f"{self.host.underlay}:{PORT}", "rotate_secs": rotate_secs},
        }
        self.host.file("json").touch(0o600)
        self.host.file("json").write_text(json.dumps(config))


@contextmanager
def running_hub(build: Path) -> Iterator[Hub]:
    # Not in /tmp, which may be memory.
    with tempfile.TemporaryDirectory(dir=build) as state, star("enrol") as network:
        yield Hub(build / "sealwire", network, Path(state))


def measure_join(hub: Hub, args: argparse.Namespace) -> list[Figure]:
    host, samples = hub.network.spokes[0], []
    for number in range(4 * args.rounds):
        token = hub.invite(f"s{number}")
        start = time.monotonic()
        spoke = hub.join(host, token)
        spoke.wait_for_line("[ready]")
        wait_until(lambda: host.reaches(hub.host.overlay), "the hub to answer")
        samples.append(1000 * (time.monotonic() - start))
        spoke.stop()
        wait_until(lambda: token.stem not in host.run("ip", "link"), "the device to go")  # noqa: B023
    return [Figure("A join", "ms", samples, under=1000, every_sample=True)]


def measure_stall(hub: Hub, args: argparse.Namespace) -> list[Figure]:
    hub.restart_with_members(MEMBERS)
    family = (Path("/proc", pid) for pid in run("ip", "netns", "pids", hub.host.name).split())
    packet = next(path for path in family if (path / "comm").read_text() == "sealwire-packet\n")

    def used_ms() -> float:
        return int((packet / "schedstat").read_text().split()[0]) / 1e6

    samples = []
    for number in range(2 * args.rounds):
        token, before = hub.invite(f"s{number}"), used_ms()
        host = hub.host.add_neighbour(f"new{number}", 10 + number)
        hub.join(host, token).wait_for_line("[ready]")
        samples.append(used_ms() - before)
    return [Figure("A join's stall of the packet thread", "ms", samples, under=1)]


def measure_stream(hub: Hub, args: argparse.Namespace) -> list[Figure]:
    host = hub.network.spokes[0]
    hub.join(host, hub.invite("spoke")).wait_for_line("[ready]")
    rates: dict[int, list[float]] = {1: [], NEVER: []}
    for pair in range(args.pairs):
        for period in sorted(rates, reverse=pair % 2 == 1):
            before = hub.peers()[0]["rotations"]
            hub.rotate_every(period)
            wait_until(lambda: hub.peers()[0]["rotations"] > before, "the new period")  # noqa: B023
            rates[period].append(8e-9 * iperf.bytes_per_second(host, hub.host, hub.host.overlay, 1))
    logs = [math.log(a / b) for a, b in zip(rates[1], rates[NEVER], strict=True)]
    cost = 100 * (1 - math.exp(statistics.mean(logs)))
    error = 100 * statistics.stdev(logs) / math.sqrt(len(logs)) if len(logs) > 1 else math.inf
    return [
        Figure("One stream, no rotation", "Gbit/s", rates[NEVER]),
        Figure("One stream, a rotation each second", "Gbit/s", rates[1]),
        Figure("What rotating costs the stream", "%", [cost], under=3),
        Figure("The standard error of that", "%", [error]),
    ]


def gather(hub: Hub, count: int) -> tuple[list[Host], list[Daemon]]:
    numbers = range(math.ceil(count / SPOKES_PER_HOST))
    hosts = [hub.host.add_neighbour(f"crowd{n}", 10 + n) for n in numbers]
    spokes: list[Daemon] = []
    for number in range(count):
        spokes.append(hub.join(hosts[number // SPOKES_PER_HOST], hub.invite(f"s{number}")))
        if number >= SPOKES_PER_HOST:
            spokes[number - SPOKES_PER_HOST].wait_for_line("[ready]")
    for spoke in spokes:
        spoke.wait_for_line("[ready]")
    return hosts, spokes


def cpu_seconds(host: Host) -> float:
    """Of every process in a namespace, and of the children that those have reaped."""
    total = 0.0
    for pid in run("ip", "netns", "pids", host.name).split():
        try:
            fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            own = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9
        except (FileNotFoundError, ProcessLookupError):
            continue
        total += own + (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
    return total


def measure_cpu(hub: Hub, args: argparse.Namespace) -> list[Figure]:
    (host,), _ = gather(hub, IDLE_SPOKES)
    hub.rotate_every(1)
    time.sleep(0.5)

    def totals() -> tuple[float, float, int]:
        return cpu_seconds(hub.host), cpu_seconds(host), sum(p["rotations"] for p in hub.peers())

    on_hub, on_spoke = [], []
    for _ in range(args.rounds):
        before = totals()
        time.sleep(4)
        ours, theirs, rotations = (b - a for a, b in zip(before, totals(), strict=True))
        on_hub.append(1000 * ours / rotations)
        on_spoke.append(1000 * theirs / rotations)
    shares = [(a + b) / 10 for a, b in zip(on_hub, on_spoke, strict=True)]
    return [
        Figure("A rotation's CPU time on the hub", "ms", on_hub),
        Figure("A rotation's CPU time on the spoke", "ms", on_spoke),
        Figure("Both together", "% of one core's second", shares, under=3),
    ]


def measure_crowd(hub: Hub, args: argparse.Namespace) -> list[Figure]:
    _, spokes = gather(hub, args.spokes)
    before = {peer["name"]: peer for peer in hub.peers()}
    used, start = hub.daemon.cpu_seconds(), time.monotonic()
    hub.rotate_every(args.rotate_secs)
    time.sleep(args.spokes / RECALLS_A_SECOND + 3 * args.rotate_secs)
    used, elapsed = hub.daemon.cpu_seconds() - used, time.monotonic() - start
    after = {peer["name"]: peer for peer in hub.peers()}

    def rise(name: str, key: str) -> int:
        return int(after[name][key] - before[name][key])

    def kept_up(name: str, spoke: Daemon) -> bool:
        failed = after[name]["rotation_failures"] or "failed" in spoke.output()
        return not failed and min(rise(name, "rotations"), rise(name, "rx_packets")) >= 3

    good = sum(kept_up(f"s{number}", spoke) for number, spoke in enumerate(spokes))
    rate = sum(rise(name, "rotations") for name in after) / elapsed
    return [
        Figure("Spokes that one hub kept rotating", "count", [good], at_least=1000),
        Figure("Their rotations", "a second", [rate]),
        Figure("The hub's CPU meanwhile", "% of a core", [100 * used / elapsed]),
        Figure("The hub's peak memory", "MB", [hub.daemon.peak_resident_bytes() / 1e6]),
    ]


PARTS = {
    "join": measure_join,
    "stall": measure_stall,
    "stream": measure_stream,
    "cpu": measure_cpu,
    "crowd": measure_crowd,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_report_options(parser)
    parser.add_argument("--build", type=Path, default=Path(__file__).parent.parent / "build")
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--pairs", type=positive, default=60, help="of transfers (default: 60)")
    parser.add_argument("--spokes", type=positive, default=1000, help="(default: 1000)")
    parser.add_argument("--rotate-secs", type=positive, default=5, help="theirs (default: 5)")
    args = parser.parse_args()
    require_tools()
    isolate()
    figures, method = [], []
    for part in args.only or PARTS:
        with running_hub(args.build.resolve()) as hub:
            figures += PARTS[part](hub, args)
        method.append(METHOD[part].format(**vars(args)))
    print((as_json if args.json else as_markdown)(figures, method))


if __name__ == "__main__":
    sys.exit(exit_status(main))
