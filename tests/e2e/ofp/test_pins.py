"""Pins, while `serve` runs and in their file."""

import json
import re
import stat

import pytest

from . import files
from .node import closed


def test_pins_are_added_listed_and_removed_while_serving(node, peer, new_peer):
    node.serve("--pinned-only")
    assert node.cli("pins", "list").stdout == ""
    assert peer.refusal(node)["code"] == 403
    node.daemon.wait_for_log("pins add")
    other = new_peer()
    node.pin(other)
    bystander = other.dial(node)

    node.pin(peer)
    link = peer.dial(node).ping()
    key, fingerprint = peer.identity.public_key, peer.identity.fingerprint
    assert f"{peer.id} {key} {fingerprint}" in node.cli("pins", "list").stdout.splitlines()
    pin = {"node_id": peer.id, "public_key": key, "fingerprint": fingerprint}
    assert pin in node.json("pins", "list")["pins"]

    node.cli("pins", "remove", peer.id)
    link.expect_close()
    assert peer.refusal(node)["code"] == 403
    bystander.ping()


def test_removing_a_pin_lets_a_new_key_in(node, peer, new_peer):
    peer.dial(node.serve()).ping()
    rekeyed = new_peer(peer.id)
    assert "another key" in node.fails("pins", "add", peer.id, rekeyed.identity.public_key)
    node.pin(peer)
    node.cli("pins", "remove", peer.id)
    rekeyed.dial(node).ping()
    assert node.stored_pins() == {peer.id: rekeyed.identity.public_key}


def test_pinned_only_holds_for_peers_that_we_dial(node, new_node, peer):
    node.serve("--pinned-only", "--peer", peer.address)
    with node.counting({closed("not_pinned"): 1}):
        assert peer.accept().receive() is None
    node.pin(peer)
    peer.accept().ping()
    client = new_node()
    assert "pins add" in client.fails("ping", new_node().serve().address, "--pinned-only")
    assert client.stored_pins() == {}


def test_a_client_pins_on_first_use_and_says_so_once(node, new_node):
    server = new_node().serve()
    assert server.identity["fingerprint"] in node.cli("ping", server.address).stderr
    assert node.cli("ping", server.address, "--pinned-only").stderr == ""


def test_concurrent_writers_lose_nothing(node, new_peer):
    node.serve("--timeout", 100)  # it waits a tenth of that for the lock
    added, callers = ([new_peer() for _ in range(12)] for _ in range(2))
    commands = [node.begin("pins", "add", peer.id, peer.identity.public_key) for peer in added]
    links = [peer.dial(node) for peer in callers]
    for command in commands:
        command.result()
    expected = {peer.id: peer.identity.public_key for peer in added + callers}
    assert node.pins() == node.stored_pins() == expected
    for link in links:
        link.ping()
    assert set(node.state.iterdir()) == {node.key_file, node.pin_file}


def test_a_key_may_be_pasted_with_quotes_and_a_line_break(node, peer):
    key = peer.identity.public_key
    node.fails("pins", "add", "a", key + "A", expect=2)
    node.cli("pins", "add", "a", f"\u201c{key[:20]}\r\n {key[20:]}\u201d")
    assert node.stored_pins() == {"a": key}


def test_wrong_arguments_change_nothing(node, peer):
    key = peer.identity.public_key
    assert "fingerprint" in node.fails("pins", "add", "a", peer.identity.fingerprint, expect=2)
    node.fails("pins", "add", "a", key.rstrip("="), expect=2)
    node.fails("pins", "add", "a|b", key, expect=2)
    assert "not pinned" in node.fails("pins", "remove", "a")
    assert not node.pin_file.exists()


def test_the_file_is_written_in_the_daemons_format(node, peer):
    peer.dial(node.serve())
    text = node.pin_file.read_text()
    entry = json.loads(text)["peers"][peer.id]
    times = {name: entry[name] for name in ("first_seen", "last_verified")}
    assert text.rstrip() == files.pin_file(files.pin_entry(peer, **times))
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:]{8}(\.\d+)?Z", t) for t in times.values())
    assert stat.S_IMODE(node.pin_file.stat().st_mode) == 0o600


