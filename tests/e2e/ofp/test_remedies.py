"""What we do about each weakness of the protocol."""

import re
import stat

import pytest

from harness.clock import SECOND
from harness.process import proc_status

from . import wire
from .node import Node, closed, dropped, runs
from .peer import SECRET

BAD_IDS = {"empty": "", "long": "é" * 128 + "x", "bar": "a|b", "newline": "a\nb", "nul": "a\0b"}
BAD_IDS |= {"delete": "a\x7f", "c1": "a\x9b"}


def test_a_repeated_frame_is_acted_on_once(node, peer):
    link = peer.dial(node.serve(note="echo >> runs"))
    message, agent = wire.agent_message("note", ""), wire.agent("brief")
    spawned = wire.notification("agent_spawned", agent=agent)
    with node.counting({runs("ok"): 1, dropped("repeated"): 2}):
        link.ask(message)
        link.send(spawned, wire.notification("agent_terminated", agent_id=agent["id"]))
        link.send(message, spawned)
        link.ping()
    assert (node.directory / "runs").read_text() == "\n"
    assert node.listing(peer)["agents"] == []
    assert peer.dial(node).ask(message)["text"] == "", "ids are remembered per connection"


def test_a_link_closes_when_it_can_remember_no_more_ids(node, peer):
    link = peer.dial(node.serve())
    body = b'{"id":"%d","type":"notification","event":"agent_terminated","agent_id":""}'
    with node.counting({closed("full"): 1}):
        link.send(*(body % n for n in range(99_999)))
        link.ping().send(wire.request("ping"))
        link.expect_close()


def test_our_own_request_closes_the_link(node, peer):
    node.serve("--peer", peer.address)
    link = peer.accept()
    with node.counting({closed("reflected"): 1}):
        first = link.receive()
        link.send(first)
        assert link.receive() is None
    assert peer.accept().receive()["id"][:8] != first["id"][:8]


def test_a_client_is_not_fooled_by_its_own_request(node, peer):
    ping = node.begin("ping", peer.address, expect=1)
    link = peer.accept()
    link.send(link.receive())
    assert link.receive() is None
    assert "our own frames" in ping.result().stderr


def test_a_response_counts_once_and_only_if_awaited(node, peer):
    node.serve("--peer", peer.address)
    link = peer.accept()
    request = link.wait_for(method="discover")
    with node.counting({dropped("unawaited"): 2}):
        for to, name in (({"id": "stray"}, "early"), (request, "right"), (request, "late")):
            link.send(wire.response(to, "discover_result", agents=[wire.agent(name)]))
    node.wait_for_listing(peer, ["right"])


def test_pinned_only_refuses_an_observed_handshake_with_other_keys(node, peer, new_peer):
    node.serve("--pinned-only")
    observed = peer.hello()
    reused = new_peer(peer.id, secret="unknown").hello(nonce=observed["nonce"])
    reused["auth_hmac"] = observed["auth_hmac"]
    with node.counting({closed("not_pinned"): 1, closed("pin_mismatch"): 1}):
        assert peer.refusal(node, reused)["code"] == 403
        node.pin(peer)
        assert peer.refusal(node, reused)["code"] == 403
    peer.dial(node, observed).ping()


def test_an_unsigned_ephemeral_is_never_used(node, new_peer):
    peer = new_peer(signed=False).listen()
    link = peer.dial(node.serve("--allow-older", "unsigned")).ping()
    assert "ephemeral_pubkey" in link.ours
    assert link.key == wire.no_kex_key(SECRET, link.ours, link.theirs)
    ping = node.begin("ping", f"{peer.address}/unsigned")
    link = peer.accept()
    link.expect_close()
    assert "ephemeral_pubkey" not in link.theirs
    ping.result()


def test_ids_that_could_be_misread_are_refused(node, new_peer):
    node.serve()
    with node.counting({closed("bad_id"): len(BAD_IDS), closed("own_id"): 1}):
        for node_id in (*BAD_IDS.values(), node.id):
            assert new_peer(node_id).refusal(node)["code"] == 403
    assert node.pins() == {}
    new_peer("é" * 128).dial(node).ping()


@pytest.mark.parametrize("fault", ["empty", "bar", "ours", "not the one dialled"])
def test_a_client_refuses_such_an_id_in_an_ack(node, new_peer, fault):
    peer = new_peer((BAD_IDS | {"ours": node.id}).get(fault)).listen()
    prefix = "wanted@" if fault == "not the one dialled" else ""
    ping = node.begin("ping", prefix + peer.address, expect=1)
    link = peer.pick_up()
    link.send(peer.hello(node.id, to=link.theirs))
    assert link.receive() is None
    assert re.search(r"\bid\b", ping.result().stderr)
    assert node.stored_pins() == {}


def test_we_sign_nothing_that_lacks_an_ephemeral(node, new_peer):
    node.serve("--allow-older", "unsigned", "--allow-older", "joined")
    for dialect in ({"kex": False}, {"signed": False}, {"joined": True}):
        assert "identity_signature" not in new_peer(**dialect).dial(node).ping().theirs


def test_a_replayed_handshake_confirms_nobody(node, peer):
    hello = peer.hello()
    peer.dial(node.serve(), hello).ping()
    assert node.listing(peer)["confirmed"]
    node.daemon.stop()
    link = peer.dial(node.serve(), hello)
    probe = link.receive()
    assert not node.listing(peer)["confirmed"]
    assert node.counters()["ofp_peers_confirmed"] == 0
    link.answer(probe)
    node.wait_for_listing(peer, confirmed=True)


