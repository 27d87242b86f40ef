"""`add-spoke`."""

import json
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.paths import SEALWIRE
from harness.process import run
from harness.traffic import ping

from . import configs
from .meshes import hub_and_peers
from .node import Node

HUB = configs.hub({2: "192.0.2.2", 4: "192.0.2.4"}, public_endpoint="hub.example")


@pytest.fixture
def hub_path(tmp_path):
    path = tmp_path / "hub.json"
    path.write_text(json.dumps(HUB, indent=2))
    return path


def add_spoke(hub_path, *arguments, expect=0):
    command = [SEALWIRE, "subnetra", "add-spoke", "--config", hub_path, *arguments]
    return run(*command, expect=expect, cwd=hub_path.parent)


def load(path):
    return json.loads(path.read_bytes())


def snapshot(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_the_new_spoke_joins_after_a_reload(lab):
    settings = {"listen_ports": [19000], "local_tun_mtu": 1300, "obfuscate": False}
    hub, peer = hub_and_peers(lab, **settings)
    add_spoke(hub.config_path, "phone", "--endpoint", hub.host.address)
    hub.cli("reload")
    host = lab.private_host("phone", lab.nat("nat"))
    phone = Node(lab, host, load(hub.directory / "phone.json")).start()
    assert phone.device()["mtu"] == 1300
    ping(phone.host, hub.address)
    peer.ping(phone.address)


def test_it_picks_what_is_free_and_keeps_the_key_private(hub_path):
    hub_path.write_text(json.dumps(HUB | {"virtual_subnet": "10.77.2.0/23"}))
    hub_path.chmod(0o640)
    result = add_spoke(hub_path, "phone", "--dir", "out")
    spoke_path = hub_path.parent / "out/phone.json"
    spoke, (*others, entry) = load(spoke_path), load(hub_path)["peers"]
    assert others == HUB["peers"]
    assert (entry["id"], entry["name"], entry["allowed_src"]) == (5, "phone", "10.77.3.0/32")
    assert (spoke["local_id"], spoke["local_tun_ip"]) == (5, "10.77.3.0/23")
    assert spoke["peers"][0]["endpoint"] == f"hub.example:{configs.PORT}"
    assert spoke["peers"][0]["psk"] == entry["psk"]
    assert entry["psk"][:12] not in result.stdout + result.stderr
    assert [stat.S_IMODE(path.stat().st_mode) for path in (hub_path, spoke_path)] == [0o640, 0o600]


ODD_HUB = {"note": 'the "peers": [ ] caf\u00e9', "x": {"peers": [{}]}} | HUB | {"z": [1.50, "]"]}
LAYOUTS = {
    "one line": json.dumps(ODD_HUB, separators=(",", ":")),
    "tabs": json.dumps(ODD_HUB, indent="\t", ensure_ascii=False) + "\n\n",
    "CRLF": json.dumps(ODD_HUB, indent=4).replace("\n", "\r\n"),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_the_hubs_file_gains_one_entry_and_keeps_every_other_byte(hub_path, text):
    hub_path.write_bytes(text.encode())
    add_spoke(hub_path, "phone")
    edited = hub_path.read_bytes().decode()
    end = text.index("}", text.index(configs.psk(4).hex())) + 1
    assert edited.startswith(text[:end])
    assert edited.endswith(text[end:])
    assert load(hub_path)["peers"][-1]["name"] == "phone"
    assert edited.count("\r\n") == (edited.count("\n") if "\r" in text else 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_extended(hub_path, encoding):
    hub_path.write_text(LAYOUTS["tabs"], encoding=encoding)
    add_spoke(hub_path, "phone")
    assert load(hub_path) | {"peers": HUB["peers"]} == ODD_HUB
    assert "3 peers" in run(SEALWIRE, "subnetra", "check", hub_path).stdout


def test_a_link_stays_a_link_and_a_reader_sees_the_old_file_whole(hub_path):
    link, before = hub_path.with_name("link.json"), hub_path.read_bytes()
    link.symlink_to(hub_path.name)
    with hub_path.open("rb") as reader:
        add_spoke(link, "phone")
        assert reader.read() == before
    assert link.is_symlink()
    assert len(load(hub_path)["peers"]) == 3


def test_concurrent_runs_lose_nothing(hub_path):
    names = [f"s{n}" for n in range(12)]
    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(lambda name: add_spoke(hub_path, name), names))
    run(SEALWIRE, "subnetra", "check", hub_path)  # so ids, addresses and keys are distinct
    keys = {entry["name"]: entry["psk"] for entry in load(hub_path)["peers"]}
    for name in names:
        assert load(hub_path.with_stem(name))["peers"][0]["psk"] == keys[name]
    assert len(snapshot(hub_path.parent)) == 1 + len(names)


def test_a_subnet_fills_up(hub_path):
    small = {"virtual_subnet": "10.78.0.0/29", "local_tun_ip": "10.78.0.3/29"}
    hub_path.write_text(json.dumps(HUB | small))
    for name in "abcd":
        add_spoke(hub_path, name)
    given = [entry["allowed_src"] for entry in load(hub_path)["peers"][2:]]
    assert given == [f"10.78.0.{n}/32" for n in (2, 4, 5, 6)]
    before = snapshot(hub_path.parent)
    assert "10.78.0.0/29" in add_spoke(hub_path, "e", expect=1).stderr
    assert snapshot(hub_path.parent) == before


@pytest.mark.parametrize(
    ("config", "arguments", "status", "cause"),
    [
        (HUB, ["taken"], 1, "taken.json"),
        (HUB, ["spoke4"], 1, "spoke4"),
        (HUB, ["../phone"], 2, "../phone"),
        (HUB, ["phone", "--endpoint", "a b"], 2, "a b"),
        (HUB, ["phone", "--dir", "taken.json"], 1, "taken.json"),
        (HUB | {"local_id": 2}, ["phone"], 1, "SelfReference"),
        (configs.spoke(2, "192.0.2.1"), ["phone"], 1, "not the config of a hub"),
        (configs.crowded_hub(4096), ["phone", "--endpoint", "192.0.2.1"], 1, "4096"),
    ],
    ids=["file", "name", "path", "endpoint", "directory", "broken", "spoke", "full"],
)
def test_a_refusal_changes_no_file(hub_path, config, arguments, status, cause):
    hub_path.write_text(json.dumps(config))
    hub_path.with_stem("taken").write_text("precious")
    before = snapshot(hub_path.parent)
    assert cause in add_spoke(hub_path, *arguments, expect=status).stderr
    assert snapshot(hub_path.parent) == before


@pytest.mark.parametrize("peers", [{"peers": []}, {}], ids=["empty list", "no list"])
def test_a_hub_that_only_enrols_takes_a_first_fixed_spoke(hub_path, peers):
    config = peers | {key: value for key, value in HUB.items() if key != "peers"}
    config["enrol"] = {"address": "hub.example:18020"}
    hub_path.write_text(json.dumps(config))
    add_spoke(hub_path, "first")
    (peer,) = load(hub_path)["peers"]
    assert load(hub_path) == config | {"peers": [peer]}
    assert peer["psk"] == load(hub_path.with_name("first.json"))["peers"][0]["psk"]