def test_the_daemons_file_is_read_as_the_daemon_reads_it(node, new_peer):
    legacy, misfiled, keyless, new = (new_peer() for _ in range(4))
    entries = {
        legacy.id: files.pin_entry(legacy, mode="legacy", fingerprint="wrong", future=[1]),
        "another name": files.pin_entry(misfiled),
        keyless.id: files.pin_entry(keyless, public_key=None),
    }
    node.pin_file.write_text(json.dumps({"peers": entries, "future": 1}))
    assert node.serve().pins().keys() == {legacy.id, misfiled.id}
    new.dial(node)
    assert entries.items() <= json.loads(node.pin_file.read_text())["peers"].items()


def test_a_new_pin_does_not_displace_an_entry_filed_under_its_name(node, peer, new_peer):
    new = new_peer()
    node.pin_file.write_text(json.dumps({"peers": {new.id: files.pin_entry(peer)}}))
    new.dial(node.serve())
    assert node.stored_pins().keys() == {peer.id, new.id}


def test_an_entry_that_a_namesake_overrides_never_comes_back(node, new_peer):
    old, new, other = (new_peer() for _ in range(3))
    named = (("a", old), ("b", other), ("\\u0061", new))
    members = ",".join(f'"{name}":{json.dumps(files.pin_entry(peer))}' for name, peer in named)
    node.pin_file.write_text(f'{{"peers":{{{members}}}}}')
    assert node.cli("pins", "list").stdout.split()[::3] == [other.id, new.id]
    node.cli("pins", "remove", new.id)
    assert node.stored_pins().keys() == {other.id}


def test_a_change_keeps_the_rest_of_the_file_as_it_was_spelt(node, new_peer):
    kept, keyless = new_peer('é"\\'), new_peer("ü\\")
    entry = json.dumps(files.pin_entry(kept, node_name="\n"))
    head, tail = '{"before":["\\u00e9",1e999], "peers" :{', '},"after":{"peers":"é"}}'
    namesake = f"{json.dumps(keyless.id)}:{json.dumps(files.pin_entry(keyless, public_key=None))}"
    node.pin_file.write_text(f'{head} {namesake} ,"k":{entry}{tail}')
    node.pin(keyless)
    assert node.stored_pins() == {peer.id: peer.identity.public_key for peer in (kept, keyless)}
    node.cli("pins", "remove", keyless.id)
    assert node.pin_file.read_text() == f'{head}\n    "k":{entry}\n  {tail}'


@pytest.mark.parametrize(
    "damage",
    [
        *("", "[]", "{}", '{"peers":[]}', '{"peers":{"a":1}}', '{"peers":{}}x'),
        *({"mode": "open"}, {"public_key": "AAAA"}, {"public_key": 1}, {"first_seen": 1}),
        {"node_id": "a\0b"},
    ],
    ids=str,
)
def test_a_damaged_file_is_reported_and_left_alone(node, peer, damage):
    text = damage if isinstance(damage, str) else files.pin_file(files.pin_entry(peer, **damage))
    node.pin_file.write_text(text)
    for command in (("pins", "add", "a", peer.identity.public_key), ("ping", peer.address)):
        said = node.fails(*command)
        assert str(node.pin_file) in said
        assert "hint:" in said
    assert node.pin_file.read_text() == text
    assert not peer.has_caller()


def test_damage_while_serving_leaves_the_pins_in_force(node, peer, new_peer):
    link = peer.dial(node.serve())
    files.replace(node.pin_file, "{")
    assert new_peer(peer.id).refusal(node)["code"] == 403
    node.daemon.wait_for_log("damaged")
    newcomer = new_peer()
    newcomer.dial(node).ping()
    assert new_peer(newcomer.id).refusal(node)["code"] == 403
    assert node.pin_file.read_text() == "{"
    link.ping()


def test_an_editor_that_moves_the_file_aside_drops_no_pin(node, peer, new_peer):
    """Vim and Emacs save by renaming the old file, and only then writing the new one."""
    link = peer.dial(node.serve())
    backup = node.pin_file.rename(node.state / "trusted_peers.json~")
    assert new_peer(peer.id).refusal(node)["code"] == 403
    node.pin_file.write_text(backup.read_text())
    link.ping()
