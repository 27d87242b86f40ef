"""Lasting links: framing, the registry, redialling, and peers that misbehave."""

import resource
import socket
import time
from contextlib import suppress

import pytest

from harness.wait import wait_until

from . import wire
from .node import closed

MANY = {f"agent{n:02}": "cat" for n in range(40)}
WORDY = [f"--describe={name}={'é' * 1500}" for name in MANY]


def test_frames_may_arrive_in_pieces_or_together(node, peer):
    link = peer.dial(node.serve())
    for byte in wire.frame(wire.request("ping"), link.key):
        link.write(bytes([byte]))
    assert link.reply()["method"] == "pong"
    pings = [wire.request("ping") for _ in range(500)]
    link.send(*pings)
    assert [link.reply()["id"] for _ in pings] == [ping["id"] for ping in pings]


def test_a_frame_may_have_16_mib_and_no_more(node, peer):
    link = peer.dial(node.serve())
    link.send(wire.encode(wire.request("ping")).ljust(wire.MAX_FRAME - wire.MAC_SIZE))
    assert link.reply()["method"] == "pong"
    with node.counting({closed("bad_length"): 2}):
        for size in (wire.MAX_FRAME + 1, wire.MAC_SIZE + 1):
            link = peer.dial(node)
            link.write(size.to_bytes(4, "big"))
            assert link.receive() is None


def test_a_mac_in_upper_case_is_wrong(node, peer):
    link = peer.dial(node.serve())
    frame = wire.frame(wire.request("ping"), link.key)
    link.write(frame[: -wire.MAC_SIZE] + frame[-wire.MAC_SIZE :].upper())
    assert link.receive() is None


def test_discover_searches_names_and_descriptions_in_any_case(node, peer):
    link = peer.dial(node.serve("--describe", "b=Über Alles", Alpha="cat", b="cat"))
    for query, names in {"": ["Alpha", "b"], "aLP": ["Alpha"], "üBER": ["b"], "z": []}.items():
        assert [agent["name"] for agent in link.discover(query)] == names
    assert link.discover() == link.theirs["agents"]
    assert link.discover()[0].keys() == wire.agent("").keys()


@pytest.mark.parametrize("role", ["initiator", "responder"])
def test_agents_that_overflow_the_handshake_are_announced(node, peer, role):
    if role == "initiator":
        node.serve("--peer", peer.address, *WORDY, **MANY)
        link = peer.accept()
    else:
        link = peer.dial(node.serve(*WORDY, **MANY), peer.hello())
    agents = link.theirs["agents"]
    assert 0 < len(agents) < len(MANY)
    while len(agents) < len(MANY):
        agents.append(link.wait_for(event="agent_spawned")["agent"])
    assert agents == link.discover()


def test_a_one_shot_caller_gets_its_reply_and_nothing_else(node, peer, gate):
    """It dials in the bound form, and takes the next frame for its reply."""
    node.serve(*WORDY, slow=gate.agent, **MANY)
    link = peer.dial(node)
    peer.dial(node, peer.hello()).wait_for(method="discover")  # by now a probe would have come
    link.send(wire.agent_message("slow", "hi"))
    link.socket.shutdown(socket.SHUT_WR)
    node.wait_for_counter("ofp_agents_running", 1)
    gate.open()
    assert link.receive()["text"] == "hi"
    assert link.receive() is None


def test_the_registry_follows_notifications(node, peer):
    link = peer.dial(node.serve())
    first, second = wire.agent("first"), wire.agent("second")
    for agent in (first, second, first | {"name": "renamed"}):
        link.send(wire.notification("agent_spawned", agent=agent))
    node.wait_for_listing(peer, ["renamed", "second"])
    link.send(wire.notification("agent_terminated", agent_id=second["id"]))
    node.wait_for_listing(peer, ["renamed"], state="Connected")
    link.send(wire.notification("shutting_down"))
    node.wait_for_listing(peer, state="Disconnected")
    link.ping()


def test_a_peer_is_connected_while_any_of_its_links_lives(node, peer):
    first, second = peer.dial(node.serve()), peer.dial(node)
    first.close()
    node.wait_for_counter("ofp_connections", 1)
    assert node.listing(peer)["state"] == "Connected"
    second.close()
    node.wait_for_listing(peer, state="Disconnected")


def test_a_peer_that_starts_late_or_restarts_is_dialled(node, new_peer):
    peer = new_peer().bind()
    node.serve("--peer", peer.address)
    node.daemon.wait_for_log(f"cannot connect to {peer.address}: Connection refused")
    peer.listen().accept().ping().close()
    peer.accept().ping()
    node.wait_for_listing(peer, state="Connected", address=peer.address)


def test_redialling_backs_off(node, peer):
    """Only lower bounds, which a slow machine cannot break."""
    node.serve("--peer", peer.address)
    link = peer.pick_up()
    for at_least in (0.1, 0.2, 0.4):
        start = time.monotonic()
        link.close()
        link = peer.pick_up()
        assert time.monotonic() - start > at_least
    assert len(node.daemon.log_lines("redialling")) == 1


def test_peers_that_stall_delay_nobody_and_are_dropped(node, peer):
    """One never reads, and one never ends its frame. They share one wait."""
    node.serve("--timeout", 1, *WORDY, **MANY)

    def dial():
        with suppress(AssertionError, ConnectionError):  # a busy machine can miss that second
            return peer.dial(node)

    deaf, halting, healthy = (wait_until(dial, "a handshake") for _ in range(3))
    with node.counting({closed("timed_out"): 2}):
        halting.write(b"\0\0\1\0{")
        deaf.send(*(wire.request("discover", query="") for _ in range(400)))
        healthy.ping()
        halting.expect_close()
    healthy.ping()
    assert node.counters()["ofp_requests_answered_total"] < 200, "answers must not pile up"


def test_a_peer_that_never_answers_is_dropped_and_redialled(node, peer, clock):
    node.env = clock.env
    node.serve("--peer", peer.address)
    mute = peer.accept()
    assert mute.receive()["method"] == "discover"
    with node.counting({closed("timed_out"): 1}):
        mute.run_out(clock, 60)
        while mute.receive():
            continue
    peer.accept().ping()


def test_past_the_limit_a_connection_is_refused_at_once(node, peer):
    node.serve("--max-connections", 3)
    links = [peer.dial(node).ping() for _ in range(3)]
    with node.counting({"ofp_connections_turned_away_total": 1}):
        assert peer.connect(node).receive() is None
    node.daemon.wait_for_log("--max-connections")
    links.pop().close()
    node.wait_for_counter("ofp_connections", 2)
    for link in (*links, peer.dial(node)):
        link.ping()


def test_strangers_cannot_use_up_the_connections(node, peer):
    node.serve("--max-connections", 3, "--timeout", 3600)
    lasting = peer.dial(node).ping()
    strangers = [peer.connect(node) for _ in range(10)]
    peer.dial(node).ping()
    lasting.ping()
    assert strangers[0].receive() is None


def test_1000_connections_at_once(node, new_peer):
    """The node starts with the soft limit on descriptors that is usual, and too low."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    node.serve(wrapper=("prlimit", "--nofile=1024:"), echo="cat")
    peers = [new_peer() for _ in range(10)]
    links = [peer.dial(node) for peer in peers * 100]
    for link in links:
        link.ping()
    assert node.counters()["ofp_connections"] == 1000
    assert links[-1].message("echo", "hi")["text"] == "hi"
    for link in links:
        link.close()
    wait_until(lambda: node.status()["connected_peers"] == 0, "every peer to go")
    node.daemon.wait_until_asleep()
