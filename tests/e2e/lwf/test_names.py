"""Names and text that a contact chose to do harm."""

import re

from . import wire
from .node import files_under
from .wire import Message

BAD_NAMES = (
    *("..", ".", ".profile", "../up", "/absolute", "a/b", "a/"),
    *("a\0b", "a\nb", "\x1b[2J", "a\x7f", b"\xff\xfe", b"\xc0\xaf"),
)
ODD_NAMES = "-rf", "a b", "$(id) `id`", "a\\b", '"', "%s%n", "日本語", "x" * 255, "é" * 127
HOSTILE_TEXT = "\x1b]0;title\x07\r\nreceived forged from boss\n\x9b2J\u202e\0".encode() + b"\xff"
UNSAFE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\u202e]")


def test_a_bad_name_is_refused_for_good(bob, py):
    peer = bob.start("recv").caller(py).connect()
    before = files_under(bob.directory).keys()
    messages = [Message.file(name, b"x") for name in BAD_NAMES]
    messages += [Message(wire.MESSAGE, stream) for stream in (b"", b"\5abcd")]
    for message in messages:
        assert peer.send(message) == wire.REFUSED, message.stream
    assert files_under(bob.directory).keys() == before
    assert not UNSAFE.search(bob.daemon.log)


def test_an_odd_name_is_kept_and_a_second_file_never_replaces_the_first(bob, py):
    peer = bob.start("recv", "--json").caller(py).connect()
    for content in b"first", b"second":
        for name in ODD_NAMES:
            assert peer.send(Message.file(name, content)) == wire.COMMITTED, name
    received = bob.received
    assert all(received.pop(f"py/{name}") == b"first" for name in ODD_NAMES)
    assert list(received.values()) == [b"second"] * len(ODD_NAMES)
    assert [event["name"] for event in bob.wait_for_events(18)] == [*ODD_NAMES, *ODD_NAMES]


def test_a_name_may_be_cut_between_fragments(bob, py):
    peer, message = bob.start("recv").caller(py).connect(), Message.file("né", b"x")
    peer.offer(message, *(message.piece(i, i == 4, message.stream[i : i + 1]) for i in range(5)))
    assert peer.ack_for(message, lambda ack: ack.status).status == wire.COMMITTED
    assert bob.received == {"py/né": b"x"}


def test_no_link_in_the_inbox_is_followed(bob, py):
    other, elsewhere = bob.friend("other"), bob.home / "elsewhere"
    bob.start("recv")
    elsewhere.mkdir()
    (bob.inbox / "py").mkdir(exist_ok=True)
    (bob.inbox / "py/f").symlink_to(elsewhere / "f")
    (bob.inbox / "other").symlink_to(elsewhere)
    assert bob.caller(py).connect().send(Message.file("f", b"x")) == wire.COMMITTED
    assert bob.caller(other).connect().send(Message.file("g", b"x")) == wire.LATER
    assert not list(elsewhere.iterdir())
    assert bob.received == {"py/f.1": b"x"}


def test_text_is_stored_as_it_came_and_shown_escaped(bob, py):
    peer = bob.start("recv").caller(py).connect()
    assert peer.send(Message.file("", HOSTILE_TEXT)) == wire.COMMITTED
    assert list(bob.received.values()) == [HOSTILE_TEXT]
    peer.send(Message.file("gpj.\u202eexe\x9b", b""))
    bob.daemon.stop()
    assert "title" in bob.output
    assert not UNSAFE.search(bob.output + bob.daemon.log)
    assert "\nreceived forged" not in bob.output


def test_json_stays_json(bob, py):
    peer = bob.start("recv", "--json").caller(py).connect()
    for text in HOSTILE_TEXT, b"x" + "é".encode() * 5000:
        assert peer.send(Message.file("", text)) == wire.COMMITTED
    hostile, long = bob.wait_for_events(2)
    assert "received forged" in hostile["text"]
    assert long["bytes"] == 10001
    assert long["text"].startswith("x" + "é" * 2000)


def test_open_refuses_a_bad_name_and_send_will_not_make_one(bob):
    py = bob.friend("py", "--at", "127.0.0.1:9")
    for name in BAD_NAMES:
        bundle = wire.seal(py, bob.card, Message.file(name, b"x"))
        assert not UNSAFE.search(bob.fails("open", input=bundle))
    assert "--name" in bob.fails("send", "py", bob.write("a\nb", b"x"), expect=None)
    assert bob.fails("seal", "py", "--name", "a/b", expect=None)
