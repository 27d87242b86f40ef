"""Where a node sends: configured endpoints, roaming and several listen ports."""

import pytest

from harness import packets

from .configs import PORT
from .meshes import hub_and_peers, spoke_and_peer


def test_before_contact_packets_go_from_the_first_port_to_the_configured_endpoint(lab):
    hub, peer = hub_and_peers(lab, listen_ports=[19002, 19001])
    assert hub.poke(peer).source == (hub.host.address, 19002)


@pytest.mark.parametrize("mesh", [hub_and_peers, spoke_and_peer], ids=["hub", "spoke"])
def test_a_peer_roams_to_another_port_and_address(lab, mesh, obfuscate):
    node, peer = mesh(lab, obfuscate=obfuscate)
    peer.ping(node.address)
    peer.host.ip("address add 203.0.113.7/32 dev lo")
    lab.internet.ip(f"route add 203.0.113.7 via {peer.host.address}")
    for address in (peer.host.address, "203.0.113.7"):
        peer.move(address)
        with node.counting(udp_endpoint_learned=1):
            peer.ping(node.address)
            peer.ping(node.address)
        assert node.peer(peer.id)["endpoint"] == peer.endpoint


def test_a_keepalive_moves_the_endpoint_and_is_not_answered(lab, obfuscate):
    hub, peer = hub_and_peers(lab, obfuscate=obfuscate)
    peer.move(peer.host.address)
    with hub.counting(keepalive_rx=1, udp_endpoint_learned=1, tun_tx_packets=0):
        peer.send_keepalive()
    assert hub.peer(peer.id)["online"]
    assert hub.poke(peer).header.seq == 1


def test_a_replay_from_elsewhere_does_not_move_the_endpoint(lab, obfuscate):
    hub, peer = hub_and_peers(lab, obfuscate=obfuscate)
    with hub.counting(keepalive_rx=1):
        peer.send_keepalive(seq=1)
    home = peer.endpoint
    peer.move(peer.host.address)
    with hub.counting(drop_udp_replay=1, drop_udp_auth_or_invalid=1, udp_endpoint_learned=0):
        peer.send_keepalive(seq=1)
    assert hub.peer(peer.id)["endpoint"] == home


def test_two_peers_may_share_an_endpoint(lab, obfuscate):
    """The source address only hints at who is speaking."""
    hub, alice, bob = hub_and_peers(lab, 2, obfuscate=obfuscate)
    bob.socket = alice.socket
    for peer in (alice, bob, alice, bob):
        peer.ping(hub.address)


@pytest.mark.parametrize(
    ("settings", "ports"),
    [
        ({}, [PORT, 18023, 18026]),
        ({"listen_port": 19000}, [19000]),
        ({"listen_ports": list(range(19000, 19008))}, range(19000, 19008)),
    ],
    ids=["default", "one", "eight"],
)
def test_a_hub_answers_from_the_port_that_was_dialled(lab, settings, ports, obfuscate):
    hub, peer = hub_and_peers(lab, obfuscate=obfuscate, **settings)
    for port in ports:
        peer.remote = (hub.host.address, port)
        assert peer.ping(hub.address).source == peer.remote


def test_a_relayed_packet_leaves_from_the_receivers_port(lab):
    hub, alice, bob = hub_and_peers(lab, 2)
    alice.remote, bob.remote = (hub.host.address, 18023), (hub.host.address, 18026)
    bob.ping(hub.address)
    alice.send(packets.udp(alice.address, bob.address))
    assert bob.receive().source == bob.remote
