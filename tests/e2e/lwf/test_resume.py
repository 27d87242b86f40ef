"""A transfer that breaks off goes on from where it was, whichever side stops."""

import os
import signal

import pytest

from harness.clock import HOUR, SECOND
from harness.wait import wait_until

from . import wire
from .proxy import Proxy
from .wire import Message

SIZE, STALL = 3_000_000, 2_000_000
REST = SIZE - STALL + 500_000  # with what is sent before the first ACK
CONTENT = os.urandom(SIZE)
PIECE = 1149


def checkpoints(node):
    return list(node.home.glob("**/*.checkpoint"))


def partial_bytes(node):
    return sum(path.stat().st_size for path in node.home.glob("**/*partial*/*"))


def wait_for_checkpoint(node, size=STALL - 140_000):
    def saved():
        return any(int(path.read_text().split("\n")[1]) >= size for path in checkpoints(node))

    wait_until(saved, "a checkpoint")


def interrupt(sender, proxy, *arguments):
    sending = sender.spawn(*arguments)
    proxy.wait_for_limit()
    sending.stop(signal.SIGKILL)
    proxy.mend()


@pytest.fixture
def live(alice, bob, clock):
    """The proxy between Alice and a running Bob."""
    bob.knows(alice)
    bob.env = clock.env
    proxy = Proxy(bob.start("recv"), STALL)
    alice.moves(bob, proxy.endpoint)
    alice.write("f", CONTENT)
    return proxy


@pytest.mark.parametrize("meanwhile", ["nothing", "six days", "a stop", "a kill"])
def test_a_live_send_resumes(alice, bob, live, clock, meanwhile):
    interrupt(alice, live, "send", "bob", "f")
    wait_for_checkpoint(bob)
    if meanwhile == "six days":
        clock.sleep(6 * 24 * HOUR)
        bob.counters()
    if meanwhile == "a stop":
        bob.daemon.stop()
    if meanwhile in ("a stop", "a kill"):
        bob.restart()
    assert bob.received == {}
    alice.cli("send", "bob", "f")
    assert (bob.received, partial_bytes(bob)) == ({"alice/f": CONTENT}, 0)
    assert live.passed < REST


def test_a_send_outlasts_a_restart_of_the_receiver(alice, bob, live):
    sending = alice.spawn("send", "bob", "f")
    live.wait_for_limit()
    wait_for_checkpoint(bob)
    with sending.paused():
        bob.restart()
        live.mend()
    assert sending.wait() == 0
    assert (bob.received, live.passed < REST) == ({"alice/f": CONTENT}, True)


@pytest.mark.parametrize("restart", [False, True])
def test_what_began_on_tcp_goes_on_over_udp(alice, bob, live, restart):
    interrupt(alice, live, "send", "bob", "f")
    wait_for_checkpoint(bob)
    if restart:
        bob.restart()
    alice.moves(bob, bob.endpoint)
    alice.cli("send", "bob", "f", "--no-tcp")
    assert bob.received == {"alice/f": CONTENT}
    assert bob.counters()["resumed_bytes"] > STALL - 140_000
    assert bob.counters()["frames_received"] < 0.7 * SIZE / PIECE


def test_a_file_that_has_changed_starts_again(alice, bob, live):
    interrupt(alice, live, "send", "bob", "f")
    alice.cli("send", "bob", alice.write("f", CONTENT[::-1]))
    assert bob.received == {"alice/f": CONTENT[::-1]}


def test_a_directory_resumes(alice, bob, live):
    (alice.directory / "d").mkdir()
    files = {f"d/{n}": CONTENT[n * 100_000 :][:100_000] for n in range(30)}
    for file in files.items():
        alice.write(*file)
    interrupt(alice, live, "send", "bob", "d")
    wait_for_checkpoint(bob)
    bob.restart()
    assert not (bob.inbox / "alice/d").exists()
    alice.cli("send", "bob", "d")
    assert bob.received == {f"alice/{name}": content for name, content in files.items()}
    assert live.passed < REST


