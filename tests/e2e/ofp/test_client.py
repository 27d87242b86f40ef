"""`send`, `ping` and `discover`: what they send, what they print, and how they fail."""

import json
import socket
from pathlib import Path

import pytest

from . import wire


@pytest.mark.parametrize("sender", [None, "me"])
def test_send_writes_what_the_daemon_would(node, peer, sender):
    options = ("--sender", sender) if sender else ()
    send = node.begin("send", peer.address, "agent", "é\n", "--json", *options)
    link = peer.accept()
    request = link.receive()
    expected = wire.agent_message("agent", "é\n") | {"id": request["id"], "sender": sender}
    assert list(request.items()) == list(expected.items())
    link.send(wire.response(request, "agent_response", text="a\0b"))
    assert json.loads(send.result().stdout) == {"text": "a\0b"}


def test_a_reply_is_matched_by_id_and_not_by_order(node, peer):
    send = node.begin("send", peer.address, "agent", "text")
    link = peer.accept()
    request = link.receive()
    link.send(
        wire.notification("agent_spawned", agent=wire.agent("new")),
        wire.response({"id": "other"}, "agent_response", text="wrong"),
        wire.response({"id": "other"}, "error", code=500, message="wrong"),
        wire.response(request, "pong", uptime_secs=1),
    )
    assert link.ping().message("any")["code"] == 500
    link.send(wire.response(request, "agent_response", text="right"))
    assert send.result().stdout == "right"


def test_ping_counts(node, peer):
    ping = node.begin("ping", peer.address, "--count", 3, "--json")
    peer.accept().expect_close()
    pongs = [json.loads(line) for line in ping.result().stdout.splitlines()]
    assert [(pong["node_id"], pong["uptime_secs"]) for pong in pongs] == [(peer.id, 7)] * 3


def test_discover_prints_every_field(node, peer):
    agent = wire.agent("a", description="b c", tags=["d"], tools=["e"], state="Crashed")
    peer.agents = [agent]
    plain = node.begin("discover", peer.address, "Query")
    link = peer.accept()
    link.answer(link.wait_for(query="Query"))
    assert plain.result().stdout == f"a\tCrashed\t{agent['id']}\tb c\n"
    as_json = node.begin("discover", peer.address, "--json")
    peer.accept().expect_close()
    assert json.loads(as_json.result().stdout) == {"agents": [agent]}


def test_a_host_may_be_a_name_or_left_out(node, new_node):
    server = new_node().serve()
    port = server.endpoint[1]
    for address in (port, f"localhost:{port}", f"{server.id}@{port}"):
        node.cli("ping", address)


def test_each_refusal_has_its_hint(node, new_node, new_peer):
    server = new_node().serve("--per-minute", 2, echo="cat")
    for agent, text, code, hint in (
        ("absent", "", 500, "discover"),
        ("echo", "x" * 65537, 413, "65,536"),
        ("echo", "", 429, "wait"),
    ):
        *_, error, advice = node.fails("send", server.address, agent, input=text).splitlines()
        assert f"{server.address} answered: error {code}: " in error
        assert advice.startswith("hint: ")
        assert hint in advice
    assert "--state-dir" in server.fails("ping", server.address)
    server.cli("pins", "remove", node.id)
    server.pin(new_peer(node.id))
    assert "another key" in node.fails("ping", server.address)
    node.secret_file.write_text("wrong")
    assert "secret differs" in node.fails("ping", server.address)
    server.daemon.wait_for_log("secret differs")


def test_a_closed_port_is_named(node, new_peer):
    address = new_peer().bind().address
    assert f"{address}: Connection refused\nhint: " in node.fails("ping", address)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        pytest.param(b"", "closed the connection", id="nothing"),
        pytest.param(b"HTTP/1.1 400 Bad Request\r\n\r\n", "not HTTP", id="HTTP"),
        pytest.param(wire.frame(b"[1]"), "no OFP message", id="other JSON"),
        pytest.param({"auth_hmac": "0" * 64}, "shared secret", id="wrong secret"),
        pytest.param({"protocol_version": 2}, "version", id="version 2"),
        pytest.param({"identity_signature": "A" * 86 + "=="}, "signature", id="bad signature"),
        pytest.param({"ephemeral_pubkey": None}, "signature", id="ephemeral stripped"),
    ],
)
def test_a_bad_ack_is_explained_and_nothing_is_sent(node, peer, answer, words):
    send = node.begin("send", peer.address, "agent", "private", expect=1)
    link = peer.pick_up()
    if isinstance(answer, dict):
        answer = wire.frame(peer.hello(link.theirs["node_id"], to=link.theirs) | answer)
    link.write(answer)
    link.socket.shutdown(socket.SHUT_WR)
    assert link.receive() is None
    assert words in send.result().stderr
    assert node.stored_pins() == {}


def test_a_reply_with_a_wrong_mac_is_not_printed(node, peer):
    send = node.begin("send", peer.address, "agent", "text", expect=1)
    link = peer.accept()
    link.write(wire.frame(wire.response(link.receive(), "agent_response", text="forged"), "wrong"))
    assert send.result().stdout == ""
    assert "wrong MAC" in send.result().stderr


def test_a_peer_that_never_reads_times_out(node, peer, clock):
    node.env = clock.env
    send = node.begin("send", peer.address, "a", "--timeout", 60, input="x" * (8 << 20), expect=1)
    link = peer.accept()
    assert link.socket.recv(1, socket.MSG_PEEK)
    link.run_out(clock, 60)
    assert "within 60 s" in send.result().stderr


def test_a_message_that_is_not_utf8_is_not_sent(node, new_node):
    server = new_node().serve(note="touch ran")
    assert b"UTF-8" in node.fails("send", server.address, "note", input=b"\xff", text=False)
    assert not (server.directory / "ran").exists()


def test_a_reply_that_cannot_be_written_is_a_failure(node, new_node):
    server = new_node().serve(echo="cat")
    with Path("/dev/full").open("w") as full:
        assert "No space" in node.fails("send", server.address, "echo", "hi", stdout=full)


@pytest.mark.parametrize(
    "arguments",
    [
        "ping 127.0.0.1",
        "ping 127.0.0.1:0",
        "ping 127.0.0.1:65536",
        "ping a|b@{address}",
        "ping {address}/ancient",
        "ping {address} --timeout 0",
        "send {address}",
        "serve --listen 127.0.0.1:0 --agent cat",
        "serve --listen 127.0.0.1:0 --agent a=cat --agent a=tac",
        "serve --listen 127.0.0.1:0 --describe absent=text",
        "serve --listen 127.0.0.1:0 --allow-older bare=somewhere",
    ],
)
def test_wrong_usage_exits_2(node, peer, arguments):
    assert node.fails(*arguments.format(address=peer.address).split(), expect=2)
    assert not peer.has_caller()


def test_with_json_a_failure_is_json_too(new_node):
    server, client = new_node().serve(broken="exit 3"), new_node()

    def failure(*arguments):
        result = client.cli(*arguments, "--json", expect=1)
        report = json.loads(result.stdout)
        assert f"sealwire: {report['error']}\n" in result.stderr
        return report

    report = failure("send", server.address, "broken", "hi")
    assert (report["code"], report["hint"]) == (500, None)
    assert "Agent broken exited with status 3" in report["error"]
    assert "discover" in failure("send", server.address, "absent", "hi")["hint"]
    client.secret_file.write_text("another")
    assert failure("ping", server.address)["code"] == 403
    server.daemon.stop()
    report = failure("discover", server.address)
    assert (report["code"], report["error"].startswith("cannot connect")) == (None, True)
