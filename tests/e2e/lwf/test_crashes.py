"""A crash, or a disk that fails, at every step of every party: no accepted mail is lost, none
arrives twice, and no partial file has a final name."""

import errno
import os
import signal

import pytest

from harness.faults import CRASH_STATUS, each_step
from harness.mounts import Mounts
from harness.process import proc_status
from harness.wait import wait_until

from . import wire
from .node import files_under
from .wire import Ack, Identity, Message

each_failure = pytest.mark.parametrize("error", [None, errno.ENOSPC], ids=["crash", "full"])


def offer_until_settled(node, peer, message):
    """The status that `message` gets, or None if the daemon ends first."""

    def answer():
        was_running = node.is_running
        while frame := peer.hear(0):
            if frame.type == wire.ACK and frame.tag == peer.session.tag:
                ack = Ack.parse(peer.session.open(frame))
                if ack.id == message.id and ack.status != wire.IN_PROGRESS:
                    return [ack.status]
        return None if was_running else [None]

    peer.offer(message, *message.pieces())
    return wait_until(answer, "an answer or a crash")[0]


def recover(node, faults, error, step):
    """Mends the disk, and starts the daemon again if it has crashed."""
    family = node.daemon.children

    def is_quiet():
        return all(proc_status(pid).get("State", "Z")[0] in "SZ" for pid in family)

    wait_until(is_quiet, "the daemon to settle")
    faults.disk.mend()
    if error is None and faults.disk.steps >= step:
        assert node.daemon.wait() == CRASH_STATUS
        node.restart()


def leftovers(directory):
    return [path for path in directory.glob("*partial*/**/*") if path.is_file()]


@each_failure
def test_a_live_receiver(bob, faults, error):
    bob.env, delivered = faults.env, {}
    bob.start("recv", "--accept-any")
    for step in each_step(faults, error, at_least=5):
        sender = bob.caller(Identity())
        message = Message.file(f"f{step}", os.urandom(3000))
        status = offer_until_settled(bob, sender.connect(), message)
        path = f"{sender.identity.cellid.hex()}/{message.name}"
        before, delivered = delivered, delivered | {path: message.content}
        assert status != wire.REFUSED, step
        assert bob.received in ([delivered] if status == wire.COMMITTED else [before, delivered])
        recover(bob, faults, error, step)
        assert sender.connect().send(message) == wire.COMMITTED, step
        assert bob.received == delivered, step
    bob.restart()
    assert (bob.received, leftovers(bob.inbox)) == (delivered, [])


@each_failure
def test_a_relay_that_takes_mail(bob, py, faults, error):
    bob.env, held = faults.env, set()
    bob.start("relay", "--mailbox", "py", "--accept-any")
    for step in each_step(faults, error, at_least=3):
        sender = bob.caller(Identity()).connect()
        bundle = wire.seal(sender.identity, py, Message.file("f", os.urandom(3000)))
        status = offer_until_settled(bob, sender, Message(wire.BUNDLE, bundle))
        before, held = held, held | {bundle}
        assert status != wire.REFUSED, step
        assert set(bob.mail) in ([held] if status == wire.COMMITTED else [before, held])
        recover(bob, faults, error, step)
        if status != wire.COMMITTED:
            assert sender.connect().deposit(bundle) == wire.COMMITTED, step
    assert sorted(bob.caller(py).connect().fetch()) == sorted(held)
    assert leftovers(bob.home / "mail") == []


def test_a_relay_that_hands_mail_over(alice, bob, post, faults):
    post.env = faults.env
    post.restart()
    alice.cli("send", "bob", "--queue", alice.write("f", b"once"))
    faults.disk.fail_from(1, None)
    bob.start("recv")
    assert post.daemon.wait() == CRASH_STATUS
    assert (len(post.mail), bob.received) == (1, {"alice/f": b"once"})
    faults.disk.mend()
    post.restart()
    bob.daemon.stop()
    bob.cli("recv", "--once")
    assert bob.received == {"alice/f": b"once"}
    assert alice.cli("recv", "--once").stdout == "delivered f to bob\n"


@each_failure
def test_a_receiver_that_fetches(alice, bob, post, faults, error):
    bob.cli("recv", "--once")
    delivered = {}
    for step in each_step(faults, error, at_least=5):
        name, content = f"f{step}", os.urandom(3000)
        alice.cli("send", "bob", "--queue", alice.write(name, content))
        before, delivered = delivered, delivered | {f"alice/{name}": content}
        status = bob.cli("recv", "--once", env=faults.env, expect=None).returncode
        assert status in (0, 1, CRASH_STATUS)
        assert bob.received in (before, delivered), step
        faults.disk.mend()
        bob.cli("recv", "--once")
        assert bob.received == delivered, step
        assert alice.cli("recv", "--once").stdout == f"delivered {name} to bob\n", step
    assert leftovers(bob.inbox) == []


@each_failure
@pytest.mark.parametrize("way", ["--live", "--queue"])
def test_a_sender_that_is_run_again(alice, bob, post, faults, error, way):
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    delivered = {}
    for step in each_step(faults, error, at_least=2):
        name, content = f"f{step}", os.urandom(3000)
        delivered[f"alice/{name}"] = content
        first = alice.cli(
            "send", "bob", way, alice.write(name, content), env=faults.env, expect=None
        )
        assert first.returncode in (0, 1, CRASH_STATUS)
        faults.disk.mend()
        if not first.stdout:
            assert first.returncode != 0
            alice.cli("send", "bob", way, name)
    bob.wait_for_events(len(delivered))
    wait_until(lambda: not list(post.home.glob(f"mail/{bob.card.cellid.hex()}/*")), "the fetch")
    assert bob.received == delivered


def test_a_sender_killed_before_the_last_ack_sends_the_same_message_again(alice):
    peer = alice.callee("py")
    alice.write("f", b"first")
    ids = []
    for content in None, None, b"other":
        if content:
            alice.write("f", content)
        sender = alice.spawn("send", "py", "f")
        ids.append(peer.accept().receive(status=None).id)
        sender.stop(signal.SIGKILL)
    assert ids[0] == ids[1] != ids[2]


@each_failure
def test_a_change_of_contacts_is_whole_or_absent(alice, faults, error):
    for step in each_step(faults, error, at_least=2):
        before = alice.cli("contact", "list").stdout
        arguments = "contact", "add", f"py{step}", Identity().address
        status = alice.cli(*arguments, env=faults.env, expect=None).returncode
        after = alice.cli("contact", "list").stdout
        assert set(before.splitlines()) <= set(after.splitlines())
        assert status != 0 or f"py{step} " in after


def test_a_disk_that_is_really_full(node):
    disk = node("owner", keygen=False)
    Mounts(disk.host).empty(disk.directory, size="256k")
    alice, bob = node("alice"), node("bob")
    bob.inbox = disk.directory / "inbox"
    bob.knows(alice)
    alice.knows(bob.start("recv", "--inbox", bob.inbox))
    assert "try later" in alice.fails("send", "bob", alice.write("large", bytes(300_000)))
    alice.cli("send", "bob", alice.write("small", bytes(200_000)))
    bundle = alice.cli("seal", "bob", input=bytes(100_000)).stdout
    assert "No space" in bob.fails("open", "-o", disk.directory / "out", input=bundle)
    assert list(disk.host.call(files_under, disk.directory)) == ["inbox/alice/small"]
