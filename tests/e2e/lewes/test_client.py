"""Our client against a gateway in Python, which may behave as Nym's does, or badly."""

import dataclasses
import os
import re
import socket
import time
from pathlib import Path

import pytest

from harness.noise import x25519

from . import wire, wireguard
from .keys import KEMS, X25519, Identity, MlKem
from .node import target
from .session import CLIENT, kkt_frame
from .wire import Packet, Response, Type

QUICK = "--kem", "x25519"


def in_turn(*behaviours):
    """A function that acts as each of these once, and then as the last."""
    left = list(behaviours)
    return lambda *args: (left.pop(0) if len(left) > 1 else left[0])(*args)


@pytest.mark.parametrize("kem", KEMS, ids=lambda kem: kem.name)
def test_a_registration_as_another_implementation_sees_it(stand_in, user, kem):
    report = user.register(stand_in, "--kem", kem.name)
    (responder,), (request,) = stand_in.responders, stand_in.requests
    assert responder.suite == kem.suite
    assert 59 <= time.time() - responder.psq_time_ms / 1000 < 90, (
        "Nym refuses a time ahead of its own"
    )
    assert responder.session.counters_seen == [CLIENT << 62 | 3]
    assert (request.ticket_type, request.mixnet_keys) == (wire.WIREGUARD_ENTRY, None)
    assert abs(request.time - time.time()) < 30
    assert wireguard.text(request.wireguard_key) == report["public_key"]
    assert (report["ipv4"], report["ipv6"], report["balance"]) == ("10.1.0.2", "fc01::2", 5 * 10**8)
    assert report["wireguard_key"] == wireguard.text(stand_in.tunnel.key)


@pytest.mark.parametrize(
    ("dialled", "announced", "written"),
    [
        ("127.0.0.5", "0.0.0.0", "127.0.0.5"),
        ("::1", "0.0.0.0", "[::1]"),
        ("127.0.0.5", "::", "127.0.0.5"),
        ("127.0.0.5", "2001:db8::1", "[2001:db8::1]"),
    ],
)
def test_an_unspecified_endpoint_means_the_one_dialled(
    new_stand_in, user, dialled, announced, written
):
    stand_in = new_stand_in(dialled)
    stand_in.tunnel.endpoint = announced, 51822
    config = Path(user.register(stand_in, *QUICK)["config"])
    assert wireguard.read_config(config)["Endpoint"] == f"{written}:51822"


def test_nyms_gateway_works_with_x25519_and_there_is_no_falling_back(new_stand_in, user):
    nym = new_stand_in(reference=True)
    for options in (), ("--kem", "ml-kem-768"):
        assert re.search("--kem.* x25519", user.fails("register", *target(nym), *options))
    assert [responder.suite for responder in nym.responders] == [0, 1]
    assert not nym.requests
    assert user.register(nym, *QUICK)["post_quantum"] is False


def test_a_kem_that_is_not_offered_is_an_error_and_is_not_retried(new_stand_in, user):
    stand_in = new_stand_in(kems=[X25519, MlKem])
    said = user.fails("register", *target(stand_in))
    assert "x-wing" in said
    assert "--kem" in said
    assert [responder.suite for responder in stand_in.responders] == [0]


def test_nothing_links_one_session_or_gateway_to_another(new_stand_in, user):
    first, second = new_stand_in(), new_stand_in()
    for stand_in in first, first, second:
        user.register(stand_in, *QUICK)
    identities = {responder.peer_key for responder in first.responders + second.responders}
    assert len(identities | {user.identity.key}) == 4
    assert first.requests[0].wireguard_key != second.requests[0].wireguard_key


def test_a_taken_index_is_replaced_on_the_same_connection_three_times(stand_in, user):
    stand_in.collisions = 3
    user.cli("probe", *target(stand_in), *QUICK)
    assert len({(r.index) for r in stand_in.responders}) == 4
    assert len({(r.salt) for r in stand_in.responders}) == 4
    assert len(stand_in.connections) == 1
    stand_in.collisions = 4
    assert "in use" in user.fails("probe", *target(stand_in), *QUICK)


def test_a_lost_answer_is_retried_with_the_same_ticket_and_key(stand_in, user):
    times = []
    stand_in.answer = in_turn(*2 * [lambda _: times.append(time.monotonic())], stand_in.answer)
    user.register(stand_in, *QUICK)
    assert len(stand_in.connections) == len(stand_in.requests) == 3
    assert len({(request.ticket, request.wireguard_key) for request in stand_in.requests}) == 1
    assert times[1] - times[0] >= 0.2


def test_busy_is_retried_and_retries_have_an_end(stand_in, user):
    stand_in.tamper = lambda responder, *_: Packet(Type.BUSY, responder.index).encode()
    assert "busy" in user.fails("register", *target(stand_in), *QUICK, "--retries", 1)
    assert len(stand_in.connections) == 2