@pytest.mark.parametrize("restart", [False, True])
def test_queueing_resumes(alice, bob, post, restart):
    proxy = Proxy(post, STALL)
    alice.moves(post, proxy.endpoint)
    interrupt(alice, proxy, "send", "bob", "--queue", alice.write("f", CONTENT))
    if restart:
        wait_for_checkpoint(post)
        post.restart()
    alice.cli("send", "bob", "--queue", "f")
    assert proxy.passed < REST
    assert (list(alice.home.glob("bundles/*")), partial_bytes(post)) == ([], 0)
    assert post.counters()["mail_bytes"] == len(post.mail[0])
    bob.cli("recv", "--once")
    assert bob.received == {"alice/f": CONTENT}
    assert alice.cli("recv", "--once").stdout == "delivered f to bob\n"


def test_fetching_resumes_and_the_receipt_is_for_all_of_it(alice, bob, post):
    alice.cli("send", "bob", "--queue", alice.write("f", CONTENT))
    proxy = Proxy(post, STALL, downstream=True)
    bob.moves(post, proxy.endpoint)
    bob.start("recv")
    wait_for_checkpoint(bob)
    bob.daemon.stop(signal.SIGKILL)
    proxy.mend()
    post.restart()
    bob.cli("recv", "--once")
    assert (bob.received, proxy.passed < REST) == ({"alice/f": CONTENT}, True)
    assert alice.cli("recv", "--once").stdout == "delivered f to bob\n"


def begin_message(bob, py, name, pieces=64):
    """Sends only the start."""
    message = Message.file(name, CONTENT[: (pieces + 6) * PIECE])
    peer = bob.caller(py).connect()
    peer.offer(message, *message.pieces()[:pieces])
    peer.ack_for(message, lambda ack: ack.next == pieces)
    return message


def first_ack(bob, py, message):
    peer = bob.caller(py).connect()
    peer.offer(message, message.pieces()[0])
    return peer.ack_for(message).next


def test_the_first_ack_tells_python_where_to_go_on(bob, py):
    message = begin_message(bob.start("recv"), py, "f")
    bob.daemon.stop()
    bob.restart()
    assert first_ack(bob, py, message) == 63
    assert bob.caller(py).connect().send(message) == wire.COMMITTED
    assert bob.received == {"py/f": message.content}


def test_one_senders_draft_is_not_anothers(bob, py):
    other = bob.friend("other")
    message = begin_message(bob.start("recv"), py, "f")
    bob.daemon.stop()
    bob.restart()
    assert first_ack(bob, other, message) == 1


def test_the_oldest_drafts_go_at_the_limit_and_all_after_seven_days(bob, py, clock):
    bob.env, messages = clock.env, []
    bob.start("recv", "--max-partial", "160K")
    for name in "abc":
        messages.append(begin_message(bob, py, name))
        wait_until(lambda: len(checkpoints(bob)) == len(messages), "a checkpoint")
        if name != "c":
            clock.sleep(121 * SECOND)
    bob.daemon.stop()
    assert 2 * 64 * PIECE < partial_bytes(bob) < 160 << 10
    bob.restart()
    assert [first_ack(bob, py, message) for message in messages] == [1, 63, 63]
    bob.daemon.stop()
    clock.sleep(7 * 24 * HOUR + 60 * SECOND)
    bob.restart()
    assert partial_bytes(bob) == 0


@pytest.mark.parametrize("harm", ["cut draft", "cut checkpoint", "newer checkpoint"])
def test_a_draft_that_cannot_be_trusted_is_started_again(bob, py, harm):
    message = begin_message(bob.start("recv"), py, "f")
    bob.daemon.stop()
    (checkpoint,) = checkpoints(bob)
    if harm == "newer checkpoint":
        checkpoint.write_text(checkpoint.read_text().replace(" 1\n", " 2\n", 1))
    else:
        os.truncate(checkpoint.with_suffix("") if harm == "cut draft" else checkpoint, 100)
    bob.restart()
    assert first_ack(bob, py, message) == 1
    assert bob.caller(py).connect().send(message) == wire.COMMITTED
    assert bob.received == {"py/f": message.content}
