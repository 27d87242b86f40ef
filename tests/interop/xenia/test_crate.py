"""The Xenia library against the xenia-wire crate, which takes each role in turn.

`make interop` sets $XENIA_PEER to the built peer.rs, and $SEALWIRE_LIBRARY to libsealwire.so.
"""

import ctypes
import hashlib
import os
import random
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import pytest
from sides import (
    FRAME,
    FRAME_LZ4,
    HOST,
    INPUT,
    REQUEST,
    RESPONSE,
    REVOCATION,
    TECHNICIAN,
    UNIX_SECS,
    Crate,
    Message,
    Ours,
    RefusedError,
    Side,
    public_key,
)

pytestmark = pytest.mark.skipif("XENIA_PEER" not in os.environ, reason="run `make interop`")

SCREEN = Message(FRAME, 1, 1_700_000_000_123, data=b"$ ")
KEYS = Message(INPUT, 2, 1_700_000_000_456, data=b"ls\r")
# Around the edges of ChaCha20's and Poly1305's blocks, with and without a Frame's 24 bytes.
SIZES = [*range(130), 231, 232, 233, 256, 487, 488, 489, 1000, 1024, 1025, 4096, 65_537, 1 << 20]


def send(sender: Side, receiver: Side, message: Message) -> bytes:
    envelope = sender.seal(message)
    assert receiver.open(envelope) == message
    return envelope


def request(number: int = 1, scope: int = 1) -> Message:
    return Message(REQUEST, number, UNIX_SECS + 600, scope, "fix the café's printer".encode())


@dataclass
class Pair:
    host: Side
    technician: Side
    ours: Ours
    crate: Crate

    def expect(self, state: str) -> None:
        assert (self.host.state(), self.technician.state()) == (state, state)

    def approve(self, number: int = 1, scope: int = 1) -> None:
        send(self.technician, self.host, request(number, scope))
        self.expect("Requested")
        send(self.host, self.technician, Message(RESPONSE, number, flag=1))
        self.expect("Approved")

    def exchange(self) -> None:
        send(self.host, self.technician, SCREEN)
        send(self.technician, self.host, KEYS)

    def expect_closed(self, error: str) -> None:
        for side, message in (self.host, SCREEN), (self.technician, KEYS):
            with pytest.raises(RefusedError, match=error):
                side.seal(message)

    def rekey(self, number: int) -> None:
        for side in self.host, self.technician:
            side.rekey(bytes([number]) * 32)


@pytest.fixture(params=[False, True], ids=["window", "ordered"])
def ordered(request: pytest.FixtureRequest) -> bool:
    return request.param


@pytest.fixture(params=[HOST, TECHNICIAN], ids=["we-host", "crate-hosts"])
def pair(request: pytest.FixtureRequest, ordered: bool) -> Iterator[Pair]:
    library, role = ctypes.CDLL(os.environ["SEALWIRE_LIBRARY"]), request.param
    program, other_role = os.environ["XENIA_PEER"], HOST + TECHNICIAN - role
    with (
        closing(Ours(library, role, ordered)) as ours,
        closing(Crate(program, other_role, public_key(library, role))) as crate,
    ):
        yield Pair(ours, crate, ours, crate) if role == HOST else Pair(crate, ours, ours, crate)


def test_a_whole_session(pair: Pair) -> None:
    pair.expect("AwaitingRequest")
    pair.expect_closed("NoConsent")
    pair.approve()
    pair.exchange()
    send(pair.host, pair.technician, Message(FRAME_LZ4, 3, 4, data=b"-" * 4096))
    pair.rekey(1)
    pair.exchange()
    send(pair.host, pair.technician, Message(REVOCATION, 1, UNIX_SECS, data=b"done"))
    pair.expect("Revoked")
    pair.expect_closed("ConsentRevoked")
    pair.approve(2)
    pair.exchange()


def test_every_scope(pair: Pair) -> None:
    for scope in range(4):
        pair.approve(0x0102030405060700 + scope, scope)  # the fingerprint takes it big-endian


