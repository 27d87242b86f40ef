"""Which path a pair takes, by what their routers count."""

import socket
import time

import pytest

from harness import packets
from harness.tap import Tap
from subnetra.node import TUN

from .lab import FORGETS_AFTER, Kind
from .node import (
    BY_NAME,
    Hub,
    arrives,
    connect,
    eventually,
    losing_nothing,
    observed_path,
    talk,
    wait_for_direct,
    wait_for_path,
    wait_for_reason,
)

ECT0, CE = 2, 3


@pytest.mark.parametrize(
    "kinds",
    [
        ("no NAT", "no NAT"),
        ("no NAT", "random ports"),
        ("full cone", "random ports"),
        ("masquerade", "masquerade"),
        ("masquerade", "accepts input"),
        ("accepts input", "accepts input"),
        ("masquerade", "random ports"),
        ("random ports", "masquerade"),
        ("double NAT", "masquerade"),
        ("double NAT", "accepts input"),
        ("IPv6 firewall", "IPv6 firewall"),
    ],
    ids=", ".join,
)
def test_a_pair_goes_direct(hub, kinds):
    alice, bob = hub.add_pair(*kinds)
    with losing_nothing(alice, bob), losing_nothing(bob, alice):
        wait_for_direct(hub, alice, bob)
    assert alice.link_to(bob)["why_relayed"] is None


@pytest.mark.parametrize(
    ("kinds", "reason"),
    [(("random ports", "random ports"), "both"), (("IPv6 only", "masquerade"), "only IPv6")],
    ids=["random ports", "no family in common"],
)
def test_a_pair_stays_relayed_and_says_why(internet, kinds, reason):
    hub = Hub(internet, enrol=BY_NAME).start()
    alice, bob = hub.add_pair(*kinds)
    with losing_nothing(alice, bob), losing_nothing(bob, alice):
        for a, b in (alice, bob), (bob, alice):
            wait_for_reason(a, b, reason)
            wait_for_path(hub, a, b, "relay")
    assert alice.link_to(bob)["why_relayed"] in alice.cli("status").stdout


def test_an_ipv6_only_member_goes_direct_to_one_with_both_families(internet):
    Hub(internet, enrol=BY_NAME).start().add_direct_pair("IPv6 only", "IPv6 firewall")


@pytest.mark.parametrize("kind", ["masquerade", "random ports", "UDP blocked"])
def test_one_lan_needs_no_router(hub, internet, kind):
    site = internet.site(kind)
    alice, bob = hub.add_direct_pair(site.host("alice"), site.host("bob"))
    site.router.block("meta l4proto { tcp, udp }")
    talk(*connect(alice, bob))


@pytest.mark.parametrize("kind", ["masquerade", "UDP blocked"])
def test_the_first_packets_arrive(hub, kind):
    alice, bob = hub.add_pair(kind)
    assert not alice.link_to(bob), "a link before any traffic"
    assert arrives(alice, bob, count=5, timeout=20)


def test_a_dead_path_is_replaced_and_later_taken_again(hub):
    alice, bob = hub.add_direct_pair()
    connection = connect(alice, bob)
    alice.site.cut_off(bob.site)
    talk(*connection)
    wait_for_path(hub, alice, bob, "relay")
    wait_for_path(hub, bob, alice, "relay")
    alice.site.provider.unblock()
    wait_for_direct(hub, alice, bob)


def test_a_path_that_dies_in_one_direction_is_replaced(hub):
    alice, bob = hub.add_direct_pair()
    bob.site.provider.block(f"ip saddr {alice.site.public_address}")
    wait_for_path(hub, alice, bob, "relay")


def test_a_laptop_keeps_its_connections_from_network_to_network(hub, internet):
    laptop, desktop = hub.add_direct_pair()
    connections = connect(laptop, desktop), connect(laptop, hub)
    for site, path in (
        (internet.site("accepts input"), "direct"),
        (internet.site("UDP blocked"), "tcp"),
        (desktop.site, "direct"),
    ):
        site.plug(laptop.host)
        for connection in connections:
            talk(*connection)
        wait_for_path(hub, laptop, desktop, path)


def test_an_idle_link_is_silent_and_wakes_behind_a_nat_that_forgets(hub):
    alice, bob = hub.add_direct_pair("forgetful", "forgetful")

    def between():
        ours, theirs = alice.site.public_addresses, bob.site.public_addresses
        provider = alice.site.provider
        return provider.forwarded(ours, theirs) + provider.forwarded(theirs, ours)

    def stays_silent():
        before = between()
        time.sleep(FORGETS_AFTER + 1)
        return between() == before

    time.sleep(3)
    eventually(stays_silent, "the link to fall silent")
    assert arrives(hub, alice, timeout=20)
    assert arrives(alice, bob, timeout=20)
    wait_for_direct(hub, alice, bob)


def test_no_probe_goes_into_the_tunnel(hub, internet):
    """Alice routes Bob's LAN, and so his local address, through their link."""
    alice = hub.add_member("alice", internet.server("alice"))
    bob = hub.add_member("bob", Kind(), "--route", "192.168.1.0/24")
    alice.wait_for_route("192.168.1.0/24")
    tunnel = Tap(bob.host, TUN)
    eventually(lambda: arrives(alice, bob) and alice.link_to(bob)["path"] == "direct", "a path")
    assert {packets.destination(packet) for packet in tunnel.drain()} == {bob.address}
    assert alice.link_to(bob)["endpoint"].startswith(bob.site.public_address)


@pytest.mark.parametrize("path", ["direct", "relay"])
def test_a_mark_of_congestion_crosses(hub, path):
    alice, bob = hub.add_pair()
    if path == "relay":
        alice.site.cut_off(bob.site)
    wait_for_path(hub, alice, bob, path)
    alice.site.provider.host.nft("add rule inet watch blocked ip ecn ect0 ip ecn set ce")
    inbox, outbox = bob.host.udp(bob.address), alice.host.udp()
    inbox.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    for sent, received in (ECT0, CE), (0, 0):
        outbox.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, sent)
        outbox.sendto(b"marked", inbox.getsockname())
        assert inbox.recvmsg(16, 64)[1][0][2][0] == received
    assert observed_path(hub, alice, bob) == path
