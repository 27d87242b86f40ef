"""The search for the port of a router that picks them at random."""

import time
from collections import Counter

import pytest

from harness import packets
from harness.tap import Tap

from .node import Hub, eventually, losing_nothing, wait_for_path, wait_for_reason

FEW = 32  # ports: more than punching tries, and far fewer than a search
SEARCH, SOCKETS = 1500, 256
MOST_A_SECOND = 500


class Probes:
    """The UDP ports at which a site aims, on their way to anywhere but the hub."""

    def __init__(self, hub, site):
        self._tap, self._hub = Tap(site.provider.host, "customer"), hub.host.address
        self.seen = set()

    def count(self):
        for packet in self._tap.drain():
            if packets.protocol(packet) == 17 and packets.destination(packet) != self._hub:
                self.seen.add((packets.destination(packet), packets.payload(packet)[:4]))
        return len(self.seen)


@pytest.mark.parametrize("switch", ["hub", "alice", "bob"])
def test_anyone_can_turn_it_off(internet, switch):
    hub = Hub(internet, enrol={"port_search": switch != "hub"}).start()
    alice, bob = (
        hub.add_member(name, kind, options=["--no-port-search"] if name == switch else [])
        for name, kind in (("alice", "masquerade"), ("bob", "random ports"))
    )
    probes = [Probes(hub, member.site) for member in (alice, bob)]
    with losing_nothing(alice, bob):
        wait_for_reason(alice, bob, "search is turned off")
    wait_for_path(hub, alice, bob, "relay")
    assert all(0 < each.count() < FEW for each in probes)


def test_it_is_paced_and_aimed_and_backs_off(hub):
    alice, bob = hub.add_pair("masquerade", "random ports")
    bob.site.provider.block(f"ip saddr {alice.site.public_address}")  # so it cannot succeed
    probes, start = Probes(hub, alice.site), time.monotonic()

    def finished():
        """A slow machine only lowers the rate."""
        count = probes.count()
        assert count <= FEW + MOST_A_SECOND * (time.monotonic() - start)
        return count >= 0.95 * SEARCH  # it may draw a port twice

    with losing_nothing(alice, bob):
        eventually(finished, "a whole search")
        time.sleep(5)
    assert probes.count() <= SEARCH + FEW
    targets = Counter(address for address, _ in probes.seen)
    assert targets.keys() == {bob.site.public_address}


def test_two_routers_with_random_ports_each_get_one_search(hub):
    alice, bob = hub.add_pair("random ports", "random ports")
    wait_for_reason(alice, bob, "both routers pick their ports at random")
    for near, far in (alice.site, bob.site), (bob.site, alice.site):
        sent = near.router.forwarded(destinations=far.public_addresses, unit="packets")
        assert sent <= SEARCH + SOCKETS + FEW
