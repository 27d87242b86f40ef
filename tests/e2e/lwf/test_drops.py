"""Each bad frame is dropped in silence and counted under its own reason, and harms nothing."""

import os
import random
from dataclasses import replace

import pytest

from harness.wait import settle

from . import wire
from .peer import Session
from .wire import CLEARTEXT, FRAGMENT, MODE_B, Frame, Identity, Message, flipped, with_crc

GROUP_ORDER = 2**252 + 27742317777372353535851937790883648493


@pytest.fixture
def peer(bob, py):
    """In a session, which must have heard nothing but ACKs and must still work in the end."""
    peer = bob.start("recv").caller(py).connect()
    peer.heard.clear()
    yield peer
    assert bob.received == {}
    assert peer.send(Message.file("f", b"unharmed")) == wire.COMMITTED
    assert {frame.type for frame in peer.heard} == {wire.ACK}


def expect_drops(bob, peer, cases):
    for reason, frames in cases.items():
        with bob.dropping(**{reason: len(frames)}):
            peer.transmit(*frames)


def test_the_header_is_checked_first_and_then_the_crc(bob, py, peer):
    frame = peer.session.encrypt(wire.HEARTBEAT)
    good = frame.signed(py)

    def with_bad_crc(**fields):
        return flipped(replace(frame, **fields).signed(py), -1)

    expect_drops(bob, peer, {
        "length": [
            b"\3", good[:155], good[:-1], good + b"\0",
            with_bad_crc(length=17), with_bad_crc(length=2**32 - 1),
            with_bad_crc(payload=bytes(15)),
        ],
        "version": [with_bad_crc(version=version) for version in (0, 2, 4)],
        "flags": [with_bad_crc(flags=flags) for flags in (0x10, 0x20, 0x80, 0x41)],
        "reserved": [with_bad_crc(reserved=flipped(bytes(4), at)) for at in range(4)],
        "nonce": [
            with_bad_crc(nonce=flipped(bytes(24), 8)),
            with_bad_crc(nonce=flipped(bytes(24), 23)),
            with_bad_crc(nonce=flipped(bytes(24), 0), flags=CLEARTEXT, type=wire.DATA),
        ],
        "mode": [
            with_bad_crc(flags=MODE_B), with_bad_crc(flags=CLEARTEXT),
            with_bad_crc(type=wire.RECEIPT), with_bad_crc(type=wire.HS1),
            with_bad_crc(type=wire.BUNDLE, flags=MODE_B),
            with_bad_crc(type=wire.ACK, flags=CLEARTEXT),
        ],
        "crc": [flipped(good, at) for at in (4, 20, 88, -5, -1)],
    })  # fmt: skip
    with bob.dropping(flags=1):
        peer.transmit(with_bad_crc(flags=FRAGMENT))
    assert peer.hear(0) is None


def test_then_the_ends_the_signature_the_session_and_the_cipher(bob, py, peer):
    frame, stranger = peer.session.encrypt(wire.HEARTBEAT), Identity()
    undecryptable = replace(frame, payload=bytes(16))
    body = frame.signed(py)[:-4]
    s_plus_order = (int.from_bytes(body[-32:], "little") + GROUP_ORDER).to_bytes(32, "little")
    far_ahead = peer.session.frame(0, wire.HEARTBEAT, bytes(16), 1 << 20)
    expect_drops(bob, peer, {
        "not_ours": [replace(frame, destination=stranger.cellid).signed(stranger)],
        "unknown_sender": [replace(frame, source=stranger.cellid).signed(stranger)],
        "hint": [replace(frame, source_hint=stranger.hint).signed(stranger)],
        "signature": [
            undecryptable.signed(stranger),
            replace(frame, seq=frame.seq ^ 1).signed(stranger),
            with_crc(flipped(body, 44)),
            with_crc(body[:-32] + s_plus_order),
        ],
        "no_session": [replace(frame, seq=frame.seq ^ 1).signed(py)],
        "decrypt": [
            undecryptable.signed(py),
            far_ahead.signed(py),
            replace(frame, destination_hint=bytes(8)).signed(py),
            wire.stored_frame(py, bob.card, 0, wire.MESSAGE, bytes(30), psk=b"\1" * 32),
        ],
        "cleartext": [
            Frame.between(py, bob.card, CLEARTEXT, kind, payload=bytes(30)).signed(py)
            for kind in (wire.DATA, wire.MESSAGE)
        ],
    })  # fmt: skip
    with bob.dropping(replay=1):  # so none of the above moved the window
        peer.transmit(frame.signed(py), frame.signed(py))
    assert peer.hear(0) is None


