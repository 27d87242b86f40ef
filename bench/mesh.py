"""How soon members go direct through each kind of router, and how soon they recover."""

import argparse
import io
import math
import select
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from ipaddress import ip_address
from pathlib import Path

from command import add_report_options, exit_status, require_tools
from figures import Figure, as_json, as_markdown
from network import isolate
from process import BenchError

# The lab is the tests' own. It goes first, since its packages have the names of benchmarks.
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests/e2e"))
from harness.lab import Lab
from harness.process import proc_status
from mesh.lab import Internet
from mesh.node import BY_NAME, Hub, Member, wait_for_direct

INTERVAL = 0.01
GIVE_UP = 12
MOST_MEMBERS = 4096
ETH_P_ALL = 3
SIZE = 777  # No control message is this long.
SEALED = 8 + 36 + 28 + SIZE  # From the outer UDP header on.
ONE_LAN = "one LAN"

# Two kinds of site, and the seconds within which they should be direct, if they can be.
ROWS = [
    ("no NAT", "no NAT", 2),
    ("no NAT", "random ports", 2),
    ("full cone", "random ports", 2),
    ("masquerade", "masquerade", 2),
    ("masquerade", "accepts input", 2),
    ("accepts input", "accepts input", 2),
    ("masquerade", "random ports", 10),
    ("masquerade", ONE_LAN, 2),
    ("double NAT", "masquerade", 2),
    ("IPv6 firewall", "IPv6 firewall", 2),
    ("forgetful", "forgetful", 2),
    ("narrow", "masquerade", 2),
    ("random ports", "random ports", None),
    ("IPv6 only", "masquerade", None),
    ("UDP blocked", "masquerade", None),
]

METHOD = {
    "direct": "The routers are those of tests/e2e/mesh/lab.py, which add no delay. Each sample has "
    f"a new network. A member sends a datagram every {1000 * INTERVAL:g} ms. The time runs from "
    "the first, when the two have no link, until a capture at the receiver shows one that did not "
    "come from the hub.",
    "relayed": f"A pair that cannot go direct is watched once, for {GIVE_UP} s.",
    "dead": "A direct path dies when a provider starts to drop it in both directions. The figure "
    "is the longest gap in the same stream of datagrams.",
    "restart": "The hub is killed and started again. The time runs from that start until its "
    "status shows two idle members online and a datagram from it has reached each.",
    "revoke": "A revocation runs from starting `revoke` until the last datagram arrives from the "
    "revoked member, which cannot hear the hub and so goes on sending on its direct path.",
    "memory": "Memory is the sum of the resident sets of a member's processes, so pages that they "
    "share count more than once. The member has one idle link beside the hub's. The others in the "
    "large roster are offline.",
}


@contextmanager
def running_hub() -> Iterator[Hub]:
    logs = io.StringIO()
    try:
        with tempfile.TemporaryDirectory() as root, redirect_stdout(logs), Lab(Path(root)) as lab:
            yield Hub(Internet(lab), enrol=BY_NAME).start()
    except AssertionError as error:
        raise BenchError(f"{error}\n{logs.getvalue()}") from None


class Stream:
    """Datagrams from one node to another, through the tunnel."""

    def __init__(self, sender: Hub | Member, receiver: Member) -> None:
        self._outbox, self._inbox = sender.host.udp(), receiver.host.udp(receiver.address)

    def step(self) -> bool:
        """Sends one. Returns whether any arrived in the next interval."""
        self._outbox.sendto(bytes(SIZE), self._inbox.getsockname())
        time.sleep(INTERVAL)
        return bool(list(drain(self._inbox)))

    def arrivals(self, seconds: float) -> list[float]:
        end, times = time.monotonic() + seconds, []
        while time.monotonic() < end:
            if self.step():
                times.append(time.monotonic())
        return times


def drain(sock: socket.socket) -> Iterator[bytes]:
    while select.select([sock], [], [], 0)[0]:
        yield sock.recv(2048)


def source_of_sealed(packet: bytes) -> str | None:
    if packet[0] >> 4 == 4 and len(packet) == 20 + SEALED:
        return str(ip_address(packet[12:16]))
    if packet[0] >> 4 == 6 and len(packet) == 40 + SEALED:
        return str(ip_address(packet[8:24]))
    return None


def seconds_until(condition: Callable[[], bool], start: float) -> float:
    while not condition():
        if time.monotonic() > start + GIVE_UP:
            return math.inf
    return time.monotonic() - start


