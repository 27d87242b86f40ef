"""What a node refuses. Each bad datagram is counted, changes nothing and draws no reply."""

import random
from contextlib import contextmanager

import pytest

from harness import packets

from . import configs
from .meshes import hub_and_peers, scripted_peer, spoke_and_peer
from .wire import HEADER, KEEPALIVE

INVALID = {"drop_udp_auth_or_invalid": 1}
UNKNOWN = {"drop_udp_unknown_peer": 1}
REPLAY = INVALID | {"drop_udp_replay": 1}
LATE = INVALID | {"drop_udp_late": 1}
STALE = INVALID | {"drop_udp_stale_epoch": 1}


@pytest.fixture(params=[hub_and_peers, spoke_and_peer], ids=["hub", "spoke"])
def pair(request, lab, obfuscate):
    return request.param(lab, obfuscate=obfuscate, keepalive_secs=0)


@contextmanager
def refusing(node, peer, counters):
    """The block's datagrams raise `counters`, reach no TUN, and draw nothing, not even ICMP."""
    peer.uplink.drain()
    with node.counting(tun_tx_packets=0, udp_endpoint_learned=0, keepalive_rx=0, **counters):
        yield
    assert peer.uplink.drain() == []


def request_from(peer, node):
    """A packet that would be answered if it got through."""
    return packets.echo(peer.address, node.address, bytes(32))


def flip(data, index):
    changed = bytearray(data)
    changed[index] ^= 0x10
    return bytes(changed)


def test_malformed_datagrams(pair, obfuscate):
    node, peer = pair
    packet = request_from(peer, node)
    # Under the mask, damage to the version, the id or the tag leaves no peer to blame.
    unmaskable = UNKNOWN if obfuscate else INVALID
    for datagram, counters in [
        (b"", INVALID),
        (peer.seal(packet)[:19], INVALID),
        (peer.seal(packet)[:35], INVALID),
        (peer.seal(packet)[:-1], unmaskable),
        (peer.seal(packet) + b"\0", unmaskable),
        (flip(peer.seal(packet), -1), unmaskable),
        (flip(peer.seal(packet), HEADER.size), INVALID),
        (peer.seal(packet, version=0), unmaskable),
        (peer.seal(packet, version=2), unmaskable),
        (peer.seal(packet, key_id=99), UNKNOWN),
        (peer.seal(packet, key_id=node.config["local_id"]), UNKNOWN),
        (peer.seal(packet, epoch=0), INVALID),
        *((peer.seal(packet, flags=1 << bit), INVALID) for bit in range(1, 8)),
    ]:
        with refusing(node, peer, counters):
            peer.send_raw(datagram)
    peer.ping(node.address, seq=1)  # none of them used up a sequence number


def test_wrong_key_and_wrong_masking(pair, obfuscate):
    node, peer = pair
    elsewhere = (peer.host.address, 0)
    for mistake, counters in [
        ({"psk": bytes(range(32))}, UNKNOWN if obfuscate else INVALID),
        ({"remote_id": 77}, UNKNOWN if obfuscate else INVALID),
        ({"masked": not obfuscate}, UNKNOWN),
    ]:
        stranger = scripted_peer(peer.host, peer.id, node, endpoint=elsewhere, **mistake)
        with refusing(node, peer, counters):
            stranger.send(request_from(peer, node), epoch=1)
    assert not node.peer(peer.id)["online"]


def test_data_flagged_as_a_keepalive(pair):
    """The flag is outside the AEAD. Stock takes this for a keepalive and loses the real packet."""
    node, peer = pair
    with refusing(node, peer, INVALID):
        peer.send(request_from(peer, node), flags=KEEPALIVE, seq=1)
    peer.ping(node.address, seq=1)


def test_inner_packets_that_are_not_ipv4(pair):
    node, peer = pair
    packet = request_from(peer, node)
    for inner in [
        b"",
        packet[:19],
        b"\x65" + packet[1:],
        b"\x44" + packet[1:],
        b"\x4f" + packet[1:59],
    ]:
        with refusing(node, peer, {"drop_udp_not_ipv4": 1}):
            peer.send(inner)


