"""Faults that have been reported against other OFP implementations, each restated as a test."""

import json
import socket

import pytest

from harness.clock import SECOND
from harness.wait import wait_until

from . import files, wire
from .node import closed, dropped, runs
from .peer import SECRET

BAD_HMAC = (403, "HMAC authentication failed")
BAD_IDENTITY = (403, "Ed25519 identity verification failed")
REPLAY = (403, "Nonce replay rejected")


def verdict(error):
    return error["code"], error["message"]


def without(message, *keys):
    return {key: value for key, value in message.items() if key not in keys}


def test_we_admit_the_empty_and_the_right_recipient(node, peer):
    node.serve()
    for recipient in ("", node.id):
        ack = peer.dial(node, peer.hello(recipient)).ping().theirs
        assert (ack["node_id"], ack["public_key"]) == (node.id, node.identity["public_key"])
    assert verdict(peer.refusal(node, peer.hello("another"))) == BAD_HMAC


def test_the_signature_must_be_over_the_form_that_matched(node, peer):
    node.serve()
    bound = peer.hello(node.id)
    bootstrap = peer.hello("", nonce=bound["nonce"])
    for hello, other in ((bound, bootstrap), (bootstrap, bound)):
        mixed = hello | {"identity_signature": other["identity_signature"]}
        assert verdict(peer.refusal(node, mixed)) == BAD_IDENTITY


@pytest.mark.parametrize("form", ["bootstrap", "bound"])
def test_we_dial_bound_when_given_the_id(node, peer, form):
    ping = node.begin("ping", f"{peer.id}@{peer.address}" if form == "bound" else peer.address)
    link = peer.accept()
    link.expect_close()
    assert link.form == form
    assert link.theirs["public_key"] == node.identity["public_key"]
    assert ping.result().stdout.startswith(f"pong from {peer.id} in ")


def test_a_403_lists_its_likely_causes(node, new_node):
    said = node.fails("ping", f"another@{new_node().serve().address}")
    for words in ("403", "HMAC authentication failed", "secret", "NODE_ID", "older"):
        assert words in said


def test_two_nodes_dial_each_other_at_once(new_node, loopback):
    a, b = new_node(), new_node()
    reserved = loopback.socket(socket.SOCK_STREAM)
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reserved.bind(("127.0.0.1", 0))
    address = "{}:{}".format(*reserved.getsockname())
    a.serve("--peer", address, alpha="cat")
    b.serve("--peer", a.address, listen=address, beta="cat")
    for here, there, agent in ((a, b, "beta"), (b, a, "alpha")):
        here.wait_for_listing(there, [agent], address=there.address, confirmed=True)
        here.wait_for_counter("ofp_handshakes_total", 2)
        assert here.status()["connected_peers"] == 1


def test_a_peer_dials_while_our_dial_awaits_its_ack(node, peer):
    node.serve("--peer", peer.address)
    ours = peer.pick_up()
    theirs = peer.dial(node, peer.hello())
    peer.accept(ours).ping()
    theirs.ping()


UNKNOWN = [
    {"id": "1", "type": "future"},
    {"id": "2", "type": "response", "method": "future"},
    {"id": "3", "type": "notification", "event": "future"},
]


@pytest.mark.parametrize("role", ["responder", "initiator", "client"])
def test_unknown_tags_leave_the_link_up(node, peer, role):
    if role == "client":
        client = node.begin("send", peer.address, "agent", "text")
        link = peer.accept()
        request = link.receive()
    elif role == "initiator":
        node.serve("--peer", peer.address)
        link = peer.accept()
    else:
        link = peer.dial(node.serve())
    link.send(*UNKNOWN)
    assert link.ask(wire.request("future"))["code"] == 400
    assert link.ask(peer.hello())["code"] == 400
    link.ping()
    if role == "client":
        link.send(wire.response(request, "agent_response", text="at last"))
        assert client.result().stdout == "at last"


def test_a_flood_of_unknown_messages_is_counted_and_logged_once(node, peer):
    link = peer.dial(node.serve())
    tags = ["forged\nsealwire: line", *(f"tag{n}" for n in range(999))]
    with node.counting({dropped("unknown_tag"): 1000}):
        link.send(*(wire.notification(tag) for tag in tags))
        link.ping()
    (line,) = node.daemon.log_lines("unknown_tag")
    assert peer.id in line
    assert r"forged\x0asealwire: line" in line


