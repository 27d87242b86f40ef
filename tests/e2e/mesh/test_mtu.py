"""Paths that are narrower than Ethernet."""

import errno
import os
import socket
from dataclasses import replace

import pytest

from .lab import KINDS, NARROW_MTU
from .node import (
    BY_NAME,
    Hub,
    arrives,
    connect,
    eventually,
    talk,
    wait_for_path,
)

OVERHEAD = 64  # over IPv4
UDP_HEADERS, TCP_HEADERS = 28, 40
IP_MTU_DISCOVER, IP_PMTUDISC_DONT, IP_PMTUDISC_DO, IP_MTU = 10, 0, 2, 14
STEP = 64  # the most of a path's width that may go unused


def wait_for_mtu(member, other, most):
    def found():
        assert arrives(member, other, size=100, timeout=20)
        return most - STEP < (member.link_to(other)["mtu"] or 0) <= most

    eventually(found, f"an MTU near {most}")


@pytest.mark.parametrize(
    ("kind", "path", "mtu"),
    [
        (KINDS["narrow"], "direct", NARROW_MTU - OVERHEAD),
        (replace(KINDS["random ports"], narrow=True), "relay", NARROW_MTU - OVERHEAD),
        (replace(KINDS["UDP blocked"], narrow=True), "tcp", None),
        (KINDS["PPPoE"], "direct", 1492 - OVERHEAD),
        (replace(KINDS["random ports"], mtu=1492), "relay", 1492 - OVERHEAD),
        (KINDS["IPv6 only"], "direct", 1480 - OVERHEAD),
    ],
    ids=["narrow", "narrow, relayed", "narrow, by TCP", "PPPoE", "PPPoE, relayed", "IPv6"],
)
def test_tcp_flows_both_ways_without_fragments(internet, kind, path, mtu):
    hub = Hub(internet, enrol=BY_NAME).start()
    other = "IPv6 firewall" if kind.ipv6 or path == "relay" else "masquerade"
    alice, bob = hub.add_pair(kind, other)
    talk(*connect(alice, bob))  # before any path has been measured
    wait_for_path(hub, alice, bob, path)
    if mtu:
        wait_for_mtu(alice, bob, mtu)
        wait_for_mtu(bob, alice, mtu)
    for client, server in (alice, bob), (bob, alice), (alice, hub), (hub, alice):
        talk(*connect(client, server))
    assert internet.fragments() == 0


@pytest.fixture
def narrow_pair(hub):
    alice, bob = hub.add_direct_pair("narrow")
    wait_for_mtu(alice, bob, NARROW_MTU - OVERHEAD)
    wait_for_mtu(bob, alice, NARROW_MTU - OVERHEAD)
    return alice, bob


def test_the_segment_size_is_clamped(narrow_pair):
    for end in connect(*narrow_pair):
        assert (
            end.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)
            <= NARROW_MTU - OVERHEAD - TCP_HEADERS
        )


def test_the_host_is_told_that_a_packet_is_too_big(narrow_pair):
    alice, bob = narrow_pair
    sock = alice.host.udp()
    sock.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
    inbox = bob.host.udp(bob.address)
    sock.connect(inbox.getsockname())
    sock.send(bytes(1400))
    with pytest.raises(OSError, match="too long") as error:
        sock.recv(1)
    assert error.value.errno == errno.EMSGSIZE
    mtu = sock.getsockopt(socket.IPPROTO_IP, IP_MTU)
    assert mtu <= NARROW_MTU - OVERHEAD
    sock.send(bytes(mtu - UDP_HEADERS))
    assert len(inbox.recv(1500)) == mtu - UDP_HEADERS


def test_1280_bytes_cross_even_if_they_may_not_be_fragmented(narrow_pair):
    alice, bob = narrow_pair
    sock, inbox = alice.host.udp(), bob.host.udp(bob.address)
    sock.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
    datagram = os.urandom(1280 - UDP_HEADERS)
    sock.sendto(datagram, inbox.getsockname())
    assert inbox.recv(1500) == datagram


def test_a_long_packet_crosses_if_it_may_be_fragmented(narrow_pair, internet):
    alice, bob = narrow_pair
    sock, inbox = alice.host.udp(), bob.host.udp(bob.address)
    sock.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    datagram = os.urandom(1436 - UDP_HEADERS)
    sock.sendto(datagram, inbox.getsockname())
    assert inbox.recv(1500) == datagram
    assert internet.fragments() == 0


def test_a_path_that_narrows_under_a_connection(hub):
    alice, bob = hub.add_direct_pair()
    wait_for_mtu(alice, bob, 1500 - OVERHEAD)
    wait_for_mtu(bob, alice, 1500 - OVERHEAD)
    connection = connect(alice, bob)
    alice.site.provider.block(f"meta length > {NARROW_MTU}")
    talk(*connection)
