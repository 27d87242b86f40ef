"""What goes on while the hub is dead, and what comes back with it."""

import pytest

from harness.dns import NameServer

from .node import (
    Hub,
    losing_nothing,
    wait_for_delivery,
    wait_for_direct,
    wait_for_path,
)


def test_a_direct_pair_loses_nothing_and_goes_on_changing_keys(internet):
    hub = Hub(internet, enrol={"rotate_secs": 1}).start()
    alice, bob = hub.add_direct_pair()
    with losing_nothing(alice, bob), losing_nothing(bob, alice):
        hub.kill()
        alice.wait_for_link_to(hub, online=False)
        alice.wait_for_new_keys(bob, 3)


@pytest.mark.parametrize("kind", ["masquerade", "no NAT", "one LAN"])
@pytest.mark.parametrize("speaker", ["restarted", "other"])
def test_one_end_restarts(hub, internet, kind, speaker):
    if kind == "one LAN":
        site = internet.site()
        alice, bob = hub.add_direct_pair(site.host("alice"), site.host("bob"))
    else:
        alice, bob = hub.add_direct_pair(kind, kind)
    bob.wait_until_stored(alice)
    hub.kill()
    bob.restart()
    first, second = (bob, alice) if speaker == "restarted" else (alice, bob)
    wait_for_delivery(first, second)
    wait_for_direct(hub, first, second)


def test_a_member_restarts_while_dns_is_away(lab, internet):
    hub = Hub(internet, enrol={"address": "hub.test:18020"}).start()
    host = internet.host("alice")
    names = NameServer(lab, host, hub.host.address)
    alice = hub.add_member("alice", host)
    names.answer = None
    alice.restart()
    wait_for_delivery(alice, hub)


@pytest.mark.parametrize("end", ["stopped", "killed"])
def test_a_restarted_hub_gets_its_members_back(hub, end):
    alice, bob = hub.add_pair("masquerade", "UDP blocked")
    wait_for_path(hub, bob, alice, "tcp")
    if end == "killed":
        hub.kill()
    else:
        hub.daemon.stop()
    hub.start()
    for member in alice, bob:  # which send nothing through the tunnel meanwhile
        hub.wait_for_link_to(member, link="member", online=True)
        wait_for_delivery(hub, member)
    wait_for_delivery(alice, bob)
    wait_for_direct(hub, alice, hub.add_member("carol"))


def test_keys_change_on_a_relayed_link_and_on_the_links_that_carry_it(internet):
    hub = Hub(internet, enrol={"rotate_secs": 1}).start()
    alice, bob = hub.add_pair("random ports", "random ports")
    wait_for_path(hub, alice, bob, "relay")
    with losing_nothing(alice, bob), losing_nothing(bob, alice), losing_nothing(hub, bob):
        alice.wait_for_new_keys(bob, 3)
        alice.wait_for_new_keys(hub, 2)
