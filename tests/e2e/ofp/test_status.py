"""The four status routes, and the metrics."""

import socket
from datetime import UTC, datetime, timedelta

from harness.process import run
from harness.web import fetch

from . import wire
from .node import closed, dropped, runs
from .peer import SECRET


def test_status(node, peer, new_peer):
    peer.dial(node.serve())
    gone = new_peer()
    gone.dial(node).close()
    node.wait_for_listing(gone, state="Disconnected")
    assert node.status() == {
        "online": True,
        "enabled": True,
        "node_id": node.identity["node_id"],
        "listen_addr": node.address,
        "listen_address": node.address,
        "protocol_version": "ofp/1",
        "connected_peers": 1,
        "peer_count": 1,
        "total_peers": 2,
        "identity_fingerprint": node.identity["fingerprint"],
        "pinned_peers": 2,
    }
    assert node.api("v1/network/status") == node.status()
    response = fetch(node.host, node.http, "/api/network/status")
    assert response.headers.get_content_type() == "application/json"


def test_trusted_peers_are_sorted_by_id(node, new_peer):
    node.serve()
    b, a = new_peer("b"), new_peer("a")
    b.dial(node)
    node.pin(a)
    items = [
        {
            "node_id": p.id,
            "public_key": p.identity.public_key,
            "fingerprint": p.identity.fingerprint,
        }
        for p in (a, b)
    ]
    page = {"items": items, "total": 2, "offset": 0, "limit": None}
    assert node.api("network/trusted-peers") == page


def test_one_peer(node, peer):
    peer.agents = [wire.agent("theirs", id="7")]
    link = peer.dial(node.serve()).ping()
    listing = node.api(f"peers/{peer.id}")
    since = listing.pop("connected_at")
    assert since.endswith("+00:00")
    assert abs(datetime.now(UTC) - datetime.fromisoformat(since)) < timedelta(minutes=1)
    assert listing == {
        "node_id": peer.id,
        "node_name": peer.name,
        "address": "{}:{}".format(*link.socket.getsockname()),
        "state": "Connected",
        "agents": [{"id": "7", "name": "theirs"}],
        "protocol_version": 1,
        "confirmed": True,
    }
    for path in ("peers/absent", f"peers/{peer.id}%00", "peers/%", "absent"):
        node.api(path, expect=404)


def test_peers_come_in_pages_of_at_most_100(node, new_peer):
    node.serve("--allow-older", "unsigned")
    peers = [new_peer(signed=False) for _ in range(105)]
    for peer in peers:
        peer.dial(node)
    first, rest = node.api("peers?limit=1000"), node.api("peers?offset=100&limit=7")
    assert first == node.api("peers")
    assert (first["total"], first["offset"], first["limit"]) == (105, 0, 100)
    assert (rest["total"], rest["offset"], rest["limit"]) == (105, 100, 7)
    listed = [item["node_id"] for item in first["items"] + rest["items"]]
    assert sorted(listed) == sorted(peer.id for peer in peers)
    assert node.api(f"peers?offset={2**63 - 1}")["items"] == []
    node.api("peers?offset=-1", expect=400)


def test_http_changes_nothing_and_a_stalled_client_delays_nobody(node, peer):
    stalled = node.host.socket(socket.SOCK_STREAM)
    stalled.connect(node.serve().http)
    stalled.sendall(b"GET /api/pe")
    assert fetch(node.host, node.http, "/api/peers", post={}).status >= 400
    peer.dial(node).ping()
    assert node.status()["online"]


def test_metrics_suit_promtool_and_count_what_happened(node, peer, new_peer):
    link = peer.dial(node.serve(good="true", bad="false")).ping()
    for agent in ("good", "bad", "absent"):
        link.message(agent)
    new_peer(secret="wrong").refusal(node)
    response = fetch(node.host, node.metrics, "/metrics")
    run("promtool", "check", "metrics", input=response.body)
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert SECRET not in response.body + node.daemon.log
    assert {series: value for series, value in node.counters().items() if value} == {
        "ofp_connections": 1,
        "ofp_connections_accepted_total": 2,
        "ofp_handshakes_total": 1,
        "ofp_requests_answered_total": 1,
        "ofp_peers_connected": 1,
        "ofp_peers_confirmed": 1,
        "ofp_peers_pinned": 1,
        closed("wrong_secret"): 1,
        dropped("no_such_agent"): 1,
        runs("ok"): 1,
        runs("failed"): 1,
    }
