"""The host against a technician that ignores its scope."""

import struct

import pytest

from harness.wait import wait_until

from . import wire
from .peer import Peer
from .testbed import ESCAPE

HOST_ONLY = (wire.FRAME, wire.FRAME_LZ4, wire.REKEY, wire.SHELL_EXIT)
UNASSIGNED = (0x00, 0x13, 0x23, 0x31, 0x7F, 0xFF)
EFFECTS = {"view": [], "input": ["typed"], "files": ["put", "tree", "typed"]}
EFFECTS["shell"] = ["own", "put", "tree", "typed"]
ANSWERS = {"view": {wire.FRAME, wire.WINDOW}}
ANSWERS["input"] = ANSWERS["view"]
ANSWERS["files"] = ANSWERS["view"] | {
    *(wire.FILE_BEGIN, wire.FILE_DATA, wire.FILE_END, wire.FILE_RESULT, wire.FILE_ENTRY)
}
ANSWERS["shell"] = ANSWERS["files"] | {wire.SHELL_DATA, wire.SHELL_EXIT}


def try_everything(host, peer, scope):
    """Waits for what `scope` should answer, and returns the types that the host sent."""
    (host.files / "secret").write_text("secret")
    start, allowed = len(peer.received), ANSWERS.get(scope, ())
    for kind in (*HOST_ONLY, *UNASSIGNED):
        peer.type(b"touch misdirected\r", kind)
    peer.send(wire.WINDOW, struct.pack("<HH", 5, 7))
    peer.type(b"touch typed\r")
    if "typed" in EFFECTS.get(scope, ()):  # the request below throws away what is still unread
        wait_until((host.files / "typed").exists, "the shell to obey")
    peer.put("put", b"data")
    peer.send(wire.FILE_GET, b"secret")
    if wire.FILE_END in allowed:
        peer.expect(wire.FILE_END)
    peer.send(wire.FILE_RESULT)
    peer.send(wire.FILE_LIST, b".")
    if wire.FILE_ENTRY in allowed:
        peer.expect(wire.FILE_RESULT)
    peer.send(wire.FILE_OFFER, wire.offer(b"d", b"tree"))
    peer.send_tree([wire.entry(b"e")])
    peer.send(wire.SHELL_OPEN, struct.pack("<HH", 24, 80))
    peer.send(wire.SHELL_DATA, b"touch own; exit\r")
    if wire.SHELL_EXIT in allowed:
        peer.expect(wire.SHELL_EXIT)
    peer.ask("view", seconds=10**6)  # denied unasked, after all the above has been dealt with
    assert not peer.verdict()
    shown = host.expect("(?s).*allows at most")[0]
    assert ("7x5" in shown) == (wire.WINDOW in allowed)
    assert ('"secret"' in shown) == ('"put"' in shown) == (wire.FILE_END in allowed)
    assert ("a shell of their own\r" in shown) == (wire.SHELL_EXIT in allowed)
    return {kind for kind, _ in peer.received[start:]} - {wire.KEEPALIVE, wire.RESPONSE}


def effects(host):
    host.prove_shell()
    return sorted(path.name for path in host.files.iterdir() if path.name != "secret")


@pytest.mark.parametrize("scope", wire.SCOPES)
def test_each_scope_allows_its_own_and_no_more(testbed, scope):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, scope)
    host.expect("ready> ")
    assert try_everything(host, peer, scope) | {wire.FRAME} == ANSWERS[scope]
    assert effects(host) == EFFECTS[scope]


@pytest.mark.parametrize("state", ["unasked", "denied", "revoked"])
def test_nothing_passes_without_consent_or_waits_for_it(testbed, state):
    host = testbed.host()
    peer = Peer(testbed, host)
    if state != "unasked":
        peer.obtain(host, "shell")
    if state == "denied":
        peer.ask("shell")
        host.answer("n")
        assert not peer.verdict()
    elif state == "revoked":
        host.type(ESCAPE)
        peer.expect(wire.REVOCATION)
    assert try_everything(host, peer, None) == set()
    peer.obtain(host, "shell")
    assert effects(host) == []


def test_a_technician_cannot_approve_their_own_request(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.ask("shell")
    peer.send(wire.RESPONSE, peer.sign(struct.pack("<BQ", 1, 0)))
    peer.put("put", b"data")
    peer.send(wire.GOODBYE)
    assert host.wait() == 1
    assert not any(host.files.iterdir())


@pytest.mark.parametrize(("ceiling", "scope"), zip(wire.SCOPES, wire.SCOPES[1:], strict=False))
def test_a_request_above_the_ceiling_is_denied_unasked(testbed, ceiling, scope):
    host = testbed.host("--max-scope", ceiling)
    technician = testbed.connect(host, "--scope", scope)
    technician.expect(f"denied: this host allows at most the scope {ceiling}")
    assert (technician.wait(), host.wait()) == (1, 1)
    assert "y/N" not in host.text


def test_a_second_implementation_agrees_on_the_handshake_and_the_rekey(testbed):
    host = testbed.host("--rekey", 1, relay=testbed.relay())
    peer = Peer(testbed, host)
    assert peer.host_key.hex() == host.home.key
    peer.expect(wire.REKEY)
    peer.obtain(host, "input")
    assert wire.public_key(peer.identity).hex() in host.text
    peer.miscount = 1
    peer.expect(wire.REKEY)
    host.expect("the stream was tampered with")
