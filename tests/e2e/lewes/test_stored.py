"""What was written before: a gateway's files in their first version, and Nym's own tickets."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from harness.blake3 import blake3, derive_key
from harness.clock import SECOND
from harness.paths import VECTORS

from . import wire
from .keys import X25519, XWing
from .stores import Sqlite
from .tickets import MIXNET_VALUE, WIREGUARD_VALUE

SAMPLES = Path(__file__).parent / "samples/gateway"
SAMPLES_WRITTEN = 1797879370


def set_time(clock, seconds):
    """Returns the skew."""
    skew = seconds - int(time.time())
    clock.set_wrong_by(skew * SECOND)
    return skew


def test_the_first_version_of_the_state_directory_opens(gateway, clock):
    directory = gateway.identity_file.parent
    directory.mkdir(0o700, parents=True)
    for name in "identity", "last-run":
        Path(shutil.copy(SAMPLES / name, directory)).chmod(0o600)
    with closing(sqlite3.connect(directory / "gateway.db")) as database:
        database.executescript((SAMPLES / "gateway.sql").read_text())
    gateway.env |= clock.env
    set_time(clock, SAMPLES_WRITTEN)
    assert gateway.balances() == [MIXNET_VALUE, WIREGUARD_VALUE]
    assert gateway.with_wireguard().serve().text == "9hSR6S7WPtxmTojgo6GG3k4yDPecgJY292j7xrsUGWBu"
    assert gateway.interface.peers() == {
        "oLVo3UeitFYgfanGxlZXN5J2vJN8cjnthk0Nn6YKwiw=": {"10.1.110.92/32", "fc01::6e5c/128"}
    }
    assert Sqlite(gateway).sql("SELECT count(*) FROM lewes_spent") == "2"


@pytest.mark.parametrize("name", ["identity", "kem-seed", "last-run"])
def test_a_newer_file_stops_the_gateway_and_is_left_alone(gateway, name):
    gateway.serve(crypto={"static_kem_key": True}).stop()
    path = gateway.state / "lewes" / name
    path.write_text(newer := path.read_text().replace(" 1\n", " 2\n", 1))
    assert f"{path} has format version 2" in gateway.fails("gateway", gateway.config_file)
    assert path.read_text() == newer


def test_a_stored_seed_keeps_its_pins(gateway):
    """Clients hold them, so no release may derive other keys."""
    gateway.cli("id")
    Path(shutil.copy(SAMPLES / "identity", gateway.state / "lewes/kem-seed")).chmod(0o600)
    seed = bytes.fromhex((SAMPLES / "identity").read_text().split()[-1])
    pins = gateway.json("id", "--pins")["pins"]
    for kem in X25519, XWing:
        pair = kem(derive_key("sealwire lewes static kem key", seed + bytes([kem.suite])))
        assert pins[kem.name] == blake3(pair.public).hex()
    assert pins["ml-kem-768"] == "97a3d5eede3a50273092c08009def487d4bd0b549c9777c974020e1a601df774"


def test_the_first_version_of_a_registration_opens_and_a_newer_one_is_kept(gateway, user):
    gateway.cli("id")
    for name in "identity", "kem-seed":
        Path(shutil.copy(SAMPLES / "identity", gateway.state / "lewes" / name)).chmod(0o600)
    user.register(gateway.with_wireguard().serve(control_port=41264))
    record = user.state / "lewes/registrations" / gateway.text
    record.write_text((SAMPLES / "registration").read_text())
    assert [row["balance"] for row in user.json("balance")["balances"]] == gateway.balances()

    record.write_text(newer := record.read_text().replace(" 1\n", " 2\n"))
    assert "has format version 2" in user.fails("balance")
    user.register(gateway)
    assert record.read_text() == newer


def test_a_stored_answer_keeps_its_digest(gateway):
    """Or a retry across an upgrade would be told that its ticket is spent."""
    client = gateway.serve().connect()
    request = client.request(mixnet=True)
    client.register(request)
    covered = b"\1\0" + request.wireguard_key + request.mixnet_keys + request.ticket
    stored = Sqlite(gateway).sql("SELECT lower(hex(digest)) FROM lewes_answers")
    assert stored == derive_key("sealwire lewes registration", covered).hex()


@pytest.mark.vectors
@pytest.mark.parametrize("mode", ["strict", "compatible"])
def test_nyms_tickets_buy_what_they_should(gateway, clock, mode):
    directory = VECTORS / "lewes-ecash"
    if not directory.exists():
        pytest.skip(f"{directory} is absent; set SEALWIRE_VECTORS")
    authority = json.loads((directory / "authorities.json").read_text())["authorities"]["single"]
    spends = json.loads((directory / "spends-valid.json").read_text())
    (gateway.directory / "nym.pem").write_text(authority["verification_key_pem"])
    gateway.cli("id")
    seed = spends["gateway"]["ed25519_seed"]
    gateway.identity_file.write_text(f"# sealwire-lewes-identity 1\n{seed}\n")
    gateway.env |= clock.env
    settings = {"authority_keys": ["nym.pem"], "compatible_tickets": mode == "compatible"}
    gateway.with_wireguard().serve(use_mock_ecash=False, **settings)

    cases = [case for case in spends["cases"] if case["authority"] == "single"]
    assert {case["accept"]["strict"] for case in cases} == {True, False}
    for case in cases:
        Sqlite(gateway).sql("DELETE FROM lewes_spent")  # some are the same ticket
        ticket = bytes.fromhex(case["stored"])[4:-84] + bytes.fromhex(case["lp_tail"])
        kind = case["type"]
        client = gateway.connect(skew=set_time(clock, case["time"]), reference=True)
        answer = client.register(
            ticket=ticket, ticket_type=kind, mixnet=kind < wire.WIREGUARD_ENTRY
        )
        assert answer, f"{case['name']} got no answer"
        values = MIXNET_VALUE, MIXNET_VALUE // 2, WIREGUARD_VALUE, WIREGUARD_VALUE
        assert answer.balance == values[kind] * case["accept"][mode], (case["name"], answer.error)
