"""Receipts of real sessions, as they were written and as a forger would have them."""

import json
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from . import wire
from .desk import ESCAPE, xenia
from .peer import Peer


class Receipt:
    """Of a request to view that was approved and then revoked."""

    def __init__(self, desk):
        host = desk.host()
        self.peer = Peer(desk, host)
        self.peer.obtain(host, "view")
        host.type(ESCAPE)
        host.expect("consent is revoked")
        lines = host.home.receipt.read_text().splitlines()
        self._path, self._head = desk.root / "forged", lines[:3]
        self.records = [(int(line[:2], 16), bytes.fromhex(line[3:])) for line in lines[3:]]
        assert [kind for kind, _ in self.records] == [wire.REQUEST, wire.RESPONSE, wire.REVOCATION]
        self.audit(self.records, expect=0)

    def audit(self, records, expect=1):
        lines = (f"{kind:02x} {plaintext.hex()}" for kind, plaintext in records)
        self._path.write_text("\n".join([*self._head, *lines, ""]))
        result = xenia("audit", self._path, expect=expect)
        assert bool(result.stdout) == (expect == 0)
        return result.stderr


@pytest.fixture
def receipt(desk):
    return Receipt(desk)


def test_both_receipts_say_who_approved_what(desk):
    host = desk.host()
    technician = desk.admit(host, "view", "--name", "Alice", "--reason", "the printer")
    technician.menu("scope shell")
    host.answer("n")
    technician.expect("denied")
    technician.menu("scope input")
    host.answer("y")
    technician.expect("approved")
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
            assert f":{index + 4}: " in receipt.audit(records)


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
