"""The TCP link, and many messages or senders at once."""

import os

import pytest

from harness.clock import SECOND
from harness.wait import TIMEOUT, wait_until

from . import wire
from .node import LOOPBACK, link
from .peer import Peer
from .wire import Assembly, Message

WIDE_PIECE = 65490
SIZES = 0, WIDE_PIECE - 2, WIDE_PIECE - 1, 3 * WIDE_PIECE


def frames_for(bob, send):
    before = bob.counters()["frames_received"]
    send()
    return bob.counters()["frames_received"] - before


def test_python_sends_wide_fragments(bob, py):
    peer = bob.start("recv").tcp_caller(py).connect()
    files = {name: os.urandom(size) for name, size in zip("abcd", SIZES, strict=True)}
    for name, content in files.items():
        assert peer.send(Message.file(name, content)) == wire.COMMITTED
    assert bob.received == {f"py/{name}": content for name, content in files.items()}
    assert bob.counters()["tcp_connections"] == 1
    peer.socket.close()
    bob.wait_for_counter("sessions", 0)


def test_we_send_wide_fragments_to_python(alice):
    peer = alice.tcp_callee("py")
    files = {name: os.urandom(size) for name, size in zip("abcd", SIZES, strict=True)}
    sending = alice.begin("send", "py", *(alice.write(*file) for file in files.items()))
    peer.accept()
    assert {m.name: m.content for m in (peer.receive() for _ in files)} == files
    assert sending.result().stdout.count("delivered") == len(files)
    assert sum(frame.type == wire.MESSAGE for frame in peer.heard) == 1 + 1 + 2 + 4


def test_a_wide_fragment_is_full_and_only_for_a_stream(bob, py):
    bob.start("recv")
    message = Message.file("f", b"hi")
    on_udp, on_tcp = bob.caller(py).connect(), bob.tcp_caller(py).connect()
    with bob.dropping(malformed=3):
        on_udp.offer(message, *message.wide_pieces())
        on_tcp.offer(message, message.piece(0, wire.WIDE, b"short"), message.piece(0, 4, b"x"))


def test_a_session_does_not_move_between_tcp_and_udp(bob, py):
    peer = bob.start("recv").tcp_caller(py).connect()
    message = Message.file("f", b"hi")
    bob.caller(py).transmit(peer.session.seal(wire.MESSAGE, message.pieces()[0][1]))
    assert peer.ack_for(message).status == wire.COMMITTED


@pytest.mark.parametrize("without", [None, "send", "recv"])
def test_send_tries_tcp_and_falls_back_to_udp(alice, bob, without):
    bob.knows(alice)
    alice.knows(bob.start("recv", *["--no-tcp"] * (without == "recv")))
    content = os.urandom(1_000_000)
    send = "send", "bob", alice.write("f", content), *["--no-tcp"] * (without == "send")
    frames = frames_for(bob, lambda: alice.cli(*send))
    assert frames > 870 if without else frames < 30
    assert bob.received == {"alice/f": content}


@pytest.mark.parametrize("kind", ["filtered", "closes", "silent"])
def test_send_falls_back_when_tcp_leads_elsewhere(alice, clock, kind):
    peer, alice.env = alice.callee("py"), clock.env
    port = peer.socket.getsockname()[1]
    listener = alice.tcp_listener(port)
    listener.settimeout(TIMEOUT)
    if kind == "filtered":
        chain = f"type filter hook input priority 0; tcp dport {port} drop;"
        alice.host.nft(f"table inet firewall {{ chain input {{ {chain} }}; }}")
    sending = alice.begin("send", "py", "-m", "hi")
    if kind == "closes":
        listener.accept()[0].close()
    if kind == "silent":
        alice.lab.enter_context(listener.accept()[0]).recv(1)
        wait_until(lambda: clock.sleep(SECOND) or peer.hear(0.05), "a try over UDP")
    assert peer.accept().receive().content == b"hi"
    sending.result()


def test_a_port_that_is_taken_for_tcp_leaves_udp(alice, bob):
    bob.knows(alice)
    taken = bob.tcp_listener()
    bob.start("recv", listen=link(taken.getsockname()))
    taken.close()
    assert "cannot listen for TCP" in bob.daemon.log
    alice.knows(bob)
    alice.cli("send", "bob", "-m", "hi")


def test_a_drop_box_and_a_switch_do_not_listen(node):
    for name, command in {
        "a": "recv --drop-box",
        "b": f"switch --route default={LOOPBACK}:9",
    }.items():
        with pytest.raises(ConnectionRefusedError):
            node(name).start(*command.split()).connection()


def test_junk_ends_a_connection_and_one_address_has_256(bob, py):
    bob.start("recv")
    with bob.dropping(length=1):
        junk = bob.connection()
        junk.settimeout(TIMEOUT)
        junk.sendall(b"GET / HTTP/1.1\r\n".ljust(88, b"x"))
        assert junk.recv(1) == b""
    for _ in range(257):
        bob.connection()
    bob.wait_for_counter("tcp_refused", 1)
    bob.wait_for_counter("tcp_connections", 256)
    assert bob.caller(py).connect().send(Message.file("f", b"")) == wire.COMMITTED