def test_a_pin_outlives_a_restart(node, peer, new_peer):
    peer.dial(node.serve()).ping()
    node.daemon.stop()
    pins = node.pin_file.read_bytes()
    node.serve("--allow-older", "unsigned", "--allow-older", "joined")
    for hello in (
        new_peer(peer.id).hello(),
        new_peer(peer.id, signed=False).hello(),
        new_peer(peer.id, joined=True).hello(),
        without(peer.hello(), "public_key"),
        without(peer.hello(), "identity_signature"),
    ):
        assert verdict(peer.refusal(node, hello)) == BAD_IDENTITY
    peer.dial(node).ping()
    assert node.pin_file.read_bytes() == pins


@pytest.mark.parametrize("dialect", ["", "/unsigned"])
@pytest.mark.parametrize("signed", [True, False], ids=["new key", "no key"])
def test_a_client_refuses_a_changed_key(node, peer, new_peer, signed, dialect):
    node.pin(peer)
    impostor = new_peer(peer.id, signed=signed).listen()
    send = node.begin("send", impostor.address + dialect, "agent", "private", expect=1)
    assert impostor.accept().receive() is None
    assert "pins remove" in send.result().stderr
    assert node.stored_pins() == {peer.id: peer.identity.public_key}


def test_a_truncated_pin_file_stops_start_up(node, peer):
    text = files.pin_file(files.pin_entry(peer))[:100]
    node.pin_file.write_text(text)
    said = node.fails("serve", "--listen", "127.0.0.1:0")
    assert str(node.pin_file) in said
    assert "damaged" in said
    assert node.pin_file.read_text() == text


def test_a_handshake_serves_one_node_once(new_node, peer):
    b, c = new_node().serve(), new_node().serve()
    hello = peer.hello(b.id)
    assert verdict(peer.refusal(c, hello)) == BAD_HMAC
    link = peer.dial(b, hello)
    assert verdict(peer.refusal(b, hello)) == REPLAY
    link.ping()


def test_a_bad_hmac_does_not_use_up_its_nonce(node, peer):
    hello = peer.hello(node.serve().id)
    assert verdict(peer.refusal(node, hello | {"auth_hmac": "0" * 64})) == BAD_HMAC
    peer.dial(node, hello).ping()


