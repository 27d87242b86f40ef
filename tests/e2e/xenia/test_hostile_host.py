"""`connect` against a host that sends what no sealwire would."""

import os
import random
import re
import struct
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from . import wire
from .peer import BAD_TREES, HostPeer
from .testbed import xenia

CODE = "0" * 20
STEERING = (
    b"\x1b]52;c;c2VjcmV0\x07\x1b]0;title\x07\x1b[6n\x1b[c\x1bP$qm\x1b\\\x1b[21t\xc2\x9b6n\x05"
)
SIGNS_OF_STEERING = re.compile(r"\x1b[]P]|\x1b\[[\d;]*[nct]|[\x05\x80-\x9f]")
# Each of these crashes, hangs or overruns libvterm 0.1 when it is given them as they are.
TRAPS = (
    b"\x1bc\x1b[9b",
    b"\xcc\x81\x1b[9b",
    b"\x1b[" + b"1;" * 30 + b"1m",
    b"\x1b[" + b":" * 100 + b"m",
    b"\x1b[999;999H\x1b7\x1b[20;24r",
    b"\x1b[?69h\x1b[999s\x1b[9@\x1b#6\x1b#8",
    b"e" + b"\xcc\x81" * 20000,
)


class Meeting:
    def __init__(self, testbed, *options, size=(80, 24)):
        self.testbed = testbed
        self.listener, address = testbed.reserve_port()
        self.listener.listen()
        self.technician = testbed.start("connect", address, CODE, *options, size=size)
        self.files = self.technician.files
        self.host = HostPeer(testbed, self.listener, CODE[:19].encode())
        self.host.await_request()

    def approve(self, hello=b"\0"):
        self.host.send(wire.HELLO, hello)
        self.host.answer()
        self.technician.expect("approved")
        return self

    def resize(self, columns, rows):
        self.host.send(wire.WINDOW, struct.pack("<HH", rows, columns))

    def prove_drawing(self):
        self.host.show(b"\x18\x1bcstill here")
        self.technician.expect("still here")

    def leftovers(self):
        return sorted(path.name for path in [*self.files.iterdir(), *self.files.parent.iterdir()])


CLEAN = ["connect", "state"]


def test_nothing_is_shown_or_stored_without_consent(testbed):
    m = Meeting(testbed, "--get", "name")
    m.host.show(b"early")
    m.host.send(wire.FILE_OFFER, wire.offer(b"f", b"name"))
    m.host.send(wire.FILE_END, sha256(b"").digest())
    m.host.answer(approved=False, words=STEERING)
    assert m.technician.wait() == 1
    assert "early" not in m.technician.text
    assert not SIGNS_OF_STEERING.search(m.technician.text)
    assert m.leftovers() == CLEAN


@pytest.mark.parametrize("forgery", ["another key", "no digest", "another request", "a revocation"])
def test_a_verdict_that_would_not_audit_ends_the_session(testbed, forgery):
    m = Meeting(testbed)
    kind, fields = wire.RESPONSE, m.host.verdict_fields()
    if forgery == "another key":
        m.host.identity = Ed25519PrivateKey.generate()
    elif forgery == "no digest":
        fields = struct.pack("<BQ", 1, 0)
    elif forgery == "another request":
        m.host.request_id += 1
    else:
        kind, fields = wire.REVOCATION, struct.pack("<QQ", 1, 0)
    m.host.send(kind, m.host.sign(fields))
    assert m.technician.wait() == 1
    assert "approved" not in m.technician.text
    assert "verdict: unanswered" in xenia("audit", m.technician.home.receipt).stdout


@pytest.mark.parametrize("size", [(80, 24), (70, 20)], ids=["passed", "painted"])
def test_no_output_steers_the_terminal_or_harms_the_model(testbed, size):
    m = Meeting(testbed, size=size).approve()
    rng = random.Random(1)
    alphabet = [b"\x1b[", b"\x1b", b"?", b";", b"\n", "\u65e5".encode(), b"\xcc\x81", b"\xff"]
    alphabet += [b"%d" % n for n in (0, 1, 4, 69, 1049, 65535)] + [
        bytes([c]) for c in b"78@HLMPSTbhlrsm"
    ]
    for trap in TRAPS:
        for window in (80, 24), (0, 0), (3, 2), (65535, 65535), (80, 24):
            m.resize(*window)
            m.host.show(
                b"\x1b8x\n\x1b[S" + STEERING + trap + b"".join(rng.choices(alphabet, k=500))
            )
    m.prove_drawing()
    m.host.send(wire.GOODBYE, STEERING)
    assert m.technician.wait() == 0
    assert not SIGNS_OF_STEERING.search(m.technician.text)
    assert m.technician.modes == m.technician.first_modes


