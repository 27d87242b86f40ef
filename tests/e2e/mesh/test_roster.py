"""Who is a member, what lies behind each, and the hub's policy."""

import pytest

from harness import packets
from harness.tap import Tap
from subnetra.node import TUN

from .node import (
    arrives,
    eventually,
    wait_for_delivery,
    wait_for_direct,
    wait_for_path,
    wait_for_silence,
)

OFFICE, PRINTER = "172.16.7.0/24", "172.16.7.9"


def add_office(hub, name="office"):
    office = hub.add_member(name, "masquerade", "--route", OFFICE)
    office.host.ip(f"address add {PRINTER}/32 dev lo")
    return office


def test_a_revoked_member_exits(hub):
    alice, bob = hub.add_direct_pair()
    hub.cli("revoke", "bob")
    assert bob.daemon.wait() == 1
    assert "the hub has revoked this" in bob.daemon.log
    eventually(lambda: not alice.link_to(bob), "Alice to forget Bob")
    assert "the hub has revoked this" in bob.refusal()


def test_a_revoked_member_that_does_not_know_it_is_cut_off(hub):
    alice, bob = hub.add_direct_pair()
    bob.site.provider.block(f"ip daddr {hub.host.address}")
    bob.site.provider.block(f"ip saddr {hub.host.address}")
    assert arrives(bob, alice)
    hub.cli("revoke", "bob")
    wait_for_silence(bob, alice)
    assert not arrives(alice, bob)
    for member in alice, bob:
        member.restart()
    assert not arrives(bob, alice, timeout=3)


def test_a_member_that_missed_a_revocation_learns_of_it_from_the_hub(hub):
    alice, bob = hub.add_direct_pair()
    for member in alice, bob:
        member.site.provider.block(f"ip saddr {hub.host.address}")
    hub.cli("revoke", "bob")
    hub.restart()
    assert arrives(bob, alice)
    alice.site.provider.unblock()
    wait_for_silence(bob, alice)


def test_an_heir_to_an_id_and_an_address_gets_a_link_of_its_own(hub):
    alice, bob = hub.add_direct_pair()
    hub.cli("revoke", "bob")
    bob.daemon.wait()
    heir = hub.add_member("heir")
    assert heir.address == bob.address
    wait_for_direct(hub, alice, heir)


def test_a_member_has_only_the_links_that_it_uses(hub):
    alice, _ = hub.add_direct_pair()
    carol = hub.add_member("carol")
    assert [peer["name"] for peer in alice.status()["peers"][1:]] == ["bob"]
    assert len(carol.status()["peers"]) == 1


def test_a_network_behind_a_member_is_reached_directly(hub):
    alice = hub.add_member("alice")
    office = add_office(hub)
    alice.wait_for_route(OFFICE)
    wait_for_path(hub, alice, office, "direct", PRINTER)
    inbox = alice.host.udp(alice.address)
    office.host.udp(PRINTER).sendto(b"out of paper", inbox.getsockname())
    assert inbox.recvfrom(16)[1][0] == PRINTER
    hub.cli("revoke", "office")
    office.daemon.wait()
    eventually(lambda: OFFICE not in alice.routes(), "the route to go")


@pytest.mark.parametrize("path", ["direct", "relay"])
def test_a_member_cannot_send_as_another(hub, path):
    alice, bob = hub.add_pair()
    if path == "relay":
        alice.site.cut_off(bob.site)
    wait_for_path(hub, alice, bob, path)
    inbox, device = bob.host.udp(bob.address, 4000), Tap(alice.host, TUN)
    before = bob.counters()["drop_udp_spoof"]
    for source in hub.address, alice.address:
        device.send(packets.udp(source, bob.address, source.encode()))
    assert inbox.recv(16).decode() == alice.address
    assert bob.counters()["drop_udp_spoof"] == before + 1


def test_a_rule_that_drops_holds_on_a_direct_path(hub):
    alice, bob = hub.add_member("alice"), add_office(hub)
    alice.wait_for_route(OFFICE)
    wait_for_path(hub, alice, bob, "direct", PRINTER)
    hub.cli("policy", "add", "--dst", f"{PRINTER}/32", "--action", "drop")
    wait_for_silence(alice, bob, PRINTER)
    assert arrives(alice, bob)
    hub.cli("policy", "del", "--dst", f"{PRINTER}/32")
    wait_for_path(hub, alice, bob, "direct", PRINTER)


def test_the_receiver_holds_to_a_rule_that_the_sender_has_not_heard_of(hub):
    alice, bob = hub.add_member("alice"), add_office(hub)
    alice.wait_for_route(OFFICE)
    wait_for_path(hub, alice, bob, "direct", PRINTER)
    alice.site.provider.block(f"ip saddr {hub.host.address}")
    hub.cli("policy", "add", "--dst", f"{PRINTER}/32", "--action", "drop")
    wait_for_silence(alice, bob, PRINTER)
    assert arrives(alice, bob)


def test_a_rule_that_redirects_holds_on_a_direct_path(hub):
    alice, office, other = hub.add_member("alice"), add_office(hub), hub.add_member("other")
    alice.wait_for_route(OFFICE)
    wait_for_path(hub, alice, office, "direct", PRINTER)

    hub.host.ip(f"address add {PRINTER}/32 dev lo")
    hub.add_rule(f"{PRINTER}/32", 0)
    wait_for_delivery(alice, hub, PRINTER)
    assert not arrives(alice, office, PRINTER)

    # As with a v1 link, a member drops what is for a network that it was not invited with.
    hub.cli("policy", "del", "--dst", f"{PRINTER}/32")
    hub.add_rule(f"{PRINTER}/32", other.status()["local_id"])

    def goes_to_the_other():
        return not arrives(alice, office, PRINTER) and other.counters()["drop_udp_no_reflect"]

    eventually(goes_to_the_other, "the packet to be redirected")


def test_a_network_whose_rule_is_replaced_still_enters_the_tunnel(hub):
    alice, office = hub.add_member("alice"), add_office(hub)
    alice.wait_for_route(OFFICE)
    wait_for_path(hub, alice, office, "direct", PRINTER)
    hub.cli("policy", "del", "--dst", OFFICE)
    wait_for_silence(alice, office, PRINTER)
    assert OFFICE in alice.routes()

    hub.host.ip(f"address add {PRINTER}/32 dev lo")
    hub.add_rule(OFFICE, 0)
    wait_for_delivery(alice, hub, PRINTER)
    hub.reload_enrol(rotate_secs=100)
    alice.daemon.wait_for_log("following the hub's new plan")
    alice.restart()
    wait_for_delivery(alice, hub, PRINTER)


def test_a_full_roster(hub):
    hub.fill_roster(4094)
    alice, bob = (hub.start_member(name) for name in ("alice", "bob"))
    wait_for_direct(hub, alice, bob)
    assert len(alice.status()["peers"]) == 2
    assert "no answer" in alice.cli("ping", "n4095", "--count", 1, expect=1).stderr
    assert "at most 4,096" in hub.cli("invite", "more", expect=1).stderr
