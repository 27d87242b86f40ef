"""Mail for someone who is away."""

import os
import time

import pytest

from harness.blake3 import blake3
from harness.clock import HOUR, SECOND
from harness.wait import wait_until

from . import wire
from .wire import Identity, Message, flipped, with_crc


def bundle(sender, recipient, content=b"hi", name="f", **fields):
    return wire.seal(sender, recipient, Message.file(name, content, **fields))


@pytest.fixture
def relay(node, clock):
    """Starts a relay whose contacts are on the Python side. The first two have mailboxes."""
    post = node("post")
    post.env = clock.env
    friends = [post.friend(name) for name in ("ann", "ben", "cat", "dan")]

    def start(*options):
        post.start("relay", "--mailbox", "ann", "--mailbox", "ben", *options)
        return post, *friends

    return start


def test_mail_to_an_absent_contact_is_fetched_later_and_a_receipt_comes_back(
    alice, bob, post, clock
):
    content = b"for Bob's eyes only " * 10_000
    alice.env = clock.env
    sending = alice.spawn("send", "bob", alice.write("secret.txt", content))
    wait_until(lambda: post.counters()["drops.no_route"], "a call that finds nobody")
    clock.sleep(6 * SECOND)
    assert (sending.wait(), alice.output) == (0, "queued secret.txt for bob at post\n")
    (held,) = post.mail
    assert b"eyes only" not in held
    assert b"secret.txt" not in held
    assert alice.cli("recv", "--once").stdout == ""

    assert "secret.txt from alice" in bob.cli("recv", "--once").stdout
    assert bob.received == {"alice/secret.txt": content}
    assert alice.cli("recv", "--once").stdout == "delivered secret.txt to bob\n"
    wait_until(lambda: not post.mail, "the relay to let go")
    assert alice.cli("recv", "--once").stdout + bob.cli("recv", "--once").stdout == ""


def test_a_present_contact_is_reached_live_through_the_relay(alice, bob, post):
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    assert alice.json("send", "bob", "-m", "now", "--live")["status"] == "delivered"
    assert post.counters()["frames_forwarded"] > 0
    assert post.counters()["messages"] == 0
    assert alice.json("send", "bob", "-m", "pushed", "--queue")["status"] == "queued"
    events = bob.wait_for_events(2)
    assert [(e["text"], e["mode"]) for e in events] == [("now", "A"), ("pushed", "B")]


def test_live_never_queues(alice, post, clock):
    alice.env = clock.env
    sending = alice.spawn("send", "bob", "-m", "hi", "--live")
    wait_until(lambda: post.counters()["drops.no_route"], "a call that finds nobody")
    clock.sleep(6 * SECOND)
    assert (sending.wait(), alice.output, post.mail) == (1, "", [])
    assert "no answer from bob" in sending.log


def test_python_uses_our_relay_and_gets_its_own_mail_oldest_first(relay):
    post, ann, ben, cat, _ = relay()
    bundles = [bundle(cat, ann, os.urandom(size)) for size in (70_000, 0, 5, 3000)]
    sender = post.caller(cat).connect()
    for data in *bundles, bundles[1]:
        assert sender.deposit(data) == wire.COMMITTED
    assert (post.home / "mail" / ann.cellid.hex() / blake3(bundles[1]).hex()).exists()
    assert sender.send(Message(wire.FETCH, b"")) == wire.REFUSED
    assert post.caller(ben).connect().fetch() == []
    post.restart()
    assert post.caller(ann).connect().fetch(wire.LATER) == bundles
    assert post.caller(ann).connect().fetch(wire.REFUSED) == bundles
    post.wait_for_counter("mail_bundles", 0)
    assert post.mail == []


