"""The mesh beside release 0.1 and beside fixed keys. Upgrades may come in any order."""

from itertools import permutations

import pytest

from mesh.lab import Internet
from mesh.node import Hub, Member, wait_for_delivery, wait_for_direct
from subnetra.meshes import scripted_peer

from .releases import NEW, OLD, running


@pytest.fixture
def internet(lab):
    return Internet(lab)


def join(hub, program, name):
    member = running(program, Member)(hub.lab, hub.internet.host(name))
    return member.join(hub.invite(name))


def all_reach_all(*nodes):
    for sender, receiver in permutations(nodes, 2):
        wait_for_delivery(sender, receiver)


def restart_as(program, node):
    node.program = program
    node.restart()


def test_one_network_of_every_kind(internet):
    host = internet.server("fixed")
    hub = Hub(internet, fixed={2: host.address}, enrol={"rotate_secs": 1}).start()
    fixed, old = scripted_peer(host, 2, hub), join(hub, OLD, "old")
    alice, bob = hub.add_direct_pair()
    all_reach_all(hub, old, alice, bob)
    for node in hub, old, alice, bob:
        fixed.ping(node.address)
        assert node.poke(fixed).inner.endswith(b"poke")
    links = {
        peer["name"]: (peer["link"], peer["readable_by_hub"]) for peer in hub.status()["peers"]
    }
    assert links.pop("spoke2") == links.pop("old") == ("v1", True)
    assert [link for link, _ in links.values()] == ["member"] * 2
    wait_for_direct(hub, alice, bob)


def test_new_members_of_an_old_hub_go_direct_once_it_is_upgraded(internet):
    hub = running(OLD, Hub)(internet)
    del hub.config["enrol"]["mesh"]
    hub.start()
    alice, bob = join(hub, NEW, "alice"), join(hub, NEW, "bob")
    all_reach_all(hub, alice, bob)
    assert (alice.link_to(hub)["link"], alice.link_to(hub)["readable_by_hub"]) == ("v1", True)
    hub.config["enrol"]["mesh"] = True
    restart_as(NEW, hub)
    wait_for_direct(hub, alice, bob)


def test_an_old_member_goes_direct_once_it_is_upgraded(internet):
    hub = Hub(internet).start()
    alice, bob = hub.add_member("alice"), join(hub, OLD, "bob")
    all_reach_all(hub, alice, bob)
    restart_as(NEW, bob)
    wait_for_direct(hub, alice, bob)
