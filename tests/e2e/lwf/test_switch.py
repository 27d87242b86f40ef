"""The switch that has no key, on UDP and on bare Ethernet."""

import json
import os
import socket

from harness.bad_cable import BadCable
from harness.clock import SECOND

from . import wire
from .node import LOOPBACK, Node, link
from .peer import Peer
from .wire import RELAY, Identity, Message, flipped

A, B, C = (Identity(bytes([n]) * 32) for n in range(3))
BROADCAST = b"\xff" * 6


def frame(source, destination, flags=RELAY, **fields):
    return wire.stored_frame(source, destination, flags, wire.DATA, b"hello", **fields)


def mac(host, device):
    return json.loads(host.ip(f"-json link show {device}"))[0]["address"]


def test_routes_are_by_cellid_then_hint_then_default_and_no_byte_changes(node):
    switch = node("switch", keygen=False)
    names = A.address, B.cellid.hex(), C.hint.hex(), "default"
    a, b, c, default = sockets = [switch.host.udp(LOOPBACK) for _ in names]
    routes = (f"--route={n}={link(s.getsockname())}" for n, s in zip(names, sockets, strict=True))
    switch.start("switch", *routes)
    for data, receiver in (
        (frame(A, B, destination_hint=C.hint), b),
        (frame(A, Identity(), destination_hint=C.hint), c),
        (frame(A, Identity()), default),
    ):
        a.sendto(data, switch.endpoint)
        assert receiver.recv(9000) == data
    assert not (switch.home / "key").exists()


def test_what_a_switch_will_not_forward(node, clock):
    switch = node("switch", keygen=False)
    switch.env = clock.env
    a, b, outsider = (switch.host.udp(LOOPBACK) for _ in range(3))
    routes = (f"--route={who.address}={link(s.getsockname())}" for who, s in ((A, a), (B, b)))
    switch.start("switch", *routes)
    first = frame(A, B)
    a.sendto(first, switch.endpoint)
    assert b.recv(9000) == first
    for reason, sender, data in (
        ("loop", a, first),
        ("loop", b, frame(A, B)),
        ("not_ours", a, frame(A, B, flags=0)),
        ("crc", a, flipped(frame(A, B), 90)),
        ("no_route", a, frame(A, C)),
        ("unrouted_source", outsider, frame(A, B)),
    ):
        with switch.dropping(**{reason: 1}):
            sender.sendto(data, switch.endpoint)
    clock.sleep(11 * SECOND)
    a.sendto(first, switch.endpoint)
    assert b.recv(9000) == first
    switch.wait_for_counter("frames_forwarded", 2)


def test_a_flood_from_one_address_leaves_the_others_their_share(bob, py):
    flooder = bob.start("recv", "--rate", 20).caller(py)
    forged = wire.with_crc(flipped(frame(py, bob.card, flags=0)[:-4], -1))
    with bob.daemon.paused():
        flooder.transmit(*[forged] * 100)
    assert bob.caller(py).connect().send(Message.file("f", b"")) == wire.COMMITTED
    bob.wait_for_counter("drops.signature", 100 - bob.counters()["drops.rate"])
    assert bob.counters()["drops.rate"] >= 50


def test_bare_ethernet_needs_no_address_and_ignores_padding(lab):
    left, right = lab.host("left"), lab.host("right")
    BadCable(lab, left, None, right, None, share=0)
    alice, bob = Node(lab, left, "alice"), Node(lab, right, "bob")
    alice.knows(bob, "--eth", "to-right")
    bob.knows(alice)
    py = bob.friend("py")
    bob.start("recv", "--eth", "to-left", "--json")

    sock = left.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    sock.bind(("to-right", wire.ETHERTYPE))
    peer = Peer(py, bob.card, sock, ("to-right", wire.ETHERTYPE, 0, 0, BROADCAST)).connect()
    assert peer.address[2] == socket.PACKET_HOST
    message = Message.file("g", b"padded")
    peer.transmit(peer.session.seal(wire.MESSAGE, message.pieces()[0][1]) + bytes(9))
    assert peer.ack_for(message).status == wire.COMMITTED

    # Last, since Python's socket would also hear what Bob says to Alice.
    alice.cli("send", "bob", alice.write("f", content := os.urandom(50_000)))
    assert bob.received == {"alice/f": content, "py/g": b"padded"}


def across_a_bad_switch(lab, kind):
    """Alice and Bob, each on a host whose one cable goes to the switch. Alice's is the bad one."""
    left, middle, right = (lab.host(f"{kind}-{n}") for n in ("a", "s", "b"))
    alice, bob = Node(lab, left, "alice"), Node(lab, right, "bob")
    is_udp = kind == "udp"
    addresses = [f"10.0.{n // 2}.{n % 2 + 1}/24" if is_udp else None for n in range(4)]
    cable = BadCable(lab, left, addresses[0], middle, addresses[1])
    BadCable(lab, middle, addresses[2], right, addresses[3], share=0)
    if is_udp:
        to_alice, to_bob, via = "10.0.0.1:8710", "10.0.1.2", "10.0.0.2"
    else:
        to_alice, to_bob, via = (
            f"to-{far.name}/{mac(far, f'to-{near.name}')}"
            for near, far in ((middle, left), (middle, right), (left, middle))
        )
    routes = f"--route={alice.card.address}={to_alice}", f"--route={bob.card.address}={to_bob}"
    Node(lab, middle, "switch", keygen=False).start("switch", *routes, listen="0.0.0.0:8710")
    alice.knows(bob, "--via", via)
    bob.knows(alice)
    bob.start("recv", *([] if is_udp else ["--eth", f"to-{middle.name}"]), listen="0.0.0.0:8710")
    return alice, bob, cable


def test_a_large_file_crosses_a_switch_despite_loss_reordering_and_repeats(lab):
    content = os.urandom(1 << 20)
    networks = [across_a_bad_switch(lab, kind) for kind in ("udp", "eth")]
    options = "--live", "--timeout", 25, "--listen", "0.0.0.0:8710"
    sendings = [a.begin("send", "bob", a.write("f", content), *options) for a, _, _ in networks]
    for sending, (_, bob, cable) in zip(sendings, networks, strict=True):
        assert sending.result().stdout == "delivered f to bob\n"
        assert bob.received == {"alice/f": content}
        assert all(cable.harm[kind] > 50 for kind in ("lost", "reordered", "repeated"))