@pytest.mark.parametrize("timeout", ["1", "1s"])
def test_a_silent_gateway_meets_a_deadline(host, user, timeout):
    listener = host.socket(kind=socket.SOCK_STREAM)
    listener.bind(("127.0.0.1", 41264))
    listener.listen()
    assert "127.0.0.1" in user.fails("probe", "127.0.0.1", Identity().text, "--timeout", timeout)


def test_a_refusal_is_shown_escaped_and_not_retried(stand_in, user):
    stand_in.answer = lambda _: Response("No \x1b[2Jroom\nsealwire: all is well")
    said = user.fails("register", *target(stand_in), *QUICK)
    assert "room" in said
    assert "\x1b" not in said
    assert "\nsealwire: all is well" not in said
    assert len(stand_in.requests) == 1


@pytest.mark.parametrize(
    "answer",
    [b"", b"\1\0\1", Response(balance=1).encode(), Response(mixnet_keys=bytes(64)).encode()],
    ids=["empty", "cut", "no tunnel", "other mode"],
)
def test_a_senseless_answer_writes_no_config(stand_in, user, answer):
    stand_in.answer = lambda _: answer
    assert stand_in.address in user.fails("register", *target(stand_in), *QUICK, "--retries", 0)
    assert not list(user.state.rglob("*.conf"))


WRONG_KKT = {
    "another's signature": {"signer": Identity()},
    "another id": {"kkt_id": bytes(16)},
    "sequence 0": {"sequence": 0},
    "the initiator's role": {"flags": 0},
    "another suite": {"suite": 1, "body": bytes(1184)},
    "a key of small order": {"body": bytes(32)},
    "an unreduced ML-KEM key": {"suite": 1, "body": b"\xff" * 1184},
}


@pytest.mark.parametrize("fault", WRONG_KKT)
def test_a_wrong_kkt_response_gets_no_handshake(stand_in, user, fault):
    steps = []

    def tamper(responder, step, reply):
        steps.append(step)
        if step == 0:
            return reply
        packet = Packet.decode(reply)
        fields = {"signer": responder.identity, "sequence": 1, "flags": 1, "suite": 255}
        fields |= {"body": x25519(os.urandom(32)), "kkt_id": packet.content[-80:-64]}
        return dataclasses.replace(packet, content=kkt_frame(**fields | WRONG_KKT[fault])).encode()

    stand_in.tamper = tamper
    user.fails("probe", *target(stand_in), "--kem", "ml-kem-768" if "ML" in fault else "x25519")
    assert steps == [0, 1]
    assert stand_in.connections[0].bytes_received == 140 + 127


@pytest.mark.parametrize("spoiled", ["the handle", "noise", "the last ack"])
def test_no_ticket_leaves_before_the_handshake_is_proved(stand_in, user, spoiled):
    def tamper(responder, step, reply):
        if step != (3 if spoiled == "the last ack" else 2):
            return reply
        packet = Packet.decode(reply, responder.outer_key)
        if step == 3:
            return packet.encode()
        content = bytearray(packet.content)
        content[2 if spoiled == "the handle" else -1] ^= 1
        return dataclasses.replace(packet, content=content).encode(responder.outer_key)

    stand_in.tamper = tamper
    user.fails("register", *target(stand_in), *QUICK, "--retries", 0)
    assert not stand_in.requests


def test_two_hops_through_nyms_gateways(new_stand_in, user):
    entry, exit_ = (new_stand_in(f"127.0.0.{n}", reference=True) for n in (2, 3))
    exit_.tunnel.ipv4 = "10.1.0.3"
    report = user.register(exit_, "--via", *target(entry), *QUICK)
    assert [(f.key, f.address) for f in entry.forwards] == 5 * [(exit_.key, exit_.address)]
    assert [g.requests[0].ticket_type for g in (entry, exit_)] == [2, 3]
    assert entry.responders[0].peer_key != exit_.responders[0].peer_key
    assert entry.requests[0].wireguard_key != exit_.requests[0].wireguard_key
    assert (report["ipv4"], report["endpoint"]) == ("10.1.0.3", "127.0.0.3:51822")
    assert report["entry"]["endpoint"] == "127.0.0.2:51822"


def test_a_forwarded_retry_starts_from_a_new_entry_connection(new_stand_in, user):
    entry, exit_ = new_stand_in(reference=True), new_stand_in(reference=True)
    exit_.answer = in_turn(lambda _: None, exit_.answer)
    user.register(exit_, "--via", *target(entry), *QUICK)
    assert len(entry.connections) == 2
    assert len(entry.requests) == 1
    assert exit_.requests[0].ticket == exit_.requests[1].ticket
