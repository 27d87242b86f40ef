"""One node under many peers at once, and one peer with many links."""

import fcntl
import os
from contextlib import suppress

from harness.wait import wait_until
from harness.web import fetch

from . import wire
from .node import agent_names, closed


def test_many_runs_beside_many_first_contacts(node, new_peer):
    node.serve("--timeout", 3600, **{f"a{i}": "true" for i in range(7)})
    callers = [new_peer().dial(node) for _ in range(2)]
    strangers = [new_peer() for _ in range(150)]
    greetings = [(p.connect(node), wire.frame(p.hello(node.id))) for p in strangers]
    for j, link in enumerate(callers):
        link.send(*[wire.agent_message(f"a{(i + 50 * j) % 7}", "") for i in range(50)])
    for link, hello in greetings:
        link.write(hello)
    assert {link.receive()["method"] for link, _ in greetings} == {"handshake_ack"}
    assert {link.reply()["method"] for link in callers for _ in range(50)} == {"agent_response"}


def test_a_lock_that_is_never_released_stops_nobody(node, peer):
    node.serve()
    lock = os.open(node.state, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        peer.dial(node).ping()
    finally:
        os.close(lock)
    assert peer.id in node.pins()


def test_a_page_that_is_too_large_costs_only_that_page(node, peer):
    link = peer.dial(node.serve())
    for name, status in ("a", 200), ("b", 503):
        agent = wire.agent(name) | {"name": "x" * (2 << 20)}
        link.send(wire.notification("agent_spawned", agent=agent))
        link.ping()
        for path in "/api/peers", f"/api/peers/{peer.id}":
            assert fetch(node.host, node.http, path).status == status
    assert node.status()["connected_peers"] == 1


def test_unfinished_frames_share_one_budget(node, peer):
    quiet = peer.dial(node.serve())
    links = [peer.dial(node) for _ in range(18)]
    for link in links:
        with suppress(ConnectionError):
            link.write((16 << 20).to_bytes(4, "big") + bytes((16 << 20) - 1))
    wait_until(lambda: node.counters()[closed("full")] >= 2, "the largest holders to be closed")
    quiet.ping()


def test_a_long_request_id_is_not_kept(node, peer):
    link = peer.dial(node.serve(echo="cat"))
    assert link.ask(wire.agent_message("echo", "") | {"id": "x" * 257})["code"] == 413
    assert link.ask(wire.agent_message("echo", "hi") | {"id": "x" * 256})["text"] == "hi"


def test_an_unsigned_link_cannot_pass_for_the_owner_of_its_id(node, new_peer):
    node.serve("--allow-older", "unsigned", echo="cat")
    impostor = new_peer("x", signed=False, kex=False).dial(node).ping()
    owner = new_peer("x").dial(node).ping()
    with suppress(ConnectionError):
        impostor.send(wire.agent_message("echo", "hi"))
    node.wait_for_counter(closed("pin_mismatch"), 1)
    assert owner.message("echo", "hi")["text"] == "hi"


def test_a_goodbye_on_one_link_leaves_the_other_connected(node, peer):
    staying, leaving = peer.dial(node.serve()), peer.dial(node)
    leaving.send(wire.notification("shutting_down"))
    leaving.ping()
    assert node.listing(peer)["state"] == "Connected"
    staying.close()
    node.wait_for_listing(peer, state="Disconnected")


def test_a_handshake_does_not_replace_the_agents_of_a_live_peer(node, new_peer):
    peer = new_peer(agents=[wire.agent("true")])
    link = peer.dial(node.serve()).ping()
    peer.agents = [wire.agent("altered")]
    peer.dial(node)
    link.ping()
    assert agent_names(node.listing(peer)) == ["true"]


def test_one_address_gets_only_its_share(node, peer):
    node.serve("--max-connections", 40)
    links = [peer.dial(node).ping() for _ in range(32)]
    assert peer.connect(node).receive() is None
    node.daemon.wait_for_log("that address has 32 connections already; see --max-per-source")
    peer.dial(node, source="127.0.0.2").ping()
    links.pop().close()
    node.wait_for_counter("ofp_connections", 32)
    peer.dial(node).ping()
    assert node.counters()["ofp_connections_turned_away_total"] == 1


def test_the_share_can_be_set(node, peer):
    link = peer.dial(node.serve("--max-per-source", 1))
    assert peer.connect(node).receive() is None
    link.ping()


def test_handshakes_that_are_with_the_threads_can_be_displaced(node, peer):
    peer.dial(node.serve("--max-connections", 4)).close()
    node.wait_for_counter("ofp_connections", 0)
    with node.daemon.paused():
        links = [peer.connect(node) for _ in range(30)]
        for link in links:
            link.write(wire.frame(peer.hello(node.id)))
    assert [link.receive()["method"] for link in links[-4:]] == ["handshake_ack"] * 4
    assert node.counters()["ofp_connections_turned_away_total"] == 26
