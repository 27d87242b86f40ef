"""What is kept on disk: a sample of each format, and a crash or a full disk at every step."""

import errno
import json
import shutil
from pathlib import Path

import pytest

from harness.faults import CRASH_STATUS, each_step

from . import files, wire

SAMPLES = Path(__file__).with_name("samples")
IDENTITY = wire.Identity(b"\1" * 32)
each_failure = pytest.mark.parametrize("error", [None, errno.ENOSPC], ids=["crash", "full"])


def attempt(node, faults, error, *arguments):
    node.env = faults.env
    result = node.cli(*arguments, expect=None)
    faults.disk.mend()
    assert result.returncode in (0, 1 if error else CRASH_STATUS)
    assert result.returncode != 1 or "No space left" in result.stderr
    return result


def test_the_samples_are_read(node, new_peer):
    shutil.copytree(SAMPLES, node.state, dirs_exist_ok=True)
    stored = json.loads(node.key_file.read_text())
    assert (node.id, node.identity["public_key"]) == (stored["node_id"], stored["public_key"])
    assert node.serve().pins() == {"node-a": IDENTITY.public_key}
    assert new_peer("node-a").refusal(node)["code"] == 403


@pytest.mark.parametrize(
    ("name", "command"), [("peer_keypair.json", "id"), ("trusted_peers.json", "pins list")]
)
def test_a_newer_format_is_refused_and_left_alone(node, name, command):
    path, sample = node.state / name, json.loads((SAMPLES / name).read_text())
    path.write_text(json.dumps({"sealwire_format": 1} | sample))
    node.cli(*command.split())
    path.write_text(newer := '{"sealwire_format": 2, "private_key": [], "peers": []}')
    assert f"{path} has a newer format" in node.fails(*command.split())
    assert path.read_text() == newer


def test_a_pin_file_of_countless_entries_is_refused(node):
    node.pin_file.write_text('{"peers":{' + '"":0,' * 200_001)
    assert "the limit is 100000 pins" in node.fails("pins", "list")


def test_an_option_that_is_accepted_and_not_used_is_not_listed(node):
    assert "--secret-file" not in node.cli("id", "--help").stdout
    assert "--secret-file" in node.cli("ping", "--help").stdout


@each_failure
@pytest.mark.parametrize("has_key", [False, True], ids=["new", "lacks an id"])
def test_an_identity_is_shown_only_once_it_is_stored(node, faults, error, has_key):
    for _ in each_step(faults, error, at_least=3):
        node.key_file.unlink(missing_ok=True)
        if has_key:
            node.key_file.write_text(files.key_file(IDENTITY, None))
        first, second = attempt(node, faults, error, "id"), node.cli("id")
        assert first.stdout == ("" if first.returncode else second.stdout)
        assert (IDENTITY.public_key in second.stdout) == has_key


@each_failure
def test_a_secret_is_whole_or_absent(node, faults, error):
    for _ in each_step(faults, error, at_least=3):
        node.secret_file.unlink(missing_ok=True)
        status = attempt(node, faults, error, "secret").returncode
        if status == 0 or node.secret_file.exists():
            assert status != 1
            assert len(bytes.fromhex(node.secret_file.read_text())) == 32


@each_failure
@pytest.mark.parametrize("verb", ["add", "remove"])
def test_a_change_of_pins_is_whole_or_absent(node, faults, error, verb):
    before = {"node-a": IDENTITY.public_key}
    after = before | {"b": IDENTITY.public_key} if verb == "add" else {}
    arguments = ("b", IDENTITY.public_key) if verb == "add" else ("node-a",)
    for _ in each_step(faults, error, at_least=3):
        shutil.copy(SAMPLES / "trusted_peers.json", node.state)
        status = attempt(node, faults, error, "pins", verb, *arguments).returncode
        assert node.stored_pins() in ([before, after] if status else [after])


def test_a_pin_that_serve_cannot_store_holds_and_is_stored_with_the_next(node, faults, new_peer):
    node.env, peers = faults.env, []
    node.serve()
    for _ in each_step(faults, errno.ENOSPC, at_least=3):
        peers.append(new_peer())
        peers[-1].dial(node).ping()
        faults.disk.mend()
        assert new_peer(peers[-1].id).refusal(node)["code"] == 403
    assert node.daemon.log_lines("No space left")
    assert node.stored_pins() == {peer.id: peer.identity.public_key for peer in peers}
