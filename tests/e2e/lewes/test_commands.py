"""`id`, `probe`, `register` and `peers` as a user types them, against our own gateway."""

import base64
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest

from harness.blake3 import blake3
from harness.noise import x25519
from harness.paths import SEALWIRE
from harness.process import run

from . import wire, wireguard
from .keys import KEMS, Identity
from .node import MOCK_ALLOWANCE, target

KEY = Identity(bytes(32)).text
DAY = 86400


def test_id_prints_the_key_alone_and_makes_the_identity_once(user):
    with ThreadPoolExecutor(8) as pool:
        (printed,) = set(pool.map(lambda _: run(*user.argv("id")).stdout, range(8)))
    assert printed == f"{user.identity.text}\n"
    assert user.json("id") == {"public_key": user.identity.text}
    assert user.identity_file.stat().st_mode & 0o777 == 0o600
    assert user.serve().text == user.identity.text


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("# sealwire-lewes-identity 2\n" + "5a" * 32 + "\n", "newer"),
        ("# sealwire-lewes-identity 1\n" + "5a" * 31 + "\n", "identity"),
        ("", "identity"),
    ],
    ids=["newer", "short", "empty"],
)
def test_an_identity_that_cannot_be_read_is_not_replaced(user, content, complaint):
    user.cli("id")
    user.identity_file.write_text(content)
    said = user.fails("id")
    assert str(user.identity_file) in said
    assert complaint in said
    assert "5a5a" not in said
    assert user.identity_file.read_text() == content