def test_a_source_outside_allowed_src(pair):
    node, peer = pair
    peer.move(peer.host.address)
    with refusing(node, peer, {"drop_udp_spoof": 1}):
        peer.send(packets.echo("10.78.0.1", node.address), seq=1)
    with refusing(node, peer, REPLAY):  # it was authentic, so its number is spent
        peer.send(request_from(peer, node), seq=1)


def test_one_spoke_cannot_speak_as_another(lab, obfuscate):
    hub, alice, bob = hub_and_peers(lab, 2, obfuscate=obfuscate)
    with refusing(hub, bob, {"drop_udp_spoof": 1}):
        alice.send(request_from(bob, hub))
    with refusing(hub, bob, UNKNOWN if obfuscate else INVALID):
        alice.send(request_from(bob, hub), key_id=bob.id)


def test_replays(pair):
    node, peer = pair
    for seq in (0, 2, 1):
        peer.ping(node.address, seq=seq)
        with refusing(node, peer, REPLAY):
            peer.send(request_from(peer, node), seq=seq)


def test_a_replay_within_one_burst(pair):
    node, peer = pair
    datagram = peer.seal(request_from(peer, node))
    counted = node.counting(tun_tx_packets=1, drop_udp_replay=19, drop_udp_auth_or_invalid=19)
    with counted, node.daemon.paused():
        for _ in range(20):
            peer.send_raw(datagram)


@pytest.mark.parametrize("highest", [2000, 2**64 - 1])
def test_the_window_holds_64_and_late_datagrams_are_counted_apart(pair, highest):
    node, peer = pair
    peer.ping(node.address, seq=highest)
    peer.ping(node.address, seq=highest - 63)
    for behind, counters in [(63, REPLAY), (64, LATE), (1000, LATE)]:
        with refusing(node, peer, counters):
            peer.send(request_from(peer, node), seq=highest - behind)


def test_a_newer_epoch_resets_the_window_and_retires_the_older(pair):
    node, peer = pair
    peer.ping(node.address, seq=500)
    peer.ping(node.address, seq=1, epoch=peer.epoch + 1)
    with refusing(node, peer, STALE):
        peer.send(request_from(peer, node), seq=501)


def test_epochs_change_in_order_within_one_burst(pair):
    node, peer = pair
    counted = node.counting(tun_tx_packets=4, drop_udp_stale_epoch=2, drop_udp_auth_or_invalid=2)
    with counted, node.daemon.paused():
        for epoch, seq in [(5, 1), (6, 1), (5, 2), (6, 2), (8, 1), (7, 1)]:
            peer.send(request_from(peer, node), epoch=epoch, seq=seq)


def test_a_forged_epoch_or_sequence_does_not_lock_the_peer_out(pair):
    node, peer = pair
    peer.ping(node.address)
    for fields in ({"epoch": 2**64 - 1}, {"seq": 2**63}):
        with refusing(node, peer, INVALID):
            peer.send_raw(flip(peer.seal(request_from(peer, node), **fields), HEADER.size))
        peer.ping(node.address)


def test_junk_among_real_datagrams(lab, obfuscate):
    hub, alice, bob = hub_and_peers(lab, 2, obfuscate=obfuscate)
    wire, rng = alice.uplink, random.Random(1)
    for n in range(20):
        packet = packets.udp(alice.address, configs.address(bob.id), ident=n)
        with hub.daemon.paused():
            for _ in range(10):
                alice.send_raw(rng.randbytes(rng.choice([1, 20, 36, 37, 1400, 2049, 9000])))
            alice.send(packet)
        assert bob.receive().inner == packet
    drops = {name: n for name, n in hub.counters().items() if name.startswith("drop") and n}
    assert sum(drops.values()) == 200, drops
    assert wire.drain() == []
