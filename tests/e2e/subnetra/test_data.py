"""Packets between our daemon and the scripted peer, in each role."""

import time

import pytest

from harness import packets
from harness.tap import Tap

from . import configs
from .meshes import hub_and_peers, scripted_peer, spoke_and_peer
from .node import TUN, Node
from .wire import MAX_INNER, OVERHEAD

either_role = pytest.mark.parametrize("mesh", [hub_and_peers, spoke_and_peer], ids=["hub", "spoke"])


@either_role
def test_pings_of_every_size_are_answered(lab, mesh, obfuscate):
    node, peer = mesh(lab, obfuscate=obfuscate, local_tun_mtu=MAX_INNER)
    for size in range(28, MAX_INNER + 1):
        peer.ping(node.address, size)


@either_role
def test_traffic_is_counted_as_stock_counts_it(lab, mesh, obfuscate):
    node, peer = mesh(lab, obfuscate=obfuscate, keepalive_secs=0)
    inner, outer = 3 * 100, 3 * (100 + OVERHEAD)
    with node.counting(
        tun_rx_packets=3, tun_rx_bytes=inner, udp_tx_packets=3, udp_tx_bytes=outer,
        tun_tx_packets=3, tun_tx_bytes=inner, udp_rx_packets=3, udp_rx_bytes=outer,
        relay_packets=0, udp_endpoint_learned=0,
    ):  # fmt: skip
        for _ in range(3):
            peer.ping(node.address, 100)
    seen = node.peer(peer.id)
    assert seen["rx_packets"] == seen["tx_packets"] == 3
    assert seen["rx_bytes"] == seen["tx_bytes"] >= inner
    assert seen["online"]


@either_role
def test_a_link_counts_from_one_under_the_boot_epoch(lab, mesh, obfuscate):
    before = time.time_ns()
    node, peer = mesh(lab, obfuscate=obfuscate, keepalive_secs=0)
    after = time.time_ns()
    headers = [peer.ping(node.address).header for _ in range(3)]
    assert [header.seq for header in headers] == [1, 2, 3]
    assert len({header.epoch for header in headers}) == 1
    assert before <= headers[0].epoch <= after


@either_role
def test_a_restart_takes_a_larger_epoch(lab, mesh):
    node, peer = mesh(lab, keepalive_secs=0)
    old = peer.ping(node.address).header
    node.restart()
    new = peer.ping(node.address).header
    assert new.epoch > old.epoch
    assert new.seq == 1


def test_a_hub_relays_under_its_own_id_and_sequence(lab, obfuscate):
    hub, alice, bob = hub_and_peers(lab, 2, obfuscate=obfuscate)
    own = bob.ping(hub.address).header
    packet = packets.udp(alice.address, bob.address, b"via the hub", ttl=1)
    with hub.counting(
        relay_packets=1, relay_bytes=len(packet) + OVERHEAD, udp_tx_packets=0, tun_tx_packets=0
    ):
        alice.send(packet, seq=5000)
    relayed = bob.receive()
    assert relayed.inner == packet
    assert relayed.header == own._replace(seq=own.seq + 1)


def test_a_mixed_burst_keeps_each_link_in_order(lab, obfuscate):
    hub, *peers = hub_and_peers(lab, 3, obfuscate=obfuscate)
    expected = {peer: [] for peer in peers}
    with hub.daemon.paused():
        for n in range(120):
            sender, receiver = peers[n % 3], peers[(n + 1 + n // 7 % 2) % 3]
            packet = packets.udp(sender.address, receiver.address, bytes(n // 9 % 4 * 200), ident=n)
            expected[receiver].append(packet)
            sender.send(packet)
    for peer, sent in expected.items():
        assert peer.receive_packets(len(sent)) == sent


def test_ids_use_all_sixteen_bits(lab, obfuscate):
    host = lab.public_host("peer")
    config = configs.hub({2: host.address}, local_id=65535, obfuscate=obfuscate)
    config["peers"][0]["id"] = 0x1234
    hub = Node(lab, lab.public_host("hub"), config).start()
    scripted_peer(host, 0x1234, hub, address=configs.address(2)).ping(hub.address)


def test_inner_length_checksum_and_ttl_are_not_judged(lab):
    hub, peer = hub_and_peers(lab)
    tun = Tap(hub.host, TUN)
    packet = packets.udp(peer.address, hub.address, b"odd", ttl=0)
    odd = [packet, packet + b"trailer", packet[:-1], packets.put16(packet, packets.IP_CHECKSUM, 1)]
    for packet in odd:
        peer.send(packet)
        assert tun.receive() == packet
