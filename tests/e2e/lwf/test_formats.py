"""The sample of each stored format, which every release must read, and refuse in a newer version.
They are Bob's, and concern one message between him and Alice."""

import os
import struct
import time
from pathlib import Path

import pytest

from harness.blake3 import blake3
from harness.clock import SECOND

from . import wire
from .node import link
from .peer import Peer
from .wire import Identity, Message

SAMPLES = Path(__file__).with_name("samples")
ALICE, BOB = Identity(b"\1" * 32), Identity(b"\2" * 32)
MESSAGE = Message.file("two words", b"hi", id=b"\x42" * 16, created=1_800_000_000)
PARTIAL = f"inbox/.partial-{BOB.hint.hex()}"
_NUMBERS = struct.pack("=3Q", wire.MESSAGE, MESSAGE.created, 0)
DRAFT = blake3(ALICE.keys + ALICE.cellid + ALICE.hint + MESSAGE.id + _NUMBERS)[:16].hex()
PATHS = {
    "key": "key",
    "contacts": "contacts",
    "ids": "ids",
    "note": f"{PARTIAL}/a.note",
    "checkpoint": f"{PARTIAL}/{DRAFT}.checkpoint",
    "sent": f"sent/{MESSAGE.id.hex()}",
    # To Alice, with the default MTU, the text "hi".
    "attempt": "sent/attempt-" + blake3(ALICE.cellid + bytes(4) + b"\0hi").hex(),
    "mail-format": "mail/format",
}


def put(node, path, content):
    (node.home / path).parent.mkdir(parents=True, exist_ok=True)
    (node.home / path).write_bytes(content)
    return node.home / path


def install(node, name):
    return put(node, PATHS[name], (SAMPLES / name).read_bytes())


def install_newer(node, name):
    """Returns the path and what it holds."""
    newer = (SAMPLES / name).read_bytes().replace(b" 1\n", b" 2\n", 1)
    return put(node, PATHS[name], newer), newer


@pytest.fixture
def bob(node):
    bob = node("bob", keygen=False)
    bob.card = BOB
    install(bob, "key")
    install(bob, "contacts")
    return bob


@pytest.fixture
def alice(bob):
    """Waits for Bob's call. She is his only contact, so he has no relay."""
    sock = bob.host.udp("127.0.0.1")
    (bob.home / "contacts").unlink()
    bob.add("alice", ALICE, "--at", link(sock.getsockname()))
    return Peer(ALICE, BOB, sock)


def test_key_contacts_and_bundle(bob):
    bundle = (SAMPLES / "bundle").read_bytes()
    opened = bob.cli("open", input=bundle)
    assert opened.stdout == b"kept for good\n"
    assert b"from alice, sealed 2026-12-24T18:06:32Z, named note.txt" in opened.stderr
    assert "newer" in bob.fails("open", input=b"\4" + bundle[1:])
    bob.cli("contact", "remove", "alice")
    kept = [line for line in (SAMPLES / "contacts").read_text().splitlines() if "=" in line]
    assert (bob.home / "contacts").read_text().splitlines()[1:] == kept


def test_a_start_delivers_what_the_ids_record_and_removes_the_rest(bob, alice, clock):
    clock.set_wrong_by(MESSAGE.created * SECOND - time.time_ns())
    bob.env = clock.env
    ids, note = (SAMPLES / "ids").read_bytes(), install(bob, "note").read_bytes()
    put(bob, "ids", ids + b"a torn record")
    put(bob, f"{PARTIAL}/b.note", note.replace(b"42", b"43"))
    for name in "abc":
        put(bob, f"{PARTIAL}/{name}", name.encode())
    bob.start("recv")
    assert bob.caller(alice.identity).connect().send(MESSAGE) == wire.COMMITTED
    assert bob.received == {"alice/two words": b"a"}
    assert not list((bob.home / PARTIAL).iterdir())
    assert (bob.home / "ids").read_bytes() == ids


def test_a_draft_goes_on_from_its_checkpoint(bob, alice):
    install(bob, "checkpoint")
    put(bob, f"{PARTIAL}/{DRAFT}", b"H, and what was never saved")
    assert bob.start("recv").caller(alice.identity).connect().send(MESSAGE) == wire.COMMITTED
    assert bob.received == {"alice/two words": b"Hi"}


def test_mail_waits_behind_a_newer_note(bob, alice):
    path, newer = install_newer(bob, "note")
    peer = bob.start("recv").caller(alice.identity).connect()
    assert peer.send(MESSAGE) == wire.LATER
    assert f"{path} has format version 2" in bob.daemon.log
    assert path.read_bytes() == newer


def test_a_receipt_waits_until_what_was_sent_can_be_read(bob, alice):
    path, newer = install_newer(bob, "sent")
    peer = bob.start("recv").caller(alice.identity).connect()
    receipt = wire.seal(ALICE, BOB, MESSAGE.receipt())
    assert peer.deposit(receipt) == wire.LATER
    assert f"{path} has format version 2" in bob.daemon.log
    assert path.read_bytes() == newer
    install(bob, "sent")
    assert peer.deposit(receipt) == wire.COMMITTED
    assert bob.output == "delivered two words to alice\n"


def test_an_attempt_is_resumed_by_one_sender_at_a_time(bob, alice, clock):
    clock.set_wrong_by((MESSAGE.created + 60) * SECOND - time.time_ns())
    bob.env, path = clock.env, install(bob, "attempt")
    os.utime(path, (MESSAGE.created, MESSAGE.created))
    first = bob.spawn("send", "alice", "-m", "hi")
    resumed = alice.accept().receive(status=None)
    assert (resumed.id, resumed.created) == (MESSAGE.id, MESSAGE.created)

    other = Peer(ALICE, BOB, bob.host.udp("127.0.0.1"))
    bob.add("alice", ALICE, "--at", link(other.socket.getsockname()), "--replace")
    second = bob.begin("send", "alice", "-m", "hi")
    assert other.accept().receive().id != MESSAGE.id
    second.result()
    alice.say(wire.ACK, wire.Ack(MESSAGE.id, wire.COMMITTED).pack(), wire.PRIORITY)
    assert first.wait() == 0
    assert not path.exists()


def test_a_relays_mail(bob):
    held = wire.seal(Identity(), ALICE, MESSAGE)
    install(bob, "mail-format")
    put(bob, f"mail/{ALICE.cellid.hex()}/{blake3(held).hex()}", held)
    assert bob.start("relay", "--mailbox", "alice").caller(ALICE).connect().fetch() == [held]


@pytest.mark.usefixtures("alice")
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("key", "id"),
        ("contacts", "contact list"),
        ("contacts", f"contact add dave {BOB.address}"),
        ("ids", "recv"),
        ("attempt", "send alice -m hi"),
        ("mail-format", "relay --mailbox alice"),
    ],
    ids=lambda text: text[:12],
)
def test_a_newer_version_is_refused_and_left_alone(bob, name, command):
    path, newer = install_newer(bob, name)
    assert f"{path} has format version 2" in bob.fails(*command.split())
    assert path.read_bytes() == newer
