"""Text from a peer cannot steer a terminal, forge a line or break JSON."""

import json
import os
import tty
from contextlib import suppress

import pytest

from harness.web import fetch

from . import wire

DANGEROUS = "\0\a\b\r\x1b\x7f\x9b\u2028\u202e"
HOSTILE = f'start{DANGEROUS}\t"\\%s%n\nforged'
HOSTILE_ID = "start\u2028\u202e%s%n"  # all that a valid id can hold


def assert_harmless(text):
    assert "start" in text
    assert not set(DANGEROUS) & set(text), repr(text)
    assert "\nforged" not in text


def answer_send(node, peer, method, *arguments, options=None, **fields):
    send = node.begin("send", peer.address, "a", "b", *arguments, text=False, **options or {})
    link = peer.accept()
    link.send(wire.response(link.receive(), method, **fields))
    return send.result()


def test_a_reply_is_escaped_for_a_terminal_alone(node, peer):
    assert answer_send(node, peer, "agent_response", text=HOSTILE).stdout == HOSTILE.encode()
    master, slave = os.openpty()
    with os.fdopen(master, "rb", buffering=0) as screen:
        with os.fdopen(slave, "wb") as terminal:
            tty.setraw(terminal)
            answer_send(node, peer, "agent_response", options={"stdout": terminal}, text=HOSTILE)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while chunk := screen.read(4096):
                shown += chunk
    first, second, end = shown.decode().split("\n")
    assert_harmless(first)
    assert (second, end) == ("forged", "")


def test_a_reply_in_json(node, peer):
    output = answer_send(node, peer, "agent_response", "--json", text=HOSTILE).stdout.decode()
    assert json.loads(output) == {"text": HOSTILE}
    assert output.isascii()


def test_an_error(node, peer):
    result = answer_send(node, peer, "error", options={"expect": 1}, code=500, message=HOSTILE)
    assert_harmless(result.stderr.decode())


def test_a_refusal(node, peer):
    ping = node.begin("ping", peer.address, expect=1, text=False)
    link = peer.pick_up()
    link.send(wire.response(link.theirs, "error", code=403, message=HOSTILE * 1000))
    assert_harmless(ping.result().stderr.decode())


def test_discovered_agents(node, peer):
    peer.agents = [wire.agent(HOSTILE, id=HOSTILE, description=HOSTILE, state=HOSTILE)]
    discover = node.begin("discover", peer.address, text=False)
    peer.accept().expect_close()
    output = discover.result().stdout.decode()
    assert_harmless(output)
    assert (output.count("\t"), output.count("\n")) == (3, 1)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_an_id_in_what_a_client_prints(node, new_peer, stream):
    peer = new_peer(HOSTILE_ID).listen()
    ping = node.begin("ping", peer.address)
    peer.accept().expect_close()
    assert_harmless(getattr(ping.result(), stream))
    assert_harmless(node.cli("pins", "list").stdout)


def test_an_id_in_the_log(node, new_peer):
    peer = new_peer(HOSTILE_ID).listen()
    node.serve("--peer", peer.address)
    peer.accept().ping().message("absent")
    assert_harmless(node.daemon.log)


def test_other_text_in_the_log(node, peer, new_peer):
    node.serve(complain="cat >&2")
    new_peer(HOSTILE, secret="wrong").refusal(node)
    link = peer.dial(node)
    link.message("complain", HOSTILE)
    link.message(HOSTILE)
    link.ask(wire.request(HOSTILE))
    link.ping()
    assert len(node.daemon.log_lines("start")) == 4
    assert_harmless(node.daemon.log)


def test_the_status_routes_and_the_metrics(node, new_peer):
    peer = new_peer('start/?#%2F "\\', name=HOSTILE, agents=[wire.agent(HOSTILE)])
    peer.dial(node.serve())
    node.wait_for_listing(peer, [HOSTILE], node_name=HOSTILE, node_id=peer.id)
    assert fetch(node.host, node.http, "/api/peers").body.isascii()
    assert "start" not in fetch(node.host, node.metrics, "/metrics").body
