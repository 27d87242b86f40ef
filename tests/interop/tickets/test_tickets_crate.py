"""sealwire against the nym-compact-ecash crate. `make interop-tickets` builds what this needs.

Each side is a program that reads lines of a command and its arguments in hex, and answers "no", or
"ok" and a result. It keeps its last key, order and book. Tickets are in Nym's stored form.
"""

import base64
import os
import random
import subprocess
from pathlib import Path

import pytest

from harness.paths import ROOT, SEALWIRE
from harness.process import run

BUILD = SEALWIRE.parent
DAY = 86400
EXPIRY = 20473 * DAY
GATEWAY = bytes(range(32))
SIDES = ["ours", "crate"]


class Side:
    def __init__(self, process):
        self.process = process

    def __call__(self, command, *arguments):
        words = [f"{a:08x}" if isinstance(a, int) else a.hex() for a in arguments]
        print(command, *words, file=self.process.stdin, flush=True)
        verdict, _, result = self.process.stdout.readline().strip().partition(" ")
        assert verdict in ("ok", "no"), f"{self.process.args} ended"
        return bytes.fromhex(result) if verdict == "ok" else None


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    ours = tmp_path_factory.mktemp("tickets") / "peer"
    flags = ["-D_GNU_SOURCE", f"-I{ROOT}/lib", f"-I{ROOT}/include", "-o", ours]
    run("cc", *flags, Path(__file__).with_name("peer.c"), BUILD / "libsealwire.a", "-lsodium")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([ours], **pipes) as first,
        subprocess.Popen([BUILD / "cargo/release/tickets-peer"], **pipes) as second,
    ):
        yield {"ours": Side(first), "crate": Side(second)}


@pytest.fixture
def rng():
    seed = os.environ.get("SEALWIRE_SEED") or os.urandom(8).hex()
    print("SEALWIRE_SEED", seed)
    return random.Random(seed)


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
