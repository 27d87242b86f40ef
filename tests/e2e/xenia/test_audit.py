"""Receipts of real sessions, as they were written and as a forger would have them."""

import json
import struct
import time
from datetime import datetime
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from . import wire
from .peer import Peer
from .testbed import ESCAPE, xenia


class Receipt:
    """Of a request to view that was approved and then revoked."""

    def __init__(self, testbed):
        host = testbed.host()
        self.peer = Peer(testbed, host)
        self.peer.obtain(host, "view")
        host.type(ESCAPE)
        host.expect("consent is revoked")
        lines = host.home.receipt.read_text().splitlines()
        self._path, self._head = testbed.root / "forged", lines[:5]
        self.records = [(int(line[:2], 16), bytes.fromhex(line[3:])) for line in lines[5:]]
        assert [kind for kind, _ in self.records] == [wire.REQUEST, wire.RESPONSE, wire.REVOCATION]
        self.audit(self.records, expect=0)

    def audit(self, records, expect=1):
        lines = (f"{kind:02x} {plaintext.hex()}" for kind, plaintext in records)
        self._path.write_text("\n".join([*self._head, *lines, ""]))
        result = xenia("audit", self._path, expect=expect)
        assert bool(result.stdout) == (expect == 0)
        return result.stderr


@pytest.fixture
def receipt(testbed):
    return Receipt(testbed)


def test_both_receipts_say_who_approved_what(testbed):
    host = testbed.host()
    technician = testbed.admit(host, "view", "--name", "Alice", "--reason", "the printer")
    technician.menu("scope shell")
    host.answer("n")
    technician.expect("you have the scope view again")
    technician.menu("scope input")
    host.answer("y")
    technician.expect("approved: input")
    technician.menu("revoke")
    host.expect("gave up their access")
    keys = host.home.key, technician.home.key
    for path in (host.home.receipt, technician.home.receipt):
        pins = ("--host-key", keys[0], "--technician-key", keys[1])
        report = json.loads(xenia("audit", path, "--json", *pins).stdout)
        assert (report["host"], report["technician"]) == keys
        assert [(r["scope"], r["verdict"], r["revoked_by"]) for r in report["requests"]] == [
            ("view", "approved", None),
            ("shell", "denied", None),
            ("view", "approved", None),
            ("input", "approved", "technician"),
        ]
        claims = {(r["name"], r["reason"], r["bound"]) for r in report["requests"]}
        assert claims == {("Alice", "the printer", True)}
        assert "What a receipt cannot prove" in xenia("audit", path).stdout
        xenia("audit", path, "--host-key", keys[1], expect=1)
        xenia("audit", path, "--technician-key", keys[0], expect=1)


def test_a_re_signed_wider_request_fails(receipt):
    request, *answers = receipt.records
    (until,) = struct.unpack_from("<Q", request[1], 72)
    assert receipt.peer.sign(wire.request_fields("view", until, b"peer\n")) == request[1]
    for scope, end in (("shell", until), ("view", until + 1)):
        wider = wire.REQUEST, receipt.peer.sign(wire.request_fields(scope, end, b"peer\n"))
        assert "answers another request" in receipt.audit([wider, *answers])
        receipt.audit([request, wider, *answers])
        receipt.audit([request, *answers, wider])


def test_a_changed_field_fails(receipt):
    for index, (kind, plaintext) in enumerate(receipt.records):
        for at in (0, 8, 40, 72, 80, -66, -1):
            altered, records = bytearray(plaintext), list(receipt.records)
            altered[at] ^= 1
            records[index] = kind, altered
            assert f":{index + 6}: " in receipt.audit(records)


def test_an_approval_by_anyone_but_the_host_fails(receipt):
    request, (_, response), _ = receipt.records
    for forger in (receipt.peer.identity, Ed25519PrivateKey.generate()):
        forged = wire.sign(forger, 1, response[40:72], response[72:-64])
        assert "wrong key" in receipt.audit([request, (wire.RESPONSE, forged)])


def test_records_out_of_place_fail(receipt):
    request, response, revocation = receipt.records
    receipt.audit([])
    receipt.audit([response])
    receipt.audit([request, response, response])
    receipt.audit([request, (wire.RESPONSE, revocation[1])])
    receipt.audit([request, (wire.RESPONSE, response[1] + b"\0")])


@pytest.mark.parametrize("contents", [None, b"", b"hello\n", bytes(range(256))])
def test_what_is_no_receipt_fails_by_name(tmp_path, contents):
    path = tmp_path / "receipt"
    if contents is not None:
        path.write_bytes(contents)
    assert str(path) in xenia("audit", path, expect=1).stderr


@pytest.fixture
def finished(testbed):
    """The host and the technician of a session that moved one file."""
    host, home = testbed.host(), testbed.home("technician")
    (host.files / "secret").write_text("secret")
    technician = testbed.admit(host, "files", "--get", "secret", home=home)
    assert technician.wait() == 0
    host.expect("the receipt is")
    return host, technician


def test_each_side_signs_the_start_its_notes_and_the_end(finished):
    for side, role in zip(finished, ("host", "technician"), strict=True):
        report = json.loads(xenia("audit", side.home.receipt, "--json").stdout)
        assert report["signed_by"] == role
        times = [report["started"], *report["note_times"], report["ended"]]
        assert len(times) == 4
        assert times == sorted(times)
        assert abs(datetime.fromisoformat(times[0]).timestamp() - time.time()) < 60

        before, kinds = b"", []
        for line in side.home.receipt.read_bytes().splitlines(keepends=True)[1:]:
            signed, _, signature = line.rpartition(b" ")
            if (kind := line.split()[0]) in (b"start", b"note", b"end"):
                message = wire.LABEL + b"receipt" + sha256(before + signed).digest()
                wire.verify(
                    bytes.fromhex(side.home.key), bytes.fromhex(signature.decode()), message
                )
                kinds.append(kind)
            before += line
        assert kinds == [b"start", b"note", b"note", b"end"]


def test_an_edited_receipt_is_noticed(finished, tmp_path):
    text, path = finished[0].home.receipt.read_text(), tmp_path / "edited"
    lines = text.splitlines(keepends=True)

    def audit(edited, expect=1):
        path.write_bytes(edited.encode())
        return xenia("audit", path, expect=expect)

    assert ":8: its signature does not hold" in audit(text.replace("secret", "public")).stderr
    audit(text.replace("writer host", "writer technician"))
    audit(text.replace("start 2", "start 1"))
    audit(text.replace("\nend 2", "\nend 3"))
    audit(text + "note it was harmless\n")
    audit(text + lines[-2])
    for index in range(1, len(lines) - 1):
        audit("".join(lines[:index] + lines[index + 1 :]))
    assert "NO END" in audit("".join(lines[:-2]), expect=0).stdout
    assert "NO END" not in audit(text.replace("\n", " \r\n\r\n"), expect=0).stdout

    unsigned = ["# sealwire-xenia-receipt 1\n", *lines[1:3], *lines[5:7], "note nothing moved\n"]
    assert "they have been taken out" in audit("".join(unsigned)).stderr
