"""Where Nym's gateway is weak and ours must not be. Forwarding, the data port, limits and tickets
have files of their own."""

import dataclasses
import os
import struct

import pytest

from harness.noise import XKPSK3, Handshake

from . import wire
from .keys import Identity, Psq, montgomery
from .node import MOCK_ALLOWANCE
from .session import GATEWAY, Choices, join_handshake, kkt_frame, split_handshake
from .wire import Packet, Type

NEUTRAL_POINT = (1).to_bytes(32, "little")


def flip(data, at=-1):
    spoiled = bytearray(data)
    spoiled[at] ^= 1
    return bytes(spoiled)


def with_content(packet, change):
    decoded = Packet.decode(packet)
    return dataclasses.replace(decoded, content=change(decoded.content)).encode()


def test_the_gateway_never_uses_a_nonce_that_nyms_client_might(gateway):
    client = gateway.serve().dial(reference=True)
    client.advance(2)
    counters = [struct.unpack_from("<Q", client.advance(1), 4)[0] for _ in range(2)]
    assert client.open().is_served()
    assert counters + client.session.counters_seen == [GATEWAY << 62 | n for n in (1, 0, 2)]


def test_no_kem_key_is_the_static_one(gateway):
    keys = {gateway.serve().connect().initiator.kem_key, gateway.connect().initiator.kem_key}
    assert len(keys | {gateway.identity.x_key}) == 3


def _reflected(client):
    return client.link.exchange(client.session.seal(client.request(time=0).encode()))


def _replayed_data(client):
    packet = client.session.seal(client.request(time=0).encode())
    assert client.link.exchange(packet)
    return packet


def _replayed_kk1(client):
    kk1 = client.session.start_rekey()
    client.session.open(client.link.exchange(kk1), Type.KK2)
    return kk1


def _forged(client, kind=Type.DATA, counter=(1 << 40), version=1):
    """Under the outer key, which Nym's reuse of nonces gives away."""
    session = client.session
    return Packet(kind, session.index, counter, bytes(60), version).encode(session.outer_key)


BAD_PACKETS = {
    "reflected": _reflected,
    "replayed data": _replayed_data,
    "replayed KK1": _replayed_kk1,
    "outer tag": lambda client: flip(client.session.seal(b"")),
    "inner tag, far ahead": _forged,
    "last counter": lambda client: _forged(client, counter=2**64 - 1),
    "version 2": lambda client: _forged(client, version=2),
    "unknown type": lambda client: _forged(client, kind=14),
    "forward type": lambda client: _forged(client, kind=Type.FORWARD),
    "clear": lambda client: Packet(Type.ABORT, client.session.index, 9).encode(),
    "no request": lambda client: client.session.seal(b"ping"),
}


@pytest.mark.parametrize("kind", BAD_PACKETS)
def test_a_bad_packet_costs_the_connection_and_never_the_session(gateway, kind):
    client = gateway.serve().connect(reference=True)
    assert client.is_served()
    assert client.link.exchange(BAD_PACKETS[kind](client)) is None
    assert client.reconnect().is_served()


def test_bad_hellos(gateway):
    gateway.serve()
    changes = {
        "index 0": lambda content: bytes(4) + content[4:],
        "another X25519 key": lambda content: flip(content, 4),
        "small order": lambda c: c[:4] + bytes(32) + NEUTRAL_POINT + c[68:],
        "no point": lambda c: c[:4] + montgomery(b"\2" + bytes(31)) + b"\2" + bytes(31) + c[68:],
        "short": lambda content: content[:-1],
        "long": lambda content: content + b"\0",
    }
    for name, change in changes.items():
        client = gateway.dial()
        assert client.link.exchange(with_content(client.next_packet(), change)) is None, name
    gateway.wait_for(client_hello_failed=len(changes), handshakes_pending=0)


def test_bad_kkt_requests(gateway):
    gateway.serve()

    def version_0(client):
        signed = b"\0" + kkt_frame(client.identity, 0, 0, 255, b"", bytes(16))[1:-64]
        return signed + client.identity.sign(signed)

    requests = {
        "anonymous": lambda c: kkt_frame(c.identity, 0, 2, 255, b"", bytes(16))[:-64],
        "another's": lambda c: kkt_frame(Identity(), 0, 0, 255, b"", bytes(16)),
        "sequence 1": lambda c: kkt_frame(c.identity, 1, 0, 255, b"", bytes(16)),
        "a response": lambda c: kkt_frame(c.identity, 0, 1, 255, b"", bytes(16)),
        "mutual": lambda c: kkt_frame(c.identity, 0, 4, 255, os.urandom(32), bytes(16)),
        "a status": lambda c: kkt_frame(c.identity, 0, 0x20, 255, b"", bytes(16)),
        "version 0": version_0,
    }
    for name, make in requests.items():
        client = gateway.dial()
        client.advance(1)
        packet = Packet(Type.KKT_REQUEST, client.initiator.index, 0, make(client))
        assert client.link.exchange(packet.encode()) is None, name


