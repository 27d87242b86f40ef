"""`status`, `ping` and the metrics."""

from enrol.node import WITH_METRICS

from .node import SAMPLE_PACKETS, SAMPLE_SIZE, arrives, eventually, observed_path, wait_for_path


def test_status_shows_each_link(hub):
    alice, bob = hub.add_direct_pair()
    for node, other in (alice, hub), (alice, bob), (hub, alice), (hub, bob):
        eventually(lambda: arrives(node, other) and node.link_to(other)["mtu"], "an MTU")  # noqa: B023
    first, second = alice.status()["peers"]
    assert (first["id"], second["name"]) == (hub.config["local_id"], "bob")
    assert second["endpoint"].startswith(f"{bob.site.public_address}:")
    assert second["readable_by_hub"] is False
    for link in first, second, *hub.status()["peers"]:
        assert (link["link"], link["path"], link["why_relayed"]) == ("member", "direct", None)
        assert link["online"]
        assert link["rtt_ms"] >= 0
        assert 1000 < link["mtu"] <= 1436
    assert second["tx_bytes"] >= SAMPLE_PACKETS * SAMPLE_SIZE
    assert f"path: direct to {second['endpoint']}, round trip" in alice.cli("status").stdout


def test_ping_names_the_path_of_each_answer(hub):
    alice, bob = hub.add_pair()
    alice.site.cut_off(bob.site)
    assert [answer["path"] for answer in alice.ping(bob, 2)] == ["relay"] * 2
    alice.site.provider.unblock()
    wait_for_path(hub, alice, bob, "direct")
    (answer,) = alice.ping(bob)
    assert answer["path"] == "direct"
    assert answer["rtt_ms"] > 0
    assert "direct" in alice.cli("ping", "bob", "--count", 1).stdout
    assert hub.ping(bob)[0]["path"] == "direct"


def test_ping_fails_for_a_stranger_and_for_a_member_that_is_away(hub):
    alice, bob = hub.add_pair()
    assert "no member" in alice.cli("ping", "nobody", expect=1).stderr
    bob.daemon.stop()
    alice.cli("ping", "bob", "--count", 1, expect=1)


def test_metrics_count_bytes_by_path(hub):
    alice, bob = hub.add_pair(options=WITH_METRICS)

    def counted(path, sender, receiver, direction):
        def totals():
            return {p: alice.path_bytes(p, direction) for p in ("direct", "relay", "tcp")}

        wait_for_path(hub, alice, bob, path)
        before = totals()
        assert observed_path(hub, sender, receiver)
        rises = {p: total - before[p] for p, total in totals().items()}
        assert [p for p, rise in rises.items() if rise >= SAMPLE_PACKETS * SAMPLE_SIZE] == [path]

    def check(path):
        counted(path, alice, bob, "tx")
        wait_for_path(hub, bob, alice, "direct" if path == "direct" else "relay")
        counted(path, bob, alice, "rx")

    check("direct")
    alice.site.cut_off(bob.site)
    check("relay")
    alice.site.router.block("meta l4proto udp")
    check("tcp")
