"""`send` and `recv` on one link: between two of ours, and with the Python peer in each role."""

import os

import pytest
from cryptography.exceptions import InvalidTag

from harness.clock import SECOND
from harness.terminal import Terminal

from . import wire
from .node import link
from .wire import Assembly, Identity, Message

ONE_FRAME = 1154 - 2  # of content, after a name of one letter
PIECE = 1149


@pytest.fixture
def pair(alice, bob):
    bob.knows(alice)

    def start(*options):
        alice.knows(bob.start("recv", *options))

    return start


def test_files_and_text_are_delivered(alice, bob, pair):
    pair()
    files = {"empty": b"", "résumé 1.pdf": os.urandom(300_000)}
    result = alice.cli("send", "bob", *(alice.write(*file) for file in files.items()))
    assert result.stdout.splitlines() == [f"delivered {name} to bob" for name in files]
    assert bob.received == {f"alice/{name}": content for name, content in files.items()}
    sent = alice.json("send", "bob", "-m", "see you at 8")
    assert sent["status"] == "delivered"
    assert bob.received[f"alice/message-{sent['id']}.txt"] == b"see you at 8"
    bob.daemon.stop()
    assert bob.output.splitlines() == [
        *(f"received {bob.inbox}/alice/{name} from alice" for name in files),
        "message from alice: see you at 8",
    ]


def test_a_pipe_is_sent_and_once_ends_after_it(alice, bob, pair):
    pair("--once", "--inbox", "mail")
    content = os.urandom(500_000)
    alice.cli("send", "bob", "-", "--name", "piped", input=content)
    assert bob.daemon.wait() == 0
    assert (bob.directory / "mail/alice/piped").read_bytes() == content


def test_sending_the_same_again_on_purpose_delivers_it_again(alice, bob, pair):
    pair()
    alice.write("f", b"same")
    for _ in range(3):
        alice.cli("send", "bob", "f")
    assert bob.received == dict.fromkeys(["alice/f", "alice/f.1", "alice/f.2"], b"same")


@pytest.mark.parametrize("size", ["8192", "8K", "8kb", "8 KiB"])
def test_a_file_over_the_limit_is_refused(alice, bob, pair, size):
    pair("--max-size", size)
    alice.cli("send", "bob", alice.write("fits", bytes(8192)))
    assert "refused" in alice.fails("send", "bob", alice.write("large", bytes(8193)))
    assert list(bob.received) == ["alice/fits"]
    assert "from alice: it is too large" in bob.daemon.log


@pytest.mark.parametrize("size", [65535, 65536])
def test_a_sender_takes_a_pipe_up_to_its_limit(alice, bob, pair, size):
    pair()
    arguments = "send", "bob", "-", "--max-pipe", size
    assert "--max-pipe" in alice.fails(*arguments, input=bytes(size + 1))
    alice.cli(*arguments, input=bytes(size))
    assert bob.received == {"alice/stdin": bytes(size)}


def test_a_slow_transfer_shows_progress_on_a_terminal(alice):
    alice.callee("py")
    argv = alice.argv("send", "py", alice.write("f", bytes(2048)))
    terminal = alice.host.call(Terminal, argv, alice.directory)
    alice.lab.callback(terminal.close)
    terminal.expect(r"(?s)(\r  0%  0 B of 2.00 KiB.*){2}")


def test_a_file_that_changes_after_its_end_was_read_is_not_sent_mixed(alice):
    peer = alice.callee("py")
    os.utime(alice.directory / alice.write("f", b"a" * 3 * PIECE), (0, 0))
    sending = alice.begin("send", "py", "f", expect=1)
    peer.accept()
    assembly = Assembly()
    _lost, *others = (peer.fragment() for _ in range(4))
    with (alice.directory / "f").open("r+b") as file:
        file.write(b"b" * PIECE)
    for fragment in others:
        assembly.add(*fragment)
    peer.say(wire.ACK, assembly.ack(wire.IN_PROGRESS).pack(), wire.PRIORITY)
    assert "changed" in sending.result().stderr
    while peer.hear(0):
        pass
    frames = (frame for frame in peer.heard if frame.type == wire.MESSAGE)
    assert not any(b"b" * 32 in frame.decrypt(peer.session.receive_key) for frame in frames)