def test_output_that_is_slow_to_draw_does_not_hold_up_the_keyboard(testbed):
    m = Meeting(testbed).approve()
    m.resize(1000, 500)
    m.host.show(b"\x1b[?69h\x1b[2;999s\x1b[500;2Hbegun")
    for _ in range(3):  # each newline moves half a million cells
        m.host.show(b"\n" * 60000)
    m.technician.expect("begun")
    m.technician.menu("quit")
    assert m.host.expect(wire.GOODBYE) == b"they quit"


def test_the_host_can_neither_push_nor_pull_a_file(testbed):
    m = Meeting(testbed, "--scope", "files").approve()
    (m.files / "secret").write_text("secret")
    for kind, payload in [
        (wire.FILE_BEGIN, struct.pack("<Q", 0) + b"pushed"),
        (wire.FILE_END, sha256(b"").digest()),
        (wire.FILE_OFFER, wire.offer(b"f", b"secret", replace=True)),
        (wire.FILE_END, sha256(b"").digest()),
        (wire.FILE_GET, b"secret"),
        (wire.FILE_LIST, b"."),
        (wire.SHELL_OPEN, bytes(4)),
        (wire.INPUT, struct.pack("<3Q", 0, 0, 0)),
        (wire.FILE_RESULT, b""),
        (0xFF, b""),
    ]:
        m.host.send(kind, payload)
    m.prove_drawing()
    m.technician.menu("quit")
    m.host.expect(wire.GOODBYE)
    assert [path.read_text() for path in m.files.iterdir()] == ["secret"]
    assert not any(wire.FILE_GET <= kind <= wire.FILE_LIST for kind, _ in m.host.received)


@pytest.mark.parametrize("exists", [False, True])
def test_the_host_chooses_neither_the_name_nor_to_replace(testbed, exists):
    m = Meeting(testbed, "--get", "logs/name")
    if exists:
        (m.files / "name").write_text("old")
    m.approve()
    assert m.host.expect(wire.FILE_GET) == b"logs/name"
    m.host.send(wire.FILE_OFFER, wire.offer(b"f", b"../.profile", 3, replace=True))
    m.host.send(wire.FILE_DATA, b"new")
    m.host.send(wire.FILE_END, sha256(b"new").digest())
    assert m.technician.wait() == exists
    assert m.leftovers() == sorted([*CLEAN, "name"])
    assert (m.files / "name").read_text() == ("old" if exists else "new")


def test_no_entry_reaches_outside_or_is_left_half_done(testbed):
    m = Meeting(testbed, "--scope", "files").approve()
    good = [wire.entry(b"e")]
    for entries, digest in [*((tree, None) for tree in BAD_TREES), (good, bytes(32))]:
        m.technician.menu("get tree")
        m.host.expect(wire.FILE_GET)
        m.host.send(wire.FILE_OFFER, wire.offer(b"d", b"tree"))
        m.host.send_tree(entries, digest)
        assert m.host.expect(wire.FILE_RESULT), entries
        m.prove_drawing()
        assert m.leftovers() == CLEAN


def test_a_listing_is_escaped_and_has_a_limit(testbed):
    m = Meeting(testbed, "--scope", "files").approve()
    m.technician.menu("ls")
    m.host.expect(wire.FILE_LIST)
    m.host.send(wire.FILE_ENTRY, wire.entry(b"f", STEERING))
    m.host.send(wire.FILE_RESULT)
    m.technician.expect("1 entry")
    m.technician.type("q")
    assert not SIGNS_OF_STEERING.search(m.technician.text)
    m.technician.menu("ls")
    m.host.expect(wire.FILE_LIST)
    for _ in range(100_001):
        m.host.send(wire.FILE_ENTRY, wire.entry(b"f", b"again"))
    m.technician.expect("more entries than fit in a listing")


def test_a_malformed_rekey_ends_the_session(testbed):
    m = Meeting(testbed).approve()
    m.host.send(wire.REKEY, b"too short")
    assert m.technician.wait() == 1
    assert "the stream was tampered with" in m.technician.text


def test_only_the_same_host_is_resumed_with(testbed):
    password = os.urandom(44)
    m = Meeting(testbed, "--scope", "input").approve(b"\1" + password)
    m.host.hang_up()
    same = HostPeer(testbed, m.listener, password, m.host.identity)
    same.await_request()
    assert wire.RESTORE in dict(same.received)
    assert same.request[72:84] == m.host.request[72:84]  # the time and the scope
    same.hang_up()
    other = HostPeer(testbed, m.listener, password)
    other.expect(wire.GOODBYE)
    other.hang_up()
    assert m.technician.wait() == 1
    assert "another host has answered" in m.technician.text
    assert wire.REQUEST not in dict(other.received)