def test_a_kem_that_is_not_offered_gets_a_signed_refusal(gateway):
    client = gateway.serve().dial()
    client.advance(1)
    mceliece = kkt_frame(client.identity, 0, 0, 2, b"", b"\7" * 16)
    reply = client.link.exchange(
        Packet(Type.KKT_REQUEST, client.initiator.index, 0, mceliece).encode()
    )
    assert Packet.decode(reply).content == kkt_frame(gateway.identity, 1, 0x81, 2, b"", b"\7" * 16)
    assert client.link.receive() is None


def test_bad_psq_messages(gateway):
    gateway.serve()
    other = Identity()

    def resealed(change):
        return lambda i: i.psq.confirmed + i.psq.seal(Psq.TO_GATEWAY, change(i))

    genuine = resealed(lambda i: i.auth())
    messages = {
        "mac": lambda i: flip(genuine(i), 40),
        "zero ciphertext": lambda i: bytes(33) + genuine(i)[33:],
        "trailing byte": lambda i: genuine(i) + b"\0",
        "short auth": resealed(lambda i: i.auth()[:27]),
        "long auth": resealed(lambda i: i.auth() + b"\0"),
        "signature": resealed(lambda i: flip(i.auth(), 30)),
        "another's": resealed(lambda i: i.auth()[:28] + other.sign(i.psq.confirmed) + other.key),
        "none": lambda i: b"",
        "genuine": genuine,
    }
    for name, make in messages.items():
        client = gateway.dial()
        client.advance(2)
        packet = Packet.decode(client.next_packet())
        packet.content = join_handshake(make(client.initiator), split_handshake(packet.content)[1])
        assert bool(client.link.exchange(packet.encode())) == (name == "genuine"), name


@pytest.mark.parametrize("fault", ["zero psk", "another static key", "payload", "none"])
def test_noise_must_agree_with_what_came_before(gateway, fault):
    client = gateway.serve().dial()
    client.advance(2)
    packet, side = Packet.decode(client.next_packet()), client.initiator
    static = os.urandom(32) if fault == "another static key" else client.identity.x_secret
    psk = bytes(32) if fault == "zero psk" else side.psk
    side.noise = Handshake(XKPSK3, True, static, remote=side.remote, psk=psk)
    noise = side.noise.write(b"early" * (fault == "payload"))
    packet.content = join_handshake(split_handshake(packet.content)[0], noise)
    second = client.link.exchange(packet.encode())
    assert bool(second and client.link.exchange(side.third_message(second))) == (fault == "none")


def test_a_stranger_cannot_touch_a_handshake_or_take_a_session(gateway):
    client = gateway.serve().dial()
    client.advance(1)
    request = client.next_packet()
    for packet in request, flip(request, -17):
        assert gateway.dial().link.exchange(packet) is None
    client.reply = client.link.exchange(request)
    client.open()
    assert gateway.dial().link.exchange(flip(client.session.seal(b""))) is None
    assert client.is_served()


def test_a_handshake_ends_with_its_connection(gateway):
    client = gateway.serve().dial()
    client.advance(3)
    gateway.wait_for(handshakes_pending=1)
    client.link.close()
    gateway.wait_for(handshakes_pending=0)
    assert gateway.connect(choices=Choices(client.initiator.index)).is_served()


def test_a_retry_must_bring_the_same_ticket(gateway):
    client = gateway.with_wireguard().serve().connect()
    request = client.request()
    answer = client.register(request)
    assert gateway.connect().register(request) == answer
    prying = client.request(
        flip(wire.mock_ticket(gateway.key), 50), wireguard_key=request.wireguard_key
    )
    refusal = gateway.connect().register(prying)
    assert (refusal.tunnel, refusal.balance) == (None, 0)
    assert refusal.error.startswith("Credential verification failed: ")
    assert gateway.balances() == [MOCK_ALLOWANCE]


def test_nobody_registers_anothers_mixnet_key(gateway):
    client, other = gateway.serve().connect(), Identity()
    answer = client.register(mixnet=True, mixnet_keys=other.key + other.x_key)
    assert answer.error.startswith("Invalid client ed25519 key: ")
    assert gateway.peers() == []