def test_a_state_directory_has_one_receiver_and_a_port_one_owner(alice, bob):
    bob.start("recv")
    assert bob.fails("recv", "--listen", "127.0.0.1:0")
    assert link(bob.endpoint) in alice.fails("recv", "--listen", link(bob.endpoint))


def test_contacts_change_under_a_running_receiver(bob):
    bob.start("recv")
    peer = bob.caller(bob.friend("late")).connect()
    assert peer.send(Message.file("f", b"hi")) == wire.COMMITTED
    bob.cli("contact", "remove", "late")
    with bob.dropping(unknown_sender=1):
        peer.offer(message := Message.file("g", b"no longer welcome"), *message.pieces())
    bob.caller(bob.friend("next")).connect()
    assert bob.received == {"late/f": b"hi"}


def test_a_stranger_is_reported_or_let_in_as_unverified(alice, bob):
    stranger = Identity()
    alice.start("recv").caller(stranger).transmit(wire.card_frame(stranger, alice.card))
    alice.daemon.wait_for_log(f"refused {stranger.address}")
    peer = bob.start("recv", "--accept-any", "--json").caller(stranger).connect()
    assert peer.send(Message.file("f", b"hi")) == wire.COMMITTED
    assert bob.received == {f"{stranger.cellid.hex()}/f": b"hi"}
    assert bob.wait_for_events(1)[0]["verified"] is False


@pytest.mark.parametrize("kdf", ["noise", "keyed"])
def test_python_sends_to_us(bob, kdf):
    py = bob.friend("py", "--kdf", kdf)
    peer = bob.start("recv").caller(py, kdf=kdf).connect()
    files = {"a": bytes(ONE_FRAME), "b": bytes(ONE_FRAME + 1), "c": os.urandom(80 * PIECE - 2)}
    for name, content in files.items():
        assert peer.send(Message.file(name, content)) == wire.COMMITTED
    assert bob.received == {f"py/{name}": content for name, content in files.items()}
    peer.say(wire.CLOSE)
    bob.wait_for_counter("sessions", 0)


@pytest.mark.parametrize("kdf", ["noise", "keyed"])
def test_we_send_to_python(alice, kdf):
    peer = alice.callee("py", kdf=kdf)
    files = {"a": bytes(ONE_FRAME), "b": bytes(ONE_FRAME + 1), "c": os.urandom(80 * PIECE - 2)}
    sending = alice.begin("send", "py", *(alice.write(*file) for file in files.items()))
    peer.accept()
    assert {m.name: m.content for m in (peer.receive() for _ in files)} == files
    assert sending.result().stdout.count("delivered") == len(files)
    assert max(frame.length for frame in peer.heard) == 1350 - 156
    assert not any(frame.flags & wire.RELAY for frame in peer.heard)
    assert peer.session.open(peer.expect(wire.CLOSE)) == b""


def test_a_different_kdf_fails_at_the_second_message(bob, py):
    with pytest.raises(InvalidTag):
        bob.start("recv").caller(py, kdf="keyed").connect()


def test_we_resend_just_what_was_lost(alice):
    peer, content, lost = alice.callee("py"), os.urandom(10 * (600 - 201) - 2), {2, 5}
    sending = alice.begin("send", "py", alice.write("f", content), "--mtu", 600)
    peer.accept()
    assembly = Assembly()
    for index in range(10):
        fragment = peer.fragment()
        if index not in lost:
            assembly.add(*fragment)
    peer.say(wire.ACK, assembly.ack(wire.IN_PROGRESS).pack(), wire.PRIORITY)
    # Until it has that ACK, its timer may repeat anything. Its answer to this marks the moment.
    peer.offer(marker := Message.file("", b""), *marker.pieces())
    moment = peer.expect(wire.ACK).counter
    while not assembly.message:
        frame, plain = peer.fragment()
        if frame.counter > moment:
            assembly.add(frame, plain)
    assert assembly.message.content == content
    peer.say(wire.ACK, assembly.ack(wire.COMMITTED).pack(), wire.PRIORITY)
    sending.result()
    peer.expect(wire.CLOSE)
    frames = [frame for frame in peer.heard if frame.type == wire.MESSAGE]
    assert {frame.length + 156 for frame in frames} == {600}
    plains = (frame.decrypt(peer.session.receive_key) for frame in frames if frame.counter > moment)
    assert {wire.PIECE.unpack_from(plain)[2] for plain in plains} == lost


