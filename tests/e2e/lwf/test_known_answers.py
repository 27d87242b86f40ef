"""The Python peer against the profile's known answers, so that it can judge the program."""

import pytest

from . import wire
from .peer import Session
from .wire import Frame, Identity

A, B = Identity(b"\1" * 32), Identity(b"\2" * 32)


def test_identities():
    assert A.address == (
        "lwf3:iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1wnHfxWN5SAIMpbAWX0hFgKX14UWmfksddabPlXZE9H"
        "CHj3KmD_"
    )
    assert (A.cellid + A.hint).hex() == "78f72a60fff178be5c60eb4ae599c8e3617544544263e538"
    assert (B.cellid + B.hint).hex() == "2d9359f6e8bcd957fa4d611127c006c595b3537de7db2823"


def test_cleartext_and_mode_b():
    assert wire.crc32c(b"123456789").hex() == "e3069283"
    clear = Frame.between(A, B, wire.CLEARTEXT, wire.DATA, payload=b"hello").signed(A)
    assert (len(clear), clear[-4:].hex()) == (161, "700ebcdd")
    key = bytes.fromhex("36bc69456b572f6260944bd2f293a651fe7c6307cd42e9dc855d29b5f0670840")
    assert wire.mode_b_key(A, A, B) == wire.mode_b_key(B, A, B) == key
    stored = wire.stored_frame(A, B, 0, wire.DATA, b"hello", nonce=bytes(range(24)))
    assert (len(stored), stored[-4:].hex()) == (177, "c4630bff")


@pytest.mark.parametrize(
    ("kdf", "crcs", "handshake_hash"),
    [
        ("noise", "29f6b273 9be32907 1c399170 afa5fb15", "37a68282236b8f56ab254ad312997ec3"),
        ("keyed", "29f6b273 3c383227 9360d2b2 a65ba14b", "54bf40fd0d8f71c00a920f18661202e9"),
    ],
)
def test_mode_a(kdf, crcs, handshake_hash):
    a, b = Session(A, B, True, kdf, b"\3" * 32), Session(B, A, False, kdf, b"\4" * 32)
    frames = []
    for writer, reader, kind in (a, b, wire.HS1), (b, a, wire.HS2), (a, b, wire.HS3):
        frames.append(writer.write_handshake(kind, flags=0)())
        frame = Frame.parse(frames[-1])
        frame.flags |= wire.PRIORITY  # which the known answers leave clear
        reader.read_handshake(frame)
    a.counter = 1
    frames.append(a.seal(wire.DATA, b"hello"))
    assert [frame[-4:].hex() for frame in frames] == crcs.split()
    assert a.id.hex() == b.id.hex() == "c0e30d5fcbb337173be0134beccd07c0"
    assert a.handshake.hash[:16].hex() == handshake_hash
    assert b.open(Frame.parse(frames[-1])) == b"hello"
