"""The identity file and the shared secret."""

import json
import stat
import uuid
from base64 import b64decode

import pytest

from harness.paths import SEALWIRE
from harness.process import run

from . import files, wire

IDENTITY = wire.Identity(b"\1" * 32)


def test_the_identity_is_made_once_and_in_the_daemons_format(node):
    node.state.rmdir()
    racers = [node.begin("id") for _ in range(6)]
    (printed,) = {racer.result().stdout for racer in racers}
    text = node.key_file.read_text()
    stored = json.loads(text)
    identity = wire.Identity(b64decode(stored["private_key"]))
    assert text.rstrip() == files.key_file(identity, stored["node_id"])
    assert uuid.UUID(stored["node_id"]).version == 4
    assert printed.split()[1::2] == [stored["node_id"], identity.public_key, identity.fingerprint]
    assert stat.S_IMODE(node.key_file.stat().st_mode) == 0o600
    assert stat.S_IMODE(node.state.stat().st_mode) == 0o700


def test_the_daemons_identity_is_taken_over(node, peer):
    text = files.key_file(IDENTITY, 'node-"a"', future={"key": [1]})
    node.key_file.write_text(text)
    ack = peer.dial(node.serve()).theirs
    assert (ack["node_id"], ack["public_key"]) == ('node-"a"', IDENTITY.public_key)
    assert node.key_file.read_text() == text


@pytest.mark.parametrize("node_id", ["", None])
def test_a_key_without_an_id_is_given_one(node, node_id):
    node.key_file.write_text(files.key_file(IDENTITY, node_id))
    assert node.json("id") == node.json("id")
    assert node.key_file.read_text().rstrip() == files.key_file(IDENTITY, node.id)


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("", id="empty"),
        pytest.param(files.key_file(IDENTITY, "a")[:-5], id="truncated"),
        pytest.param(files.key_file(IDENTITY, "a", private_key="AAAA"), id="short key"),
        pytest.param(files.key_file(IDENTITY, "a", public_key="A" * 43 + "="), id="wrong pair"),
        pytest.param(files.key_file(IDENTITY, "a|b"), id="bar in id"),
        pytest.param(files.key_file(IDENTITY, 12345), id="number for id"),
    ],
)
def test_a_damaged_identity_is_reported_and_left_alone(node, text):
    node.key_file.write_text(text)
    said = node.fails("id")
    assert f"{node.key_file} is damaged" in said
    assert wire.base64(IDENTITY.seed)[:8] not in said
    assert node.key_file.read_text() == text


@pytest.mark.parametrize(
    ("content", "secret"),
    [
        pytest.param("pä\n".encode(), "pä", id="LF"),
        pytest.param("pä\r\n".encode(), "pä", id="CRLF"),
        pytest.param(b"p\r", "p", id="CR"),
        pytest.param(b"p\n\n", "p\n", id="only one ending"),
        pytest.param(b" p \t\n", " p \t", id="spaces count"),
        pytest.param(b"p\r\nq\n", "p\r\nq", id="inner endings count"),
        pytest.param("pä\r\n".encode("utf-8-sig"), "pä", id="UTF-8 with a mark"),
        pytest.param("pä\r\n".encode("utf-16"), "pä", id="UTF-16"),
        pytest.param("\ufeffpä\n".encode("utf-16-be"), "pä", id="UTF-16BE"),
    ],
)
def test_the_secret_file_loses_one_line_ending_and_nothing_else(node, new_peer, content, secret):
    node.secret_file.write_bytes(content)
    new_peer(secret=secret).dial(node.serve()).ping()


def test_the_environment_is_taken_as_it_is_and_a_file_outranks_it(new_node, peer, new_peer):
    with_file, without = new_node(), new_node()
    with_file.env = without.env = {"SEALWIRE_OFP_SECRET": " other\n"}
    without.secret_file = None
    peer.dial(with_file.serve()).ping()
    new_peer(secret=" other\n").dial(without.serve()).ping()


def test_the_secret_can_come_through_a_pipe(node, new_node):
    server = new_node().serve()
    argv = ["ping", server.address, "--state-dir", node.state, "--secret-file", "/dev/stdin"]
    run(SEALWIRE, "ofp", *argv, input=node.secret_file.read_text())


@pytest.mark.parametrize("content", [None, b"", b"\r\n"], ids=["absent", "empty", "blank"])
def test_an_unusable_secret_file_is_named(node, peer, content):
    node.secret_file.unlink()
    if content is not None:
        node.secret_file.write_bytes(content)
    assert str(node.secret_file) in node.fails("ping", peer.address)
    assert not peer.has_caller()


def test_a_secret_in_a_legacy_code_page_is_named(node, new_peer):
    """A daemon's secret is UTF-8, so other bytes could only ever give a puzzling 403."""
    node.secret_file.write_bytes("pä".encode("latin-1"))
    assert str(node.secret_file) in node.fails("ping", new_peer().bind().address)


def test_with_no_secret_both_sources_are_named(node):
    node.secret_file = None
    said = node.fails("serve", "--listen", "127.0.0.1:0")
    assert "--secret-file" in said
    assert "SEALWIRE_OFP_SECRET" in said
