"""The mesh's handshake against the clatter crate. `make interop-mesh` builds what this needs.

Each side takes these commands: key SEED, which gives its public key, and for which the crate needs
no seed; start INITIATOR REMOTE PROLOGUE; write PAYLOAD; read MESSAGE; and split, which gives its
keys for sending and for receiving.
"""

from pathlib import Path

import pytest
from programs import both_sides

SIZES = 2320, 3424
# Where each field of the two messages starts, up to the payload.
FIELDS = (0, 1088, 1120, 2304), (0, 1088, 2176, 2192, 2224, 3408)
ROLES = pytest.mark.parametrize("roles", [("ours", "crate"), ("crate", "ours")], ids="-".join)


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    source = Path(__file__).with_name("peer.c")
    with both_sides(source, "mesh-peer", tmp_path_factory.mktemp("mesh")) as both:
        yield both


def start(sides, roles, rng, prologue=b""):
    pair = [sides[name] for name in roles]
    keys = [side("key", rng.randbytes(32)) for side in pair]
    assert pair[0]("start", b"\1", keys[1], prologue) == b""
    assert pair[1]("start", b"\0", keys[0], prologue) == b""
    return pair, keys


def assert_same_keys(initiator, responder):
    first, second = initiator("split"), responder("split")
    assert len(first) == 64
    assert first == second[32:] + second[:32] != second


def flipped(data, at, rng):
    return data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]


@ROLES
@pytest.mark.parametrize("prologue_size", [0, 51, 300])
@pytest.mark.parametrize("payload_size", [0, 10, 672])
def test_payloads_arrive_and_the_keys_agree(sides, roles, rng, prologue_size, payload_size):
    pair, _ = start(sides, roles, rng, rng.randbytes(prologue_size))
    for turn, size in enumerate(SIZES):
        payload = rng.randbytes(payload_size)
        message = pair[turn]("write", payload)
        assert len(message) == size + payload_size
        assert pair[1 - turn]("read", message) == payload
    assert_same_keys(*pair)


@ROLES
def test_a_message_that_is_altered_in_any_field_is_refused(sides, roles, rng):
    pair, _ = start(sides, roles, rng)
    for turn, starts in enumerate(FIELDS):
        message, reader = pair[turn]("write", b"payload"), pair[1 - turn]
        for first, end in zip(starts, [*starts[1:], len(message)], strict=True):
            for at in first, rng.randrange(first, end), end - 1:
                assert reader("read", flipped(message, at, rng)) is None
            assert reader("read", message[: end - 1]) is None
        assert reader("read", message + b"\0") is None
        assert reader("read", message) == b"payload"
    assert_same_keys(*pair)


@ROLES
def test_another_prologue_or_static_key_is_refused(sides, roles, rng):
    (initiator, responder), (key, _) = start(sides, roles, rng, b"one")
    message = initiator("write", b"")
    for remote, prologue, result in [
        (key, b"two", None),
        (flipped(key, 1, rng), b"one", None),
        (flipped(key, len(key) - 1, rng), b"one", None),
        (key, b"one", b""),
    ]:
        assert responder("start", b"\0", remote, prologue) == b""
        assert responder("read", message) == result