def test_a_card_must_be_the_senders_own(bob, py, peer):
    stranger = Identity()
    expect_drops(bob, peer, {
        "card": [
            wire.card_frame(stranger, bob.card, source=py.cellid, source_hint=py.hint),
            wire.card_frame(py, bob.card, payload=stranger.keys),
        ],
        "signature": [
            Frame.between(py, bob.card, CLEARTEXT, wire.CARD, payload=py.keys).signed(stranger)
        ],
    })  # fmt: skip
    assert "refused" not in bob.daemon.log


def test_a_handshake_must_prove_the_key_in_the_card(bob, py, peer):
    impostor = bob.caller(py)
    session = impostor.session = Session(py, bob.card, True)
    session.handshake._secrets["s"] = os.urandom(32)
    impostor.transmit(session.write_handshake(wire.HS1)())
    session.read_handshake(impostor.expect(wire.HS2))
    weak = Session(py, bob.card, True)
    weak.id = wire.blake3(bytes(32))
    with bob.dropping(handshake=2):
        impostor.transmit(session.write_handshake(wire.HS3)())
        impostor.transmit(weak.frame(CLEARTEXT, wire.HS1, bytes(32), 0).signed(py))
    assert bob.counters()["sessions"] == 1


def test_a_peer_gets_64_handshake_replies_a_second(bob, py):
    peer = bob.start("recv").caller(py)
    first = Session(py, bob.card, True).write_handshake(wire.HS1)
    frames = [first(n) for n in range(200)]
    with bob.daemon.paused():
        peer.transmit(*frames)
    bob.caller(bob.friend("other")).connect()
    replies = len(list(iter(lambda: peer.hear(0), None)))
    assert 64 <= replies < 200
    bob.wait_for_counter("drops.handshake_rate", 200 - replies)


def test_fragments_that_contradict_each_other_end_their_message(bob, peer):
    def contradictions(m):
        yield [m.piece(0, 0, b"\0a"), replace(m, created=m.created + 1).piece(1, 1, b"b")]
        yield [m.piece(2, 1, b"c"), m.piece(1, 1, b"b")]
        yield [m.piece(2, 1, b"c"), m.piece(3, 0, b"d")]
        yield [m.piece(3, 0, b"d"), m.piece(2, 1, b"c")]
        yield [m.piece(0, 0, b"\0a"), m.piece(1, 0, b"")]

    for case in range(5):
        message = Message(wire.MESSAGE, b"")
        with bob.dropping(inconsistent=1):
            peer.offer(message, *list(contradictions(message))[case])
    assert not any(path.is_file() for path in bob.inbox.glob(".partial*/**/*"))


def test_plaintext_of_the_wrong_shape(bob, peer):
    message = Message(wire.MESSAGE, b"")
    with bob.dropping(malformed=4):
        peer.say(wire.MESSAGE, bytes(23))
        peer.say(wire.MESSAGE, bytes(28), FRAGMENT)
        peer.offer(message, message.piece(0, 2, b"\0a"))
        peer.say(wire.ACK, bytes(52))


def test_the_limits_of_reassembly(bob, py):
    peer = bob.start("recv").caller(py).connect()
    messages = [Message.file("f", b"") for _ in range(65)]
    with bob.dropping(window=1):
        peer.offer(messages[0], *(messages[0].piece(index, 0, b"x") for index in (256, 255)))
    assert peer.ack_for(messages[0], lambda ack: ack.held).held == {255}
    with bob.dropping(too_many=1):
        for message in messages[1:]:
            peer.offer(message, message.piece(1, 0, b"x"))
    assert bob.caller(bob.friend("other")).connect().send(messages[-1]) == wire.COMMITTED


def test_a_receiver_is_no_relay_and_has_no_use_for_other_types(bob, py, peer):
    assert peer.send(Message(wire.FETCH, b"")) == wire.REFUSED
    peer.say(wire.DATA, b"hello")
    peer.say(0x7777, b"hello")


def test_every_random_change_is_counted(bob, py, peer):
    rng, frame = random.Random(7), peer.session.seal(wire.DATA, bytes(40))[:-4]
    for _ in range(200):
        at = rng.randrange(len(frame))
        changed = frame[:at] + bytes([frame[at] ^ rng.randrange(1, 256)]) + frame[at + 1 :]
        peer.transmit(with_crc(changed))

    def dropped():
        return sum(n for name, n in bob.counters().items() if name.startswith("drops."))

    assert settle(dropped, lambda n: n == 200) == 200
