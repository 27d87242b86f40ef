"""`enrol.mesh`."""

import json

from harness.paths import SEALWIRE
from harness.process import run

from .node import Hub, observed_path, wait_for_delivery, wait_for_direct


def test_init_turns_it_on(tmp_path):
    run(SEALWIRE, "subnetra", "init", "--endpoint", "192.0.2.1", "--enrol", "--dir", tmp_path)
    assert json.loads((tmp_path / "hub.json").read_text())["enrol"]["mesh"] is True


def test_a_reload_turns_it_on_and_off_with_no_new_token(internet):
    hub = Hub(internet)
    del hub.config["enrol"]["mesh"]
    hub.start()
    alice, bob = (hub.start_member(name) for name in ("alice", "bob"))

    def goes_through_the_hub():
        for member in alice, bob:
            member.wait_for_link_to(hub, link="v1", readable_by_hub=True, path=None)
            hub.wait_for_link_to(member, link="v1", readable_by_hub=True, path=None)
        wait_for_delivery(alice, bob)
        wait_for_delivery(bob, alice)
        assert observed_path(hub, alice, bob) == "relay"
        assert len(alice.status()["peers"]) == 1

    goes_through_the_hub()
    for _ in range(2):
        hub.reload_enrol(mesh=True)
        wait_for_direct(hub, alice, bob)
        hub.reload_enrol(mesh=False)
        goes_through_the_hub()


def test_a_member_that_was_away_finds_it_turned_off(hub):
    alice = hub.add_member("alice")
    alice.daemon.stop()
    hub.reload_enrol(mesh=False)
    alice.start().wait_for_link_to(hub, link="v1")
    wait_for_delivery(alice, hub)