@pytest.mark.parametrize("command", ["gateway", "id", "register", "probe", "peers"])
def test_help_has_an_example_and_the_state_directory(command):
    text = run(SEALWIRE, "lewes", command, "--help").stdout
    assert "--state-dir" in text
    assert text.count(f"sealwire lewes {command}") >= 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["regster"], "register"),
        (["gateway"], "CONFIG"),
        (["probe", "127.0.0.1"], "KEY"),
        (["probe", "127.0.0.1", KEY[:-4]], "too short"),
        (["probe", "127.0.0.1", 1000 * KEY], "too long"),
        (["probe", "127.0.0.1", f"{KEY},"], "punctuation"),
        (["probe", "127.0.0.1", f"{KEY}\u2026"], "not ASCII"),
        (["probe", "127.0.0.1", 43 * "A" + "="], "WireGuard"),
        (["probe", "127.0.0.1", "0" + KEY[1:]], "a character is wrong"),
        (["probe", "127.0.0.1:65536", KEY], "65536"),
        (["probe", "127.0.0.1", KEY, "--kem", "mceliece"], "ml-kem-768"),
        (["probe", "127.0.0.1", KEY, "--pin", "abc"], "--pin"),
        (["probe", "127.0.0.1", KEY, "--timeout", "soon"], "--timeout"),
        (["register", "127.0.0.1", KEY, "--via", "127.0.0.2"], "--via"),
        (["register", "127.0.0.1", KEY, "--retries", "-1"], "--retries"),
        (["register", "127.0.0.1", KEY, "--allowed-ips", "::/0\nPostUp = id"], "--allowed-ips"),
        (["register", "127.0.0.1", KEY, "--dns", "192.0.2.53\nPostUp = id"], "--dns"),
        (["id", "extra"], "extra"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_wrong_usage_says_what_is_wrong(user, arguments, named):
    assert named in user.fails(*arguments, expect=2)


def test_a_key_and_a_pin_may_be_pasted_with_spaces_and_line_breaks(gateway, user):
    gateway.serve(crypto={"static_kem_key": True})
    pin = gateway.json("id", "--pins")["pins"]["x-wing"]
    key, pasted = (f" {word[:20]}\r\n  {word[20:]}\n" for word in (gateway.text, pin.upper()))
    assert user.json("probe", gateway.address, key, "--pin", pasted)["pin"] == pin


@pytest.mark.parametrize("kem", [kem.name for kem in KEMS])
def test_probe_times_each_step_and_registers_nothing(gateway, user, kem):
    report = user.json("probe", *target(gateway.serve()), "--kem", kem)
    assert (report["kem"], report["post_quantum"]) == (kem, kem != "x25519")
    assert list(report["steps_ms"]) == ["connect", "hello", "kkt", "psq", "noise"]
    assert all(ms > 0 for ms in report["steps_ms"].values())
    assert sum(report["steps_ms"].values()) == pytest.approx(report["total_ms"], abs=0.1)

    text = user.cli("probe", *target(gateway), "--kem", kem).stdout
    assert re.findall(r"^(\w+) +[\d.]+ ms$", text, re.M) == [*report["steps_ms"], "total"]
    assert f"{kem} ({'NOT ' * (kem == 'x25519')}post-quantum)" in text
    gateway.wait_for(handshakes_success=2, registration_attempts_total=0)


def test_addresses_as_people_write_them(gateway, user):
    gateway.serve(bind_address=None, control_port=None, data_port=None)
    assert (gateway.endpoint, gateway.data_endpoint) == (("::", 41264), ("::", 51264))
    for address in "127.0.0.1", "127.0.0.1:41264", "localhost", "::1", "[::1]", "[::1]:41264":
        assert user.json("probe", address, gateway.text)["kem"] == "x-wing"


@pytest.mark.parametrize("command", [["probe"], ["register", "--retries", 0]], ids=lambda c: c[0])
def test_a_wrong_key_or_port_is_named(gateway, user, command):
    gateway.serve()
    said = user.fails(*command, gateway.address, KEY)
    assert gateway.address in said
    assert "key" in said
    assert re.search(r"127\.0\.0\.1:9\b.*refused", user.fails(*command, "127.0.0.1:9", KEY))


def test_kem_keys_are_fresh_unless_static_and_then_they_can_be_pinned(gateway, user):
    def pins():
        return {k.name: user.json("probe", *target(gateway), "--kem", k.name)["pin"] for k in KEMS}

    gateway.serve()
    assert len({*pins().values(), *pins().values()}) == 6
    gateway.stop()
    gateway.serve({"static_kem_key": True})
    published = gateway.json("id", "--pins")["pins"]
    assert pins() == published
    assert dict(map(str.split, gateway.cli("id", "--pins").stdout.splitlines())) == published
    for kem in KEMS:
        assert blake3(gateway.connect(kem).initiator.kem_key).hex() == published[kem.name]
    user.register(gateway, "--mixnet", "--pin", published["x-wing"])
    with gateway.counting(handshakes_success=0, registration_attempts_total=0):
        assert "pin" in user.fails("register", *target(gateway), "--pin", published["ml-kem-768"])


@pytest.mark.parametrize("kem", [kem.name for kem in KEMS])
def test_register_writes_a_config_for_the_peer_that_the_gateway_added(gateway, user, kem):
    interface = gateway.with_wireguard().serve().interface
    report = user.register(gateway, "--kem", kem)
    assert (report["kem"], report["post_quantum"]) == (kem, kem != "x25519")
    assert (report["balance"], report["mock"]) == (MOCK_ALLOWANCE, True)
    assert ip_address(report["ipv4"]) in ip_network("10.1.0.0/16")
    assert ip_address(report["ipv6"]) in ip_network("fc01::/112")

    path = Path(report["config"])
    config, addresses = (
        wireguard.read_config(path),
        {f"{report['ipv4']}/32", f"{report['ipv6']}/128"},
    )
    assert path.stat().st_mode & 0o777 == 0o600
    assert set(config["Address"].split(", ")) == addresses
    assert config["PublicKey"] == wireguard.text(interface.key)
    assert config["Endpoint"] == f"127.0.0.1:{interface.port}"
    assert wireguard.text(x25519(base64.b64decode(config["PrivateKey"]))) == report["public_key"]
    assert config["PrivateKey"] not in json.dumps(report)
    assert interface.peers() == {report["public_key"]: addresses}


def test_register_in_words_and_with_its_options(gateway, user):
    gateway.with_wireguard().serve(wireguard_endpoint="192.0.2.9:443")
    options = "--output", "vpn.conf", "--allowed-ips", "10.0.0.0/8,fc00::/7", "--dns", "10.1.0.1"
    options += "--device", "laptop"
    result = user.cli("register", *target(gateway), *options)
    config = wireguard.read_config(user.directory / "vpn.conf")
    assert "x-wing (post-quantum)" in result.stdout
    assert f"{MOCK_ALLOWANCE} bytes" in result.stdout
    assert "vpn.conf" in result.stdout
    assert "mock" in result.stderr
    assert config["PrivateKey"] not in result.stdout + result.stderr
    assert config["AllowedIPs"].replace(" ", "") == "10.0.0.0/8,fc00::/7"
    assert (config["DNS"], config["Endpoint"]) == ("10.1.0.1", "192.0.2.9:443")
    assert "NOT post-quantum" in user.cli("register", *target(gateway), "--kem", "x25519").stdout


def test_registering_again_tops_up_the_same_peer(gateway, user):
    first = user.register(gateway.with_wireguard().serve())
    config = Path(first["config"]).read_text()
    assert user.register(gateway) == first | {"balance": 2 * MOCK_ALLOWANCE, "topped_up": True}
    assert Path(first["config"]).read_text() == config


def test_nothing_is_paid_when_the_config_could_not_be_written(gateway, user):
    gateway.with_wireguard().serve()
    precious = user.directory / "wg0.conf"
    precious.write_text("[Interface]\n")
    for path in precious, user.directory / "absent/wg0.conf", user.directory:
        assert str(path) in user.fails("register", *target(gateway), "--output", path)
    assert precious.read_text() == "[Interface]\n"
    assert gateway.peers() == []


def test_without_an_interface_only_the_mixnet_is_served(gateway, user):
    gateway.serve()
    assert "mixnet only" in gateway.daemon.log
    assert "WireGuard" in user.fails("register", *target(gateway))
    assert not list(user.state.rglob("*.conf"))
    report = user.register(gateway, "--mixnet")
    assert (report["mode"], report["balance"]) == ("mixnet", MOCK_ALLOWANCE)
    seed = bytes.fromhex(Path(report["identity"]).read_text().split()[-1])
    assert [peer["public_key"] for peer in gateway.peers()] == [Identity(seed).text]


def test_peers_lists_the_store_whether_or_not_the_gateway_runs(gateway, user):
    assert gateway.with_wireguard().serve().peers() == []
    tunnel, client = user.register(gateway), gateway.connect()
    client.register(mixnet=True)
    listed = {peer.pop("mode"): peer for peer in gateway.peers()}
    for peer in listed.values():
        expires = datetime.fromisoformat(peer.pop("expires")).timestamp()
        assert 6 * DAY - 60 < expires - time.time() <= 7 * DAY
    paid = {"balance": MOCK_ALLOWANCE, "active": True, "removed": False}
    assert listed == {
        "dvpn": {"public_key": tunnel["public_key"], "ipv4": tunnel["ipv4"], "ipv6": tunnel["ipv6"]}
        | paid,
        "mixnet": {"public_key": wire.base58(client.identity.key), "ipv4": None, "ipv6": None}
        | paid,
    }
    table = gateway.cli("peers").stdout
    _header, *rows = table.splitlines()
    assert len(rows) == 2
    assert any(tunnel["public_key"] in row and tunnel["ipv6"] in row for row in rows)
    gateway.stop()
    assert gateway.cli("peers").stdout == table
