"""Packets too large for the tunnel, and paths too narrow for its datagrams."""

import socket

import pytest

from harness import packets
from harness.tap import Tap
from harness.traffic import transfer
from harness.wait import wait_until

from .meshes import hub_and_peers, hub_and_spokes
from .node import OFFLOADS_ON, TUN
from .wire import MAX_INNER

FRAGMENTATION_NEEDED = 4


@pytest.fixture
def wide_tun(lab):
    hub, peer = hub_and_peers(lab)
    hub.host.ip(f"link set {TUN} mtu 1500")
    return hub, peer, Tap(hub.host, TUN)


def packet_of(size, hub, peer, fragment=packets.DF):
    return packets.udp(hub.address, peer.address, bytes(size - 28), fragment=fragment)


def test_the_largest_packet_passes(wide_tun):
    hub, peer, tun = wide_tun
    packet = packet_of(MAX_INNER, hub, peer)
    tun.send(packet)
    assert peer.receive().inner == packet


@pytest.mark.parametrize("size", [MAX_INNER + 1, 1500])
def test_a_larger_one_is_counted_and_answered(wide_tun, size):
    """Stock drops it silently."""
    hub, peer, tun = wide_tun
    packet = packet_of(size, hub, peer)
    with hub.counting(drop_tun_oversized=1, udp_tx_packets=0):
        tun.send(packet)
    answer = tun.receive()
    icmp = packets.payload(answer)
    assert (packets.protocol(answer), packets.destination(answer)) == (
        socket.IPPROTO_ICMP,
        hub.address,
    )
    assert (icmp[0], icmp[1]) == (packets.UNREACHABLE, FRAGMENTATION_NEEDED)
    assert packets.get16(icmp, 6) == MAX_INNER
    assert icmp[8:36] == packet[:28]
    assert packets.checksum(answer[:20]) == packets.checksum(icmp) == 0


def test_the_kernel_learns_the_lower_mtu(wide_tun):
    hub, peer, _ = wide_tun
    sender = hub.host.udp()
    sender.sendto(bytes(1500 - 28), (peer.address, 9))
    wait_until(
        lambda: f"mtu {MAX_INNER}" in hub.host.ip(f"route get {peer.address}"), "the lower MTU"
    )


def test_tcp_finds_its_way_through_tuns_that_are_too_wide(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), local_tun_mtu=1500)
    transfer(spoke.host, hub.host, hub.address, size=1 << 20)
    assert f"mtu {MAX_INNER}" in spoke.host.ip(f"route get {hub.address}")


def test_a_narrow_underlay_gets_single_datagrams(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke", mtu=1280), env=OFFLOADS_ON)
    transfer(spoke.host, hub.host, hub.address)
    assert not spoke.peer(1)["gso"]
    assert spoke.counters()["drop_tun_send_err"] == 0


def test_only_the_narrow_spoke_loses_gso(lab):
    hosts = lab.public_host("narrow", mtu=1280), lab.public_host("wide")
    hub, narrow, wide = hub_and_spokes(lab, *hosts, env=OFFLOADS_ON)
    # GSO datagrams carry no DF, so the router just fragments them. Have the hub learn the path.
    hub.host.udp().sendto(bytes(1400), (narrow.host.address, 9))
    wait_until(lambda: "mtu 1280" in hub.host.ip(f"route get {narrow.host.address}"), "the MTU")

    transfer(hub.host, narrow.host, narrow.address)
    transfer(hub.host, wide.host, wide.address)
    transfer(wide.host, narrow.host, narrow.address)
    assert [peer["gso"] for peer in hub.status()["peers"]] == [False, True]
    assert hub.status()["offloads"]["gso"]