def test_frames_may_come_a_few_bytes_at_a_time(bob, py):
    peer = bob.start("recv").tcp_caller(py).connect()
    first, second = Message.file("f", b"1"), Message.file("g", b"2")
    data = b"".join(peer.session.seal(wire.MESSAGE, m.pieces()[0][1]) for m in (first, second))
    for at in range(0, len(data), 50):
        peer.transmit(data[at : at + 50])
        bob.counters()
    assert [peer.ack_for(m).status for m in (first, second)] == [wire.COMMITTED] * 2


def test_a_relay_takes_and_hands_out_mail_over_tcp(alice, bob, post):
    content = os.urandom(2_000_000)
    alice.write("f", content)
    assert frames_for(post, lambda: alice.cli("send", "bob", "--queue", "f")) < 50
    sent = post.counters()["frames_sent"]
    bob.cli("recv", "--once")
    assert post.counters()["frames_sent"] - sent < 60
    assert bob.received == {"alice/f": content}
    assert alice.cli("recv", "--once").stdout == "delivered f to bob\n"


def test_python_uses_our_relay_over_tcp(node):
    post = node("post")
    ann, cat = post.friend("ann"), post.friend("cat")
    post.start("relay", "--mailbox", "ann")
    bundle = wire.seal(cat, ann, Message.file("f", os.urandom(70_000)))
    assert post.tcp_caller(cat).connect().deposit(bundle) == wire.COMMITTED
    assert post.tcp_caller(ann).connect().fetch() == [bundle]


@pytest.mark.parametrize("without", [None, "send", "recv"])
def test_fragments_through_a_relay_are_wide_only_if_both_hops_are_tcp(alice, bob, post, without):
    bob.start("recv", *["--no-tcp"] * (without == "recv"))
    post.wait_for_counter("sessions", 1)
    content = os.urandom(1_000_000)
    send = "send", "bob", "--live", alice.write("f", content), *["--no-tcp"] * (without == "send")
    frames = frames_for(bob, lambda: alice.cli(*send))
    assert frames > 870 if without else frames < 40
    assert bob.received == {"alice/f": content}


def test_python_offers_wide_fragments_through_a_relay(alice, post):
    py = alice.friend("py", "--relay", "post")
    post.add("py", py)
    with_relay = post.tcp_caller(py).connect()
    content = os.urandom(100_000)
    sending = alice.begin("send", "py", "--live", alice.write("f", content))
    peer = Peer(py, alice.card, with_relay.socket)
    assert peer.accept().receive().content == content
    assert sum(frame.type == wire.MESSAGE for frame in peer.heard) == 2
    sending.result()


def test_a_receiver_follows_its_relay_through_a_restart(alice, bob, post):
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    post.restart()
    alice.cli("send", "bob", "--queue", "-m", "hi")
    assert bob.wait_for_events(1)[0]["text"] == "hi"


@pytest.mark.parametrize("callee", ["callee", "tcp_callee"])
def test_a_hundred_small_files_share_a_round_trip(alice, callee):
    peer = getattr(alice, callee)("py")
    names = [alice.write(f"f{n}", b"%d" % n) for n in range(100)]
    sending = alice.begin("send", "py", *names)
    peer.accept()
    unanswered = [peer.receive(status=None) for _ in names]
    for message in reversed(unanswered):
        peer.say(wire.ACK, wire.Ack(message.id, wire.COMMITTED).pack(), wire.PRIORITY)
    assert sending.result().stdout.splitlines() == [f"delivered {name} to py" for name in names]


def test_a_file_that_is_put_off_among_others_is_tried_again_alone(alice):
    peer = alice.tcp_callee("py")
    sending = alice.begin("send", "py", alice.write("a", b"1"), alice.write("b", b"2"))
    peer.accept()
    assert (peer.receive().name, peer.receive(wire.LATER).name) == ("a", "b")
    again = Assembly()
    again.add(*peer.fragment())
    peer.say(wire.ACK, again.ack(wire.COMMITTED).pack(), wire.PRIORITY)
    assert sending.result().stdout == "delivered a to py\ndelivered b to py\n"


@pytest.mark.parametrize("options", [[], ["--no-tcp"]], ids=["tcp", "udp"])
def test_thirty_sends_at_once_from_one_contact_all_arrive(alice, bob, options):
    bob.knows(alice)
    alice.knows(bob.start("recv"))
    files = {f"f{n}": os.urandom(150_000) for n in range(30)}
    names = [alice.write(*file) for file in files.items()]
    line = 'for name in $NAMES; do "$@" "$name" & done; wait'
    argv = "sh", "-c", line, "sh", *alice.argv("send", "bob", *options)
    result = alice.host.run(*argv, env={"NAMES": " ".join(names)}, cwd=alice.directory)
    assert (result.stdout.count("delivered"), result.stderr) == (30, "")
    assert bob.received == {f"alice/{name}": content for name, content in files.items()}