def test_a_replayed_ack_is_refused(node, peer):
    node.serve("--peer", peer.address)
    first = peer.accept()
    first.close()
    with node.counting({closed("replayed_nonce"): 1}):
        link = peer.pick_up()
        link.send(first.ours)
        assert link.receive() is None


def test_the_agents_of_a_handshake_are_only_a_hint(node, peer):
    node.serve("--peer", peer.address)
    peer.agents = [wire.agent("forged")]
    link = peer.accept()
    request = link.wait_for(method="discover", query="")
    link.send(wire.response(request, "discover_result", agents=[wire.agent("real")]))
    node.wait_for_listing(peer, ["real"])


def test_discover_does_not_print_them(node, peer):
    peer.agents = [wire.agent("forged")]
    discover = node.begin("discover", peer.address)
    link = peer.accept()
    link.send(wire.response(link.receive(), "discover_result", agents=[]))
    assert discover.result().stdout == ""


def test_a_failed_handshake_leaves_no_pin(node, peer, new_peer):
    used = peer.dial(node.serve()).ours["nonce"]
    other = new_peer()
    for fault in ({"nonce": used}, {"nonce": "short"}, {"ephemeral": "AAAA"}):
        assert other.refusal(node, other.hello(**fault))["code"] == 403
    assert list(node.pins()) == list(node.stored_pins()) == [peer.id]
    assert node.listing(other) == {}


@pytest.mark.parametrize("fate", ["silence", "closed", "cut off"])
def test_a_lost_reply_is_an_error_and_nothing_is_sent_again(node, peer, clock, fate):
    node.env = clock.env
    send = node.begin("send", peer.address, "agent", "once", expect=1)
    link = peer.accept()
    reply = wire.response(link.receive(), "agent_response", text="partial")
    if fate == "silence":
        link.run_out(clock, 120)
        assert link.receive() is None
    elif fate == "cut off":
        link.write(wire.frame(reply, link.key)[:-1])
    link.close()
    assert send.result().stdout == ""
    assert "all the same" in send.result().stderr
    assert not peer.has_caller()


def test_a_length_alone_takes_no_memory(node, peer):
    links = [peer.dial(node.serve()).ping()]
    links += [peer.dial(node).ping() for _ in range(31)]

    def kilobytes():
        return sum(int(proc_status(pid)["VmSize"].split()[0]) for pid in node.daemon.children)

    before = kilobytes()
    for link in links:
        link.write(wire.MAX_FRAME.to_bytes(4, "big") + b"{")
    peer.dial(node).ping()
    assert kilobytes() - before < 2 * wire.MAX_FRAME >> 10


def test_a_frame_has_a_deadline_and_an_idle_link_has_none(node, peer, clock):
    node.env = clock.env
    idle, slow = peer.dial(node.serve()), peer.dial(node)
    slow.write(wire.frame(wire.request("ping"), slow.key) + b"\0\0")
    slow.reply()
    with node.counting({closed("timed_out"): 1}):
        clock.sleep(60 * SECOND)
        slow.write(b"\1")
        slow.expect_close()
    idle.ping()


def test_new_ids_do_not_evade_the_rate_limit(node, new_peer):
    node.serve("--per-minute", 2, "--total-per-minute", 3, echo="cat")
    replies = [new_peer().dial(node).message("echo") for _ in range(4)]
    assert [reply.get("code") for reply in replies] == [None, None, None, 429]


def test_the_joined_boundary_cannot_move(node, new_peer):
    peer = new_peer(joined=True)
    hello = peer.dial(node.serve("--allow-older", "joined")).ours
    joined = hello["nonce"] + hello["node_id"]
    with node.counting({closed("bad_nonce"): 2}):
        for cut in (35, 37):
            moved = hello | {"nonce": joined[:cut], "node_id": joined[cut:]}
            assert peer.refusal(node, moved)["code"] == 403


def test_a_nonce_has_16_to_128_bytes_and_no_bar(node, peer):
    node.serve()
    for nonce in ("", "n" * 15, "n" * 129, "n" * 16 + "|"):
        assert peer.refusal(node, peer.hello(nonce=nonce))["code"] == 403
    for nonce in ("n" * 16, "n" * 128):
        peer.dial(node, peer.hello(nonce=nonce)).ping()


def test_a_fresh_secret_has_32_random_bytes(node):
    path = node.secret_file
    path.unlink()
    assert node.cli("secret").stdout == ""
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    written = path.read_text()
    node.cli("secret", expect=None)
    assert path.read_text() == written, "a secret is never overwritten"
    node.secret_file = None
    secrets = {written, node.cli("secret").stdout, node.cli("secret").stdout}
    assert len(secrets) == 3
    assert all(re.fullmatch(r"[0-9a-f]{64}\n", secret) for secret in secrets)


def test_we_listen_on_loopback_unless_told_and_then_warn(lab):
    host = lab.host("host")
    quiet, exposed = Node(lab, host).serve(listen=None), Node(lab, host).serve(listen="0.0.0.0:1")
    assert quiet.address == "127.0.0.1:9090"
    assert not quiet.daemon.log_lines("not encrypted")
    assert exposed.daemon.log_lines("not encrypted")
    exposed.cli("ping", 9090)
