"""The session table, its timers, and what a replay can and cannot do."""

import time

from harness.clock import HOUR, SECOND

from . import wire
from .peer import Session
from .wire import Message

DAY = 86400


def post_mode_b(bob, py, message):
    ((flags, plain),) = message.pieces()
    bob.caller(py).transmit(wire.stored_frame(py, bob.card, flags, wire.MESSAGE, plain))


def test_a_ninth_session_evicts_the_one_used_least_recently(bob):
    friends = [bob.friend(f"py{n}") for n in range(9)]
    bob.start("recv", "--max-sessions", 8)
    first, second, *rest = (bob.caller(friend).connect() for friend in friends[:8])
    assert first.send(Message.file("", b"still here")) == wire.COMMITTED
    half_open = Session(friends[8], bob.card, True)
    (ninth := bob.caller(friends[8])).transmit(half_open.write_handshake(wire.HS1)())
    ninth.expect(wire.HS2)
    assert bob.counters()["sessions_evicted"] == 0
    ninth.connect()
    assert (bob.counters()["sessions"], bob.counters()["sessions_evicted"]) == (8, 1)
    with bob.dropping(no_session=1):
        second.say(wire.HEARTBEAT)
    for peer in first, *rest, ninth, second:
        peer = peer.connect() if peer is second else peer
        assert peer.send(Message.file("", b"hi")) == wire.COMMITTED


def test_a_replayed_conversation_delivers_nothing_and_moves_nothing(bob, py):
    peer = bob.start("recv").caller(py).connect()
    assert peer.send(Message.file("f", b"once")) == wire.COMMITTED
    recording, thief = list(peer.sent), bob.caller(py)
    with bob.dropping(replay=1):
        thief.transmit(recording[-1])
    thief.transmit(*recording)
    assert peer.send(Message.file("g", b"after")) == wire.COMMITTED
    assert thief.hear(0) is None
    bob.restart()
    thief.transmit(*recording)
    bob.wait_for_counter("drops.no_session", 1)
    assert bob.counters()["sessions"] == 0
    assert bob.received == {"py/f": b"once", "py/g": b"after"}


def test_the_replay_window_is_2048_frames(bob, py):
    peer = bob.start("recv").caller(py).connect()
    too_old, oldest = peer.session.seal(wire.HEARTBEAT), peer.session.seal(wire.HEARTBEAT)
    peer.session.counter = 2048
    with bob.dropping(replay=2):
        peer.say(wire.HEARTBEAT)
        peer.transmit(oldest, oldest, too_old)


def test_an_id_is_delivered_once_in_any_mode_and_across_a_restart(bob, py):
    message = Message.file("f", b"once")
    post_mode_b(bob.start("recv", "--json"), py, message)
    bob.wait_for_events(1)
    (bob.inbox / "py/f").unlink()
    for _ in range(2):
        with bob.refusing(duplicate=2):
            post_mode_b(bob, py, message)
            assert bob.caller(py).connect().send(message) == wire.COMMITTED
        bob.restart()
    assert bob.received == {}
    assert bob.caller(bob.friend("other")).connect().send(message) == wire.COMMITTED
    assert bob.received == {"other/f": b"once"}


def test_stored_mail_is_taken_from_30_days_ago_to_an_hour_ahead(bob, py):
    bob.start("recv", "--json")
    now = int(time.time())
    ages = {"old": 30 * DAY + 300, "early": -3900, "oldest": 30 * DAY - 300, "earliest": -3300}
    with bob.refusing(too_old=1, too_new=1):
        for name, age in ages.items():
            post_mode_b(bob, py, Message.file(name, b"", created=now - age))
    assert bob.caller(py).connect().send(Message.file("live", b"", created=1)) == wire.COMMITTED
    assert sorted(bob.received) == ["py/earliest", "py/live", "py/oldest"]


def test_setting_the_clock_back_reopens_nothing(bob, py, clock):
    bob.env, message = clock.env, Message.file("f", b"once")
    post_mode_b(bob.start("recv", "--json"), py, message)
    bob.wait_for_events(1)
    for offset in 31 * 24 * HOUR, 0:
        clock.set_wrong_by(offset)
        bob.restart()
        with bob.refusing(too_old=1):
            post_mode_b(bob, py, message)
    assert list(bob.received) == ["py/f"]


def test_a_full_id_store_refuses_new_mail_and_forgets_nothing(bob, py):
    peer = bob.start("recv", "--max-ids", 2).caller(py).connect()
    a, b, c = (Message.file(name, b"") for name in "abc")
    assert [peer.send(m) for m in (a, b, c, a)] == [1, 1, wire.LATER, wire.COMMITTED]
    assert sorted(bob.received) == ["py/a", "py/b"]


def test_only_the_newest_frame_moves_a_peer(bob, py):
    peer = bob.start("recv").caller(py).connect()
    old_socket, message = peer.socket, Message.file("f", b"")
    ((flags, plain),) = message.pieces()
    delayed = peer.session.seal(wire.MESSAGE, plain, flags)
    peer.socket = bob.caller(py).socket
    assert peer.send(Message.file("g", b"")) == wire.COMMITTED
    old_socket.sendto(delayed, bob.endpoint)
    assert peer.ack_for(message).status == wire.COMMITTED


def test_a_quiet_session_gets_a_heartbeat_and_then_ends(bob, py, clock):
    bob.env = clock.env
    peer = bob.start("recv").caller(py).connect()
    clock.sleep(31 * SECOND)
    assert peer.session.open(peer.expect(wire.HEARTBEAT)) == b""
    assert bob.counters()["sessions"] == 1
    clock.sleep(60 * SECOND)
    bob.wait_for_counter("sessions", 0)


def test_repeated_handshake_messages_get_the_same_answers(bob, py):
    peer = bob.start("recv").caller(py)
    session = peer.session = Session(py, bob.card, True)
    first = session.write_handshake(wire.HS1)
    peer.transmit(first(0), first(1))
    second, again = peer.expect(wire.HS2), peer.expect(wire.HS2)
    assert (second.counter, again.counter, again.payload) == (0, 1, second.payload)
    session.read_handshake(again)
    third = session.write_handshake(wire.HS3)
    for attempt in range(2):
        peer.transmit(third(attempt))
        assert session.open(peer.expect(wire.HEARTBEAT)) == b""
    assert bob.counters()["sessions"] == 1