def test_a_denial_opens_nothing(pair: Pair) -> None:
    send(pair.technician, pair.host, request())
    send(pair.host, pair.technician, Message(RESPONSE, 1, data=b"not now"))
    pair.expect("Denied")
    pair.expect_closed("NoConsent")


def test_payloads_of_every_size(pair: Pair) -> None:
    pair.approve()
    for size in SIZES:
        data = random.Random(size).randbytes(size)
        send(pair.host, pair.technician, Message(FRAME, size, 2**64 - 1, data=data))
        send(pair.technician, pair.host, Message(INPUT, 2**64 - 1, size, data=data))
        send(pair.ours, pair.crate, Message(0x40, data=data))
        send(pair.crate, pair.ours, Message(0xFF, data=data))


def test_lz4(pair: Pair) -> None:
    """Only a host sends frames, so the two roles make the two directions."""
    pair.approve()
    for size in SIZES:
        noise = random.Random(size).randbytes(size)
        send(pair.host, pair.technician, Message(FRAME_LZ4, size, data=noise))
        for data in bytes(size), (noise[:37] * (size // 37 + 1))[:size]:
            envelope = send(pair.host, pair.technician, Message(FRAME_LZ4, size, data=data))
            assert size < 1000 or len(envelope) < size / 4


def test_envelopes_in_flight_survive_each_rekey(pair: Pair) -> None:
    pair.approve()
    for number in range(300):  # past a generation counter of one byte
        screen, keys = pair.host.seal(SCREEN), pair.technician.seal(KEYS)
        pair.rekey(number % 256)
        assert pair.technician.open(screen) == SCREEN
        assert pair.host.open(keys) == KEYS
        pair.exchange()


def test_a_ceremony_spans_rekeys(pair: Pair) -> None:
    asked = pair.technician.seal(request())
    pair.rekey(1)
    assert pair.host.open(asked) == request()
    answer = pair.host.seal(Message(RESPONSE, 1, flag=1))
    pair.rekey(2)
    pair.technician.open(answer)
    pair.expect("Approved")
    pair.exchange()


def test_a_revocation_stops_a_frame_in_flight(pair: Pair) -> None:
    pair.approve()
    late = pair.host.seal(SCREEN)
    send(pair.technician, pair.host, Message(REVOCATION, 1, UNIX_SECS))
    pair.expect("Revoked")
    with pytest.raises(RefusedError, match="ConsentRevoked"):
        pair.technician.open(late)


def test_both_refuse_damage_and_replay(pair: Pair) -> None:
    pair.approve()
    for sender, receiver, message in (
        (pair.host, pair.technician, SCREEN),
        (pair.technician, pair.host, KEYS),
    ):
        envelope = sender.seal(message)
        with pytest.raises(RefusedError, match="OpenFailed"):
            receiver.open(envelope[:-1] + bytes([envelope[-1] ^ 1]))
        assert receiver.open(envelope) == message
        with pytest.raises(RefusedError, match="OpenFailed"):
            receiver.open(envelope)


@pytest.mark.parametrize("pair", [HOST], ids=["we-host"], indirect=True)
def test_the_crate_accepts_an_approval_bound_to_its_request(pair: Pair) -> None:
    send(pair.crate, pair.ours, request())
    digest = hashlib.sha256(pair.ours.record).hexdigest()
    answer = pair.crate.open(pair.ours.seal(Message(RESPONSE, 1, flag=1), bind=True))
    assert answer.data == f"req-sha256:{digest}".encode()
    pair.expect("Approved")


@pytest.mark.parametrize("pair", [HOST], ids=["we-host"], indirect=True)
def test_we_enforce_the_scope_that_the_crate_ignores(pair: Pair) -> None:
    pair.approve(scope=0)
    keys = pair.crate.seal(KEYS)
    with pytest.raises(RefusedError, match="Forbidden"):
        pair.ours.open(keys)
    send(pair.ours, pair.crate, SCREEN)