@pytest.mark.parametrize(("status", "word"), [(wire.REFUSED, "refused"), (wire.LATER, "try later")])
def test_only_status_1_is_success(alice, status, word):
    peer = alice.callee("py")
    sending = alice.begin("send", "py", "-m", "hi", expect=1)
    peer.accept().receive(status)
    assert word in sending.result().stderr
    assert not sending.result().stdout


def test_a_lost_first_message_is_sent_again_as_a_new_frame(alice):
    peer = alice.callee("py")
    sending = alice.begin("send", "py", "-m", "hi")
    lost = peer.expect(wire.HS1)
    assert peer.accept().receive().content == b"hi"
    sending.result()
    again = [frame for frame in peer.heard if frame.type == wire.HS1][1]
    assert (lost.counter, again.counter, again.payload) == (0, 1, lost.payload)


def test_a_sender_rewinds_for_a_receiver_that_restarted(alice, clock):
    peer, content = alice.callee("py"), os.urandom(40 * PIECE)
    alice.env = clock.env
    sending = alice.begin("send", "py", alice.write("f", content))
    peer.accept()
    forgotten = Assembly()
    while forgotten.next < 20:
        forgotten.add(*peer.fragment())
        peer.say(wire.ACK, forgotten.ack(wire.IN_PROGRESS).pack(), wire.PRIORITY)
    while peer.hear(0.1):  # an ACK that she reads after the jump only costs five real seconds
        pass
    clock.sleep(6 * SECOND)
    assert peer.accept().receive().content == content
    assert "delivered" in sending.result().stdout


def test_acks_tell_what_is_held_and_reassembly_outlives_a_session(bob, py):
    peer = bob.start("recv").caller(py).connect()
    message = Message.file("f", os.urandom(12 * PIECE - 2))
    pieces = message.pieces()
    peer.offer(message, *(pieces[i] for i in (0, 11, 2, 2, 9)))
    ack = peer.ack_for(message, lambda ack: 9 in ack.held)
    assert (ack.status, ack.next, ack.held) == (wire.IN_PROGRESS, 1, {2, 9, 11})
    assert bob.received == {}
    peer = bob.caller(py).connect()
    peer.offer(message, *(pieces[i] for i in (10, 8, 7, 6, 5, 4, 3, 1)))
    assert peer.ack_for(message, lambda ack: ack.status).status == wire.COMMITTED
    assert bob.received == {"py/f": message.content}


@pytest.mark.parametrize("mode", ["--one-way", "--cleartext"])
def test_frames_without_a_session_pass_both_ways(bob, mode):
    peer, content = bob.callee("py"), os.urandom(3000)
    py, is_clear = peer.identity, mode == "--cleartext"
    assert bob.cli("send", "py", bob.write("f", content), mode).stdout == "sent f to py\n"
    assembly, key = Assembly(), wire.mode_b_key(py, bob.card, py)
    while not assembly.message:
        frame = peer.expect(wire.MESSAGE)
        assembly.add(frame, frame.payload if is_clear else frame.decrypt(key))
    assert assembly.message.content == content

    bob.start("recv", "--json", "--cleartext" if is_clear else "--drop-box")
    for flags, plain in reversed(Message.file("g", content).pieces()):
        clear = wire.Frame.between(
            py, bob.card, flags | wire.CLEARTEXT, wire.MESSAGE, payload=plain
        )
        stored = wire.stored_frame(py, bob.card, flags, wire.MESSAGE, plain)
        bob.caller(py).transmit(clear.signed(py) if is_clear else stored)
    assert bob.wait_for_events(1)[0]["mode"] == ("clear" if is_clear else "B")
    assert bob.received == {"py/g": content}