def test_we_use_pythons_relay_and_only_a_true_receipt_counts(alice):
    post = alice.callee("post")
    ben, cat = (alice.friend(name, "--relay", "post") for name in ("ben", "cat"))
    sending = alice.begin("send", "ben", alice.write("f", b"content"), "--queue")
    deposit = post.accept().receive()
    assert "queued" in sending.result().stdout
    assert deposit.type == wire.BUNDLE
    message = wire.unseal(ben, alice.card, deposit.stream)
    assert (message.name, message.content) == ("f", b"content")

    def fetch(*mail):
        fetching = alice.begin("recv", "--once")
        assert post.accept().receive().type == wire.FETCH
        for data in *mail, b"":
            post.deposit(data)
        return fetching.result().stdout

    wrong_hash = Message(wire.RECEIPT, message.id + bytes(32))
    forgeries = (
        wire.seal(ben, alice.card, wrong_hash),
        wire.seal(cat, alice.card, message.receipt()),
    )
    assert fetch(*forgeries) == ""
    assert fetch(wire.seal(ben, alice.card, message.receipt())) == "delivered f to ben\n"


def test_what_a_false_relay_hands_over_is_judged_frame_by_frame(bob, py):
    post = bob.callee("post")
    bob.start("recv", "--relay", "post")
    assert post.accept().receive().type == wire.FETCH
    message = Message.file("f", b"hi")
    good = wire.seal(py, bob.card, message)
    card, frame = wire.split(good)
    now = int(time.time())
    for what, (data, status) in {
        "altered": (card + with_crc(flipped(frame[:-4], 100)), wire.REFUSED),
        "cut": (good[:-1], wire.REFUSED),
        "only a card": (card, wire.REFUSED),
        "longer": (good + b"\0", wire.REFUSED),
        "forged": (card + wire.split(bundle(post.identity, bob.card))[1], wire.REFUSED),
        "for another": (bundle(py, Identity()), wire.REFUSED),
        "a bad name": (bundle(py, bob.card, name="../f"), wire.REFUSED),
        "too old": (bundle(py, bob.card, created=now - 31 * 86400), wire.REFUSED),
        "too early": (bundle(py, bob.card, created=now + 7200), wire.LATER),
        "a stranger's": (bundle(Identity(), bob.card), wire.LATER),
    }.items():
        assert post.deposit(data) == status, what
    assert bob.received == {}
    for _replay in range(2):
        assert post.deposit(good) == wire.COMMITTED
        deposit = post.receive()
        while deposit.type == wire.FETCH:  # it asks again every five seconds
            deposit = post.receive()
        receipt = wire.unseal(py, bob.card, deposit.stream)
        assert (receipt.type, receipt.stream) == (wire.RECEIPT, message.receipt().stream)
        # A receipt that is still in the outbox would serve for the replay too.
        wait_until(lambda: not any(bob.home.glob("outbox/*")), "the receipt to be let go")
    assert bob.received == {"py/f": b"hi"}


def test_mail_from_a_stranger_waits_until_the_contact_is_added(alice, bob, post):
    alice.cli("send", "bob", alice.write("f", b"hi"), "--queue")
    bob.cli("contact", "remove", "alice")
    assert alice.card.address in bob.cli("recv", "--once", "--relay", "post").stderr
    assert (len(post.mail), bob.received) == (1, {})
    bob.knows(alice)
    bob.cli("recv", "--once", "--relay", "post")
    assert bob.received == {"alice/f": b"hi"}


def test_each_stranger_with_mail_is_named(bob):
    post, strangers = bob.callee("post"), [Identity() for _ in range(3)]
    bob.start("recv", "--relay", "post")
    post.accept().receive()
    for stranger in strangers * 2:
        assert post.deposit(bundle(stranger, bob.card)) == wire.LATER
    assert [bob.daemon.log.count(stranger.address) for stranger in strangers] == [1, 1, 1]


def test_mail_above_max_size_waits_at_the_relay(alice, bob, post):
    large, small = os.urandom(8193), os.urandom(8192)
    alice.cli("send", "bob", "--queue", alice.write("large", large), alice.write("small", small))
    assert "--max-size" in bob.cli("recv", "--once", "--max-size", "8K").stderr
    assert bob.received == {"alice/small": small}
    bob.cli("recv", "--once")
    assert bob.received == {"alice/small": small, "alice/large": large}


