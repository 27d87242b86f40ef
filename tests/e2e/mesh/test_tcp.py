"""TCP to the hub, as a last resort."""

from .node import (
    Hub,
    arrives,
    connect,
    talk,
    wait_for_delivery,
    wait_for_direct,
    wait_for_path,
    wait_for_reason,
)


def test_a_member_without_udp_is_relayed_by_tcp(hub):
    alice, bob = hub.add_pair("UDP blocked", "masquerade")
    wait_for_path(hub, alice, bob, "tcp")
    wait_for_path(hub, bob, alice, "relay")
    assert alice.link_to(hub)["path"] == "tcp"
    assert "UDP from this machine" in alice.link_to(bob)["why_relayed"]
    wait_for_reason(bob, alice, "UDP from the other machine")
    talk(*connect(alice, bob), size=4 << 20)
    talk(*connect(hub, alice), size=4 << 20)


def test_ready_means_that_packets_flow(hub):
    alice = hub.start_member("alice", "UDP blocked")
    assert arrives(alice, hub, timeout=20)


def test_both_without_udp(hub):
    alice, bob = hub.add_pair("UDP blocked", "UDP blocked")
    wait_for_path(hub, alice, bob, "tcp")
    wait_for_path(hub, bob, alice, "tcp")


def test_to_tcp_and_back_to_udp(hub):
    alice, bob = hub.add_direct_pair()
    connection = connect(alice, bob)
    alice.site.router.block("meta l4proto udp")
    talk(*connection)
    wait_for_path(hub, alice, bob, "tcp")
    alice.site.router.unblock()
    alice.wait_for_link_to(hub, path="direct")
    wait_for_direct(hub, alice, bob)
    talk(*connection)


def test_a_machine_joins_where_only_port_443_is_open(internet):
    hub = Hub(internet, enrol={"second_port": 443}).start()
    host = internet.host("alice", "UDP blocked")
    host.site.router.block('oifname "wan" tcp dport != 443')
    alice, bob = hub.add_pair(host)
    assert "failed" not in alice.daemon.log
    wait_for_path(hub, alice, bob, "tcp")


def test_a_member_learns_a_second_port_that_a_reload_adds(hub, internet):
    alice = hub.add_member("alice")
    hub.reload_enrol(second_port=8443)
    bob = hub.add_member("bob")
    wait_for_direct(hub, alice, bob)  # so she has the roster that came after the reload
    hotel = internet.site("UDP blocked")
    hotel.router.block('oifname "wan" tcp dport != 8443')
    hotel.plug(alice.host)
    wait_for_path(hub, alice, bob, "tcp")
    alice.restart()
    wait_for_delivery(alice, bob)