def test_size_is_counted_in_decoded_bytes(node, peer):
    link = peer.dial(node.serve(echo="cat"))
    with node.counting({runs("ok"): 8, dropped("too_large"): 8}):
        for character in ("a", "é", "😀", "\1"):
            text = character * (wire.MAX_MESSAGE // len(character.encode()))
            for ensure_ascii in (False, True):
                for message in (text, text + "a"):
                    request = wire.agent_message("echo", message)
                    link.send(json.dumps(request, ensure_ascii=ensure_ascii).encode())
                    reply = link.reply()
                    assert reply.get("text") == text or message != text
                assert verdict(reply) == (413, "Message payload too large: 65537 bytes (max 65536)")
    link.ping()


def test_the_61st_message_of_a_minute_is_refused(node, peer, new_peer, clock):
    node.env = clock.env
    node.serve(note="echo >> runs")
    links = [peer.dial(node), peer.dial(node)]
    for n in range(60):
        assert links[n % 2].message("note")["text"] == ""
    refusal = (429, "Rate limit exceeded: 61 messages in the current minute (max 60)")
    assert verdict(links[0].message("note")) == refusal
    assert peer.dial(node).message("note")["code"] == 429
    assert (node.directory / "runs").read_text() == "\n" * 60
    assert links[0].ping().discover()
    assert new_peer().dial(node).message("note")["text"] == ""
    clock.sleep(60 * SECOND)
    assert links[0].message("note")["text"] == ""


@pytest.mark.parametrize("size", [0, wire.MAX_FIRST_FRAME + 1, 0xFFFFFFFF])
def test_an_impossible_first_length_closes_at_once(node, peer, size):
    link = peer.connect(node.serve("--timeout", 3600))
    with node.counting({closed("bad_length"): 1}):
        link.write(size.to_bytes(4, "big"))
        assert link.receive() is None


def test_the_longest_first_frame_is_taken(node, peer):
    hello = peer.hello(node.serve().id)
    hello["node_name"] += "x" * (wire.MAX_FIRST_FRAME - len(wire.encode(hello)))
    peer.dial(node, hello).ping()


def test_a_handshake_has_ten_seconds_in_all(node, peer, clock):
    node.env = clock.env
    link = peer.connect(node.serve())
    node.wait_for_counter("ofp_connections", 1)
    frame = wire.frame(peer.hello())
    clock.sleep(6 * SECOND)
    link.write(frame[:100])
    assert node.counters()["ofp_connections"] == 1
    with node.counting({closed("timed_out"): 1}):
        clock.sleep(4 * SECOND)
        link.write(frame[100:200])
        link.socket.settimeout(5)  # less than the real ten
        assert link.receive() is None


def test_a_silent_listener_holds_up_no_other_peer(node, peer, new_peer):
    silent = new_peer().listen()
    node.serve("--timeout", 3600, "--peer", silent.address, "--peer", peer.address)
    peer.accept().ping()


def test_silence_times_out_in_every_role(node, new_node, peer, new_peer):
    silent = new_peer().listen()
    ping = new_node().begin("ping", silent.address, "--timeout", 1, expect=1)
    node.serve("--timeout", 1, "--peer", peer.address)
    mute, half = peer.connect(node), peer.connect(node)
    half.write(wire.frame(peer.hello())[:100])
    for link in (mute, half, peer.pick_up()):
        assert link.receive() is None
    wait_until(lambda: peer.accept().wait_for(method="discover"), "an ack that comes in time")
    assert f"{silent.address} timed out" in ping.result().stderr


def test_a_one_shot_notification_leaves_the_lasting_link_alone(node, peer):
    lasting = peer.dial(node.serve()).ping()
    address = "{}:{}".format(*lasting.socket.getsockname())
    brief = peer.dial(node)
    brief.send(wire.notification("agent_spawned", agent=wire.agent("new")))
    brief.socket.shutdown(socket.SHUT_WR)
    assert brief.receive() is None
    node.wait_for_listing(peer, ["new"], state="Connected", address=address)
    lasting.close()
    node.wait_for_listing(peer, ["new"], state="Disconnected")


def test_the_no_kex_key_is_void_after_an_exchange(node, peer):
    link = peer.dial(node.serve("--allow-older", "unsigned", "--allow-older", "no-kex=127.0.0.1"))
    with node.counting({closed("bad_mac"): 1}):
        link.key = wire.no_kex_key(SECRET, link.ours, link.theirs)
        link.send(wire.request("ping"))
        assert link.receive() is None


def test_an_ephemeral_cannot_be_stripped(node, peer):
    node.serve("--allow-older", "unsigned", "--allow-older", "no-kex=127.0.0.1")
    assert verdict(peer.refusal(node, without(peer.hello(), "ephemeral_pubkey"))) == BAD_IDENTITY


def test_a_zero_ephemeral_is_refused_and_leaves_no_pin(node, peer):
    zero = wire.base64(bytes(32))
    assert peer.refusal(node.serve(), peer.hello(ephemeral=zero))["code"] == 403
    ping = node.begin("ping", peer.address, expect=1)
    assert peer.accept(ephemeral=zero).receive() is None
    assert "invalid key" in ping.result().stderr
    assert node.pins() == node.stored_pins() == {}


@pytest.mark.parametrize("option", ["--listen", "--http", "--metrics"])
def test_a_failed_bind_names_the_address_and_the_cause(node, peer, option):
    options = {"--listen": "127.0.0.1:0", option: peer.address}
    said = node.fails("serve", *(f"{name}={value}" for name, value in options.items()))
    assert peer.address in said
    assert "already in use" in said
    assert "[ready]" not in said


def test_status_shows_the_bound_address_and_the_fingerprint(node, peer):
    status = node.serve().status()
    assert status["listen_addr"] == node.address
    assert status["identity_fingerprint"] == wire.fingerprint(peer.dial(node).theirs["public_key"])
    assert status["identity_fingerprint"] in node.daemon.log