def first_contact(kind: str, other: str) -> tuple[float, str]:
    """The seconds until the path is direct, and the path in the end."""
    with running_hub() as hub:
        alice = hub.add_member("alice", kind)
        bob = hub.add_member("bob", alice.site.host("bob") if other == ONE_LAN else other)
        capture = bob.host.socket(socket.AF_PACKET)
        capture.bind(("eth0", ETH_P_ALL))
        stream, indirect = Stream(alice, bob), {None, hub.host.address, hub.host.address6}

        def is_direct() -> bool:
            stream.step()
            return bool({source_of_sealed(packet) for packet in drain(capture)} - indirect)

        seconds = seconds_until(is_direct, time.monotonic())
        return seconds, alice.link_to(bob)["path"] if stream.arrivals(0.1) else "none"


def measure_direct(rounds: int) -> list[Figure]:
    figures = []
    for kind, other, target in ROWS:
        if target:
            samples = [first_contact(kind, other)[0] for _ in range(rounds)]
            title = f"Time to direct: {kind}, {other}"
            figures.append(Figure(title, "s", samples, under=target, every_sample=True))
    return figures


def measure_relayed(_rounds: int) -> list[Figure]:
    figures = []
    for kind, other, target in ROWS:
        if not target:
            path = first_contact(kind, other)[1]
            title = f"Pairs that carry traffic: {kind}, {other} (path: {path})"
            figures.append(Figure(title, "count", [int(path != "none")], at_least=1))
    return figures


def repeat(sample: Callable[[Hub, Member, Member], float], rounds: int) -> list[float]:
    samples = []
    for _ in range(rounds):
        with running_hub() as hub:
            samples.append(sample(hub, *hub.add_direct_pair()))
    return samples


def measure_dead_path(rounds: int) -> list[Figure]:
    def sample(_hub: Hub, alice: Member, bob: Member) -> float:
        stream = Stream(alice, bob)
        last = stream.arrivals(1)[-1]
        alice.site.cut_off(bob.site)
        return seconds_until(stream.step, last)

    samples = repeat(sample, rounds)
    return [Figure("Replacing a dead path", "s", samples, under=2, every_sample=True)]


def measure_restart(rounds: int) -> list[Figure]:
    def sample(hub: Hub, *members: Member) -> float:
        streams = [Stream(hub, member) for member in members]

        def all_online() -> bool:
            time.sleep(INTERVAL)
            return all(hub.link_to(member).get("online") for member in members)

        hub.kill()
        start = time.monotonic()
        hub.start()
        conditions = all_online, *(stream.step for stream in streams)
        return max(seconds_until(condition, start) for condition in conditions)

    samples = repeat(sample, rounds)
    return [Figure("Members back after a restart", "s", samples, under=5, every_sample=True)]


def measure_revocation(rounds: int) -> list[Figure]:
    def sample(hub: Hub, alice: Member, bob: Member) -> float:
        stream = Stream(bob, alice)
        for address in f"ip saddr {hub.host.address}", f"ip daddr {hub.host.address}":
            bob.site.provider.block(address)
        if not stream.arrivals(0.1):
            raise BenchError("the direct path does not work without the hub")
        start = time.monotonic()
        hub.cli("revoke", "bob")
        return max([time.monotonic(), *stream.arrivals(2)]) - start

    return [Figure("A revocation", "s", repeat(sample, rounds), under=1, every_sample=True)]


def resident_megabytes(node: Hub | Member) -> float:
    pids = node.daemon.pid, *node.children()
    return sum(int(proc_status(pid)["VmRSS"].split()[0]) for pid in pids) * 1024 / 1e6


def measure_memory(_rounds: int) -> list[Figure]:
    figures = []
    for size in 2, MOST_MEMBERS:
        with running_hub() as hub:
            hub.fill_roster(size - 2)
            alice, bob = hub.start_member("alice"), hub.start_member("bob")
            wait_for_direct(hub, alice, bob)
            time.sleep(3)
            title = f"An idle member's memory, with {size:,} members"
            figures.append(Figure(title, "MB", [resident_megabytes(alice)], under=20))
            figures.append(Figure("The hub's memory then", "MB", [resident_megabytes(hub)]))
    return figures


PARTS = {
    "direct": measure_direct,
    "relayed": measure_relayed,
    "dead": measure_dead_path,
    "restart": measure_restart,
    "revoke": measure_revocation,
    "memory": measure_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_report_options(parser)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    args = parser.parse_args()
    require_tools("ip", "setpriv", "nft")
    isolate()
    parts = args.only or PARTS
    figures = [figure for part in parts for figure in PARTS[part](args.rounds)]
    print((as_json if args.json else as_markdown)(figures, [METHOD[part] for part in parts]))


if __name__ == "__main__":
    sys.exit(exit_status(main))
