"""sealwire against the nym-compact-ecash crate. `make interop-tickets` builds what this needs.

Each side keeps its last key, order and book. Tickets are in Nym's stored form.
"""

import base64
from pathlib import Path

import pytest
from programs import both_sides

from harness.paths import SEALWIRE
from harness.process import run

DAY = 86400
EXPIRY = 20473 * DAY
GATEWAY = bytes(range(32))
SIDES = ["ours", "crate"]


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    source = Path(__file__).with_name("peer.c")
    with both_sides(source, "tickets-peer", tmp_path_factory.mktemp("tickets")) as both:
        yield both


def buy(authority, wallet, kind):
    key, order = authority("keygen"), wallet("order", kind, EXPIRY)
    assert authority("issue", order[:-1] + bytes([kind ^ 1])) is None
    assert wallet("open", key, authority("issue", order)) == b""
    return key, order[397:445]


@pytest.mark.parametrize("wallet", SIDES)
@pytest.mark.parametrize("authority", SIDES)
def test_each_issues_to_each_and_both_verify(sides, rng, authority, wallet):
    key, _ = buy(sides[authority], sides[wallet], rng.randrange(4))
    for days_early, index in enumerate([49, *rng.sample(range(1, 49), 5), 0]):
        now = EXPIRY - days_early * DAY + rng.randrange(DAY)
        ticket = sides[wallet]("spend", index, now, GATEWAY)
        other_gateway = ticket[:-13] + b"\xff" + ticket[-12:]
        other_day = ticket[:-9] + bytes([ticket[-9] ^ 1]) + ticket[-8:]
        for side in sides.values():
            verdicts = [side("verify", key, t) for t in (ticket, other_gateway, other_day)]
            assert verdicts == [b"", None, None]


@pytest.mark.parametrize(("authority", "wallet"), [SIDES, SIDES[::-1]])
def test_both_name_a_double_spender(sides, authority, wallet):
    _, user_key = buy(sides[authority], sides[wallet], 2)
    first, again, other = (sides[wallet]("spend", i, EXPIRY, GATEWAY) for i in (7, 7, 8))
    for side in sides.values():
        assert side("identify", first, again) == user_key
        assert side("identify", first, other) is None


def test_the_program_verifies_a_ticket_of_the_crate(sides, tmp_path):
    key, _ = buy(sides["crate"], sides["crate"], 3)
    label = "ECASH VERIFICATION KEY-----\n"
    pem = f"-----BEGIN {label}{base64.encodebytes(key).decode()}-----END {label}"
    (tmp_path / "key").write_text(pem)
    (tmp_path / "ticket").write_bytes(sides["crate"]("spend", 0, EXPIRY, GATEWAY))
    words = ["lewes", "ticket", "verify", "--state-dir", ".", "--authority", "key", "ticket"]
    assert "wireguard-exit ticket for 2026-01-20" in run(SEALWIRE, *words, cwd=tmp_path).stdout


def test_the_curve_agrees_on_random_input(sides, rng):
    """Hashes, scalars, sums in both groups and a pairing; then decoding, of near misses too."""
    for _ in range(200):
        wide = rng.randbytes(rng.choice([1, 8, 16, 32, 64, 64])).ljust(64, b"\0")
        message = rng.randbytes(rng.randrange(1, 200))
        result = sides["ours"]("curve", wide, message)
        assert len(result) == 48 + 96 + 12 * 48
        assert result == sides["crate"]("curve", wide, message)
        for point in result[:48], result[48:144]:
            assert sides["ours"]("decode", point) == point
            for at in 0, rng.randrange(len(point)):
                changed = bytearray(point)
                changed[at] ^= 1 << rng.randrange(8)
                assert sides["ours"]("decode", changed) == sides["crate"]("decode", changed)
