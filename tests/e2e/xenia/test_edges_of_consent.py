"""What is in flight when consent begins or ends, and what keeps a receipt true."""

import os
import struct

import pytest

from harness.wait import wait_until

from . import wire
from .peer import Peer
from .testbed import ESCAPE, PROMPT, xenia


def gate_in(directory):
    os.mkfifo(directory / "gate")
    return lambda: (directory / "gate").write_text("\n")


def test_what_was_typed_ahead_does_not_run_after_revocation(testbed):
    host, technician = testbed.session("input")
    release = gate_in(host.files)
    technician.type("echo =$((6*7))=; cat gate\r")
    host.expect("=42=")
    technician.type("touch after\r")
    host.expect("touch after")
    host.type(ESCAPE)
    host.expect("consent is revoked")
    release()
    host.prove_shell()
    assert not (host.files / "after").exists()


def test_output_that_scrolls_away_during_the_prompt_stays_with_the_host(testbed):
    host, technician = testbed.session("view")
    release = gate_in(host.files)
    host.type(ESCAPE)
    technician.expect("consent was revoked")
    host.type("echo =$((6*7))=; cat gate; echo private$((1+1)); seq 30; touch written\r")
    host.expect("=42=")
    technician.menu("scope view")
    host.expect(PROMPT)
    release()
    wait_until((host.files / "written").exists, "the output to be written")
    host.type("y\r")
    host.expect("private2")
    host.type("echo =$((7*7))=\r")
    assert "private2" not in technician.expect(r"(?s).*=49=")[0]


def test_padding_cannot_hide_which_file_was_taken(testbed):
    host = testbed.host()
    name = "n" * 150
    (host.files / name).write_text("x")
    technician = testbed.admit(host, "files", "--get", "./" * 110 + name)
    assert technician.wait() == 0
    host.expect("the receipt is")
    assert f'"{name}", 1 bytes, sha256 2d711642b726b044' in xenia("audit", host.home.receipt).stdout


def test_one_identity_on_both_sides_gives_receipts_that_hold(testbed):
    host = testbed.host()
    testbed.admit(host, "view", home=host.home)
    receipts = list(host.home.state.glob("xenia/*.receipt"))
    assert len(receipts) == 2
    for receipt in receipts:
        assert "approved" in xenia("audit", receipt).stdout


@pytest.mark.parametrize("reason", [b"a\0b", b"req-sha256:" + b"0" * 64])
def test_a_peer_cannot_spoil_the_receipt(testbed, reason):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "view")
    peer.send(wire.REVOCATION, peer.sign(struct.pack("<QQ", 1, len(reason)) + reason))
    host.expect("could not tie it to its request")
    host.expect("the receipt is")
    assert "approved" in xenia("audit", host.home.receipt).stdout


def test_a_revocation_needs_no_digest(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "view")
    peer.send(wire.REVOCATION, peer.sign(struct.pack("<QQ", 1, 0)))
    host.expect("gave up their access")
    assert "revoked: by the technician" in xenia("audit", host.home.receipt).stdout
