"""Roles, the rules and routes that they derive, and where the rules send a packet."""

import json
import re

from harness import packets
from harness.tap import Tap

from . import configs
from .meshes import hub_and_peers, spoke_and_peer
from .node import TUN
from .wire import MAX_INNER


def rules(node):
    shown = node.request("policy show")
    return [(dst, int(n)) for dst, n in re.findall(r"--dst (\S+) .* --target (\d+)", shown)]


def routes(node):
    return {route["dst"] for route in json.loads(node.host.ip(f"-json route show dev {TUN}"))}


def test_a_hub_reaches_each_spoke_and_itself(lab):
    """Stock derives no rule for the hub's own address, which is then unreachable."""
    hub, _, _ = hub_and_peers(lab, 2, local_tun_ip="10.77.1.1/24")
    assert rules(hub) == [("10.77.2.0/24", 2), ("10.77.3.0/24", 3), ("10.77.1.1/32", 0)]
    assert routes(hub) == {"10.77.1.0/24", "10.77.2.0/24", "10.77.3.0/24"}


def test_a_hub_without_an_address_only_relays(lab):
    hub, alice, bob = hub_and_peers(lab, 2, local_tun_ip="")
    assert rules(hub) == [("10.77.2.0/24", 2), ("10.77.3.0/24", 3)]
    packet = packets.udp(alice.address, bob.address)
    alice.send(packet)
    assert bob.receive().inner == packet


def test_a_spoke_sends_the_virtual_subnet_to_its_hub(lab):
    spoke, _ = spoke_and_peer(lab, local_tun_ip="10.77.2.1/32")
    assert rules(spoke) == [("10.77.2.1/32", 0), (configs.SUBNET, 1)]
    assert routes(spoke) == {configs.SUBNET}


def test_a_site_spoke_follows_its_route_lists(lab):
    local, remote = ["10.77.2.1/32", "10.80.0.0/24"], ["10.77.1.0/24", "10.90.0.0/16"]
    spoke, _ = spoke_and_peer(
        lab, local_tun_ip="10.77.2.1/32", local_routes=local, remote_routes=remote
    )
    assert rules(spoke) == [(net, 0) for net in local] + [(net, 1) for net in remote]
    assert routes(spoke) == set(remote)


def test_a_manual_node_moves_nothing_until_told(lab, obfuscate):
    node, alice, bob = hub_and_peers(
        lab, 2, role="manual", local_tun_ip="10.77.1.1/32", obfuscate=obfuscate
    )
    assert rules(node) == []
    assert routes(node) == {"10.77.2.0/24", "10.77.3.0/24"}
    with node.counting(drop_udp_no_route=1):
        alice.send(packets.echo(alice.address, node.address))

    node.add_rule(f"{node.address}/32", 0)
    with node.counting(tun_tx_packets=1, drop_tun_no_route=1):
        alice.send(packets.echo(alice.address, node.address))

    node.add_rule(configs.network(alice.id), alice.id)
    alice.ping(node.address)
    packet = packets.udp(bob.address, alice.address)
    bob.send(packet)
    assert alice.receive().inner == packet


def test_the_longest_prefix_wins_and_then_the_earliest_rule(lab):
    hub, alice, bob, carol = hub_and_peers(lab, 3)
    hub.add_rule("0.0.0.0/0", carol.id)
    hub.add_rule("10.90.0.0/16", bob.id)
    hub.add_rule("10.90.0.0/16", carol.id)
    hub.add_rule("10.90.7.9/24", carol.id)
    for destination, peer in [("10.90.1.1", bob), ("10.90.7.1", carol), ("10.91.0.1", carol)]:
        packet = packets.udp(alice.address, destination)
        alice.send(packet)
        assert peer.receive().inner == packet


def test_why_a_datagram_is_not_relayed(lab):
    hub, alice, bob = hub_and_peers(lab, 2)
    hub.add_rule("10.90.0.0/16")
    hub.add_rule("10.91.0.0/16", 99)
    for destination, size, counter in [
        ("10.89.0.1", 28, "drop_udp_no_route"),
        ("10.90.0.1", 28, "drop_udp_drop_rule"),
        ("10.91.0.1", 28, "drop_udp_unknown_target"),
        (configs.address(alice.id, 9), 28, "drop_udp_no_reflect"),
        (bob.address, MAX_INNER + 1, "drop_udp_oversized"),
    ]:
        with hub.counting(relay_packets=0, **{counter: 1}):
            alice.send(packets.udp(alice.address, destination, bytes(size - 28)))
    assert not alice.has_mail()
    assert not bob.has_mail()


def test_why_a_packet_from_the_tun_is_not_sent(lab):
    hub, peer = hub_and_peers(lab)
    hub.add_rule("10.90.0.0/16")
    hub.add_rule("10.91.0.0/16", 99)
    tun = Tap(hub.host, TUN)
    for packet, counter in [
        (b"\x60" + bytes(47), "drop_tun_not_ipv4"),
        (packets.udp(hub.address, "10.89.0.1"), "drop_tun_no_route"),
        (packets.udp(hub.address, "10.90.0.1"), "drop_tun_drop_rule"),
        (packets.udp(hub.address, "10.91.0.1"), "drop_tun_unknown_target"),
        (packets.udp(hub.address, hub.address), "drop_tun_local_loop"),
    ]:
        with hub.counting(tun_rx_packets=1, udp_tx_packets=0, **{counter: 1}):
            tun.send(packet)
    assert not peer.has_mail()
