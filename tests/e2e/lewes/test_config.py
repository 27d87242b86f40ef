"""The gateway's TOML, as people save it."""

import codecs

import pytest

from harness.web import fetch_json

from .keys import KEMS, Identity
from .node import toml
from .wire import Packet

SAMPLE = """\
# A gateway for tests
[lp]
enabled = true  # or it does nothing
bind_address = "127.0.0.2"
control_port = 4126
data_port = 5126
max_connections = 10000
timestamp_tolerance_secs = 30
use_mock_ecash = true

[lp.crypto]
kem_algorithm = "ml-kem-768"  # "x25519" is for Nym's clients
"""

SAVED_AS = {
    "plain": SAMPLE.encode(),
    "Notepad": codecs.BOM_UTF8 + SAMPLE.replace("\n", "\r\n").encode(),
    "CR alone": SAMPLE.replace("\n", "\r").encode(),
    "UTF-16": SAMPLE.encode("utf-16"),
    "no last newline": SAMPLE.strip().encode(),
    "indented": SAMPLE.replace("\n", "\n\t  ").encode(),
    "packed": SAMPLE.replace(" = ", "=").replace("  #", "#").encode(),
    "single quotes": SAMPLE.replace('"', "'").encode(),
    "underscores": SAMPLE.replace("4126", "4_126").encode(),
    "long comment": f"# {'é' * 2000}\n{SAMPLE}".encode(),
    "spaced headers": SAMPLE.replace("[lp]", "[ lp ]  # the listener").encode(),
    "a list on lines": SAMPLE.replace('"ml-kem-768"', '[\n  "MlKem768",  # only\n]').encode(),
}


def offered(gateway):
    replies = {kem.name: gateway.dial(kem).advance(2) for kem in KEMS}
    return [name for name, reply in replies.items() if Packet.decode(reply).content[1] == 1]


@pytest.mark.parametrize("form", SAVED_AS)
def test_each_way_to_save_it_means_the_same(gateway, form):
    gateway.config_file.write_bytes(SAVED_AS[form])
    gateway.start()
    assert (gateway.endpoint, gateway.data_endpoint) == (("127.0.0.2", 4126), ("127.0.0.2", 5126))
    assert offered(gateway) == ["ml-kem-768"]
    assert gateway.connect(KEMS[1]).register(mixnet=True).error is None


def test_every_key_is_optional_and_mock_tickets_are_off(gateway):
    gateway.config_file.write_text("")
    gateway.start().endpoint = "127.0.0.1", 41264
    assert offered(gateway) == [kem.name for kem in KEMS]
    assert "MOCK" not in gateway.daemon.log
    assert (
        gateway.connect().register(mixnet=True).error.startswith("Credential verification failed")
    )


def test_mock_tickets_bring_a_loud_warning(gateway):
    (line,) = gateway.serve().daemon.log_lines("MOCK")
    assert "warning" in line


@pytest.mark.parametrize(
    ("setting", "kems"),
    [("x25519", ["x25519"]), ("XWing", ["x-wing"]), (["x-wing", "X25519"], ["x25519", "x-wing"])],
)
def test_kem_algorithm_limits_the_offer(gateway, setting, kems):
    assert offered(gateway.serve({"kem_algorithm": setting})) == kems


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("control_prot = 1", "control_prot"),
        ("control_port = 65536", "control_port"),
        ("control_port = -1", "control_port"),
        ('control_port = "many"', "control_port"),
        ("control_port = 1 2", ""),
        ("max_connections = 99999999999999999999", "max_connections"),
        ("enabled = yes", "enabled"),
        ("enabled", ""),
        ("data_port = 2", "data_port"),
        ('bind_address = "127.0.0.1', ""),
        ('bind_address = "127.0.0.256"', "bind_address"),
        ('session_ttl = "1 fortnight"', "session_ttl"),
        ('ipv4_pool = "10.1.0.0/33"', "ipv4_pool"),
        ('ipv4_pool = "10.1.0.0/31"', "ipv4_pool"),
        ('ipv6_pool = "10.1.0.0/16"', "ipv6_pool"),
        ('wireguard_interface = "wg0; id"', "wireguard_interface"),
        ('forward_exits = ["127.0.0.1:41264"]', "forward_exits"),
        (f'forward_exits = ["{Identity(bytes(32)).text}@localhost:41264"]', "forward_exits"),
        ('kem_algorithm = "x25519"', "kem_algorithm"),
        ("[lp.crypt]", "lp.crypt"),
        ("[lp", ""),
    ],
    ids=lambda value: value[:30] or "-",
)
def test_a_mistake_is_named_with_its_line(gateway, line, named):
    gateway.config_file.write_text(f"[lp]\ndata_port = 1\n\n{line}\nuse_mock_ecash = true\n")
    said = gateway.fails("gateway", gateway.config_file)
    assert f"{gateway.config_file}:4: " in said
    assert named in said


def test_files_that_are_no_config(gateway):
    path = gateway.config_file
    assert str(path) in gateway.fails("gateway", path)
    assert str(path.parent) in gateway.fails("gateway", path.parent)
    path.write_text(SAMPLE.replace("ml-kem-768", "mceliece"))
    assert "x-wing" in gateway.fails("gateway", path).lower().replace("xwing", "x-wing")
    path.write_text(toml(lp={"authority_keys": ["absent.pem"]}))
    assert "absent.pem" in gateway.fails("gateway", path)
    path.write_text(toml(lp={"authority_keys": [path.name]}))
    assert path.name in gateway.fails("gateway", path)
    path.write_text(toml(lp={"wireguard_interface": "wg7"}))
    assert "wg7" in gateway.fails("gateway", path)


def test_check_and_disabled_listen_to_nothing(gateway):
    gateway.config_file.write_text(SAMPLE)
    assert "[ready]" not in gateway.cli("gateway", gateway.config_file, "--check").stderr
    gateway.config_file.write_text(SAMPLE.replace("enabled = true", "enabled = false"))
    assert "enabled" in gateway.cli("gateway", gateway.config_file).stderr


def test_nyms_keys_for_addresses_and_announced_ports(gateway):
    binds = {"control_bind_address": "[::1]:4126", "data_bind_address": "127.0.0.3:5126"}
    gateway.config_file.write_text(toml(lp=binds | {"announce_control_port": 443}))
    gateway.start()
    assert (gateway.endpoint, gateway.data_endpoint) == (("::1", 4126), ("127.0.0.3", 5126))
    announced = fetch_json(gateway.host, gateway.metrics, "/api/v1/lewes-protocol")
    ports = {"enabled": True, "control_port": 443, "data_port": 5126}
    assert ports.items() <= announced.items()
    assert ports.items() <= announced["data"].items()