def test_mail_above_max_size_is_known_again_by_its_first_frame(bob, py):
    post = bob.callee("post")
    bob.start("recv", "--relay", "post", "--max-size", 150)
    post.accept().receive()
    frames = wire.split(wire.seal(py, bob.card, Message.file("f", bytes(300)), room=129))
    with bob.refusing(max_size=2):
        assert post.deposit(b"".join(frames)) == wire.LATER
        assert post.deposit(b"".join(frames[:2])) == wire.LATER


def test_fetching_once_needs_no_fixed_port(bob, post):
    post.daemon.stop()
    post.start("relay", "--mailbox", "bob", listen="127.0.0.1:8710")
    bob.add("post", post.card, "--at", "127.0.0.1", "--replace")
    assert ":8710" not in bob.cli("recv", "--once").stderr


def test_a_relay_admits_only_the_depositors_own_well_formed_mail(relay):
    post, ann, ben, cat, dan = relay()
    good = bundle(cat, ann)
    card, frame = wire.split(good)
    clear = wire.Frame.between(
        cat, ann, wire.RELAY | wire.CLEARTEXT, wire.MESSAGE, payload=bytes(30)
    )
    sender = post.caller(cat).connect()
    for what, data in {
        "empty": b"",
        "only a card": card,
        "cut": good[:-1],
        "longer": good + b"\0",
        "a bad CRC": flipped(good, -1),
        "altered": card + with_crc(flipped(frame[:-4], 100)),
        "another's": bundle(dan, ann),
        "no mailbox": bundle(cat, dan),
        "two mailboxes": good + wire.split(bundle(cat, ben))[1],
        "no RELAY": card + wire.stored_frame(cat, ann, 0, wire.MESSAGE, bytes(30)),
        "cleartext": card + clear.signed(cat),
    }.items():
        assert sender.deposit(data) == wire.REFUSED, what
    assert post.mail == []
    assert sender.deposit(good) == wire.COMMITTED


def test_full_quotas_say_later_and_evict_nothing(relay):
    post, ann, ben, cat, dan = relay("--quota", 12_000, "--mailbox-quota", 8000)
    peers = {who: post.caller(who).connect() for who in (ben, cat, dan)}
    accepted = []

    def deposit(sender, recipient, size=2000):
        data = bundle(sender, recipient, bytes(size - len(bundle(sender, recipient, b""))))
        status = peers[sender].deposit(data)
        accepted.extend([data] * (status == wire.COMMITTED))
        return status

    assert deposit(cat, ann, 4001) == wire.REFUSED
    assert [deposit(cat, ann) for _ in range(3)] == [1, 1, wire.LATER], "the sender's share"
    assert [deposit(who, ann) for who in (dan, dan, ben)] == [1, 1, wire.LATER], "the mailbox"
    assert [deposit(who, ben) for who in (cat, cat, dan)] == [1, 1, wire.LATER], "the whole"
    assert peers[cat].deposit(accepted[0]) == wire.LATER, "a repeat is known only at its end"
    post.restart()
    peers[dan].connect()
    assert deposit(dan, ben) == wire.LATER
    assert sorted(post.mail) == sorted(accepted)
    assert post.caller(ann).connect().fetch() == accepted[:4]
    post.wait_for_counter("mail_bytes", 4000)
    assert deposit(dan, ben) == wire.COMMITTED


def test_the_sender_is_told_of_a_full_quota(alice, bob, post):
    post.restart("relay", "--mailbox", "bob", "--mailbox-quota", "8K")
    alice.cli("send", "bob", "--queue", alice.write("a", bytes(3000)))
    assert "try later" in alice.fails("send", "bob", "--queue", alice.write("b", bytes(3000)))
    assert "refused" in alice.fails("send", "bob", "--queue", alice.write("c", bytes(5000)))
    bob.cli("recv", "--once", expect=None)
    alice.cli("send", "bob", "--queue", "b")


def test_mail_is_kept_for_96_hours(relay, clock):
    post, ann, _, cat, _ = relay()
    assert post.caller(cat).connect().deposit(bundle(cat, ann)) == wire.COMMITTED
    clock.sleep(95 * HOUR)
    assert len(post.caller(ann).connect().fetch(wire.LATER)) == 1
    clock.sleep(2 * HOUR)
    post.wait_for_counter("mail_expired", 1)
    assert post.mail == []
