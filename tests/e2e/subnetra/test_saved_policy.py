"""Deleting rules, and rules that outlast a reload or a restart."""

import pytest

from harness import packets

from . import configs
from .meshes import hub_and_peers
from .node import Node

LAN = "10.90.0.0/16"


def rules(node):
    return node.request("policy show")


def reboot(node):
    """A restart that also empties the socket's directory."""
    node.daemon.stop()
    for path in node.directory.glob("control.sock*"):
        path.unlink()
    node.start()


def test_policy_del_takes_effect_and_deletes_only_what_matches(lab):
    hub, alice, bob = hub_and_peers(lab, 2)
    before, packet = rules(hub), packets.udp(alice.address, "10.90.0.1")
    hub.add_rule(LAN)
    hub.add_rule(LAN, bob.id)
    for arguments in (["--dst", "10.90.0.0/24"], ["--dst", LAN, "--target", 9]):
        assert "no rule matches" in hub.cli("policy", "del", *arguments, expect=1).stderr
    hub.cli("policy", "del", expect=2)
    with hub.counting(drop_udp_drop_rule=1):
        alice.send(packet)

    hub.cli("policy", "del", "--dst", LAN, "--action", "drop")
    alice.send(packet)
    assert bob.receive().inner == packet

    hub.cli("policy", "del", "--dst", "10.90.7.7/16")
    assert rules(hub) == before
    with hub.counting(drop_udp_no_route=1):
        alice.send(packet)


def test_changes_outlast_a_reload_and_once_saved_a_reboot(lab):
    hub, alice, bob = hub_and_peers(lab, 2)
    hub.cli("policy", "del", "--dst", configs.network(bob.id))
    hub.add_rule(LAN, bob.id)
    edited = rules(hub)
    hub.reload()
    assert rules(hub) == edited

    for _ in range(2):
        hub.cli("save")
        hub.add_rule("10.91.0.0/16")  # not saved
        reboot(hub)
        assert rules(hub) == edited
    with hub.counting(drop_udp_no_route=1, relay_packets=1):
        alice.send(packets.udp(alice.address, bob.address))
        alice.send(packets.udp(alice.address, "10.90.0.1"))


def test_a_saved_policy_follows_later_changes_to_the_peers(lab):
    hub, _, _ = hub_and_peers(lab, 2)
    hub.add_rule(LAN)
    hub.cli("save")
    hub.config = configs.hub({2: "192.0.2.2", 4: "192.0.2.4"})
    hub.restart()
    assert configs.network(3) not in rules(hub)
    assert configs.network(4) in rules(hub)
    assert LAN in rules(hub)


def test_rules_saved_after_a_change_of_id_come_back(lab):
    hub, _ = hub_and_peers(lab)
    hub.reload(local_id=77)
    hub.add_rule(LAN)
    hub.cli("save")
    reboot(hub)
    assert LAN in rules(hub)


def test_one_nodes_saved_rules_do_not_reach_the_next_at_that_socket(lab):
    hub, _, _ = hub_and_peers(lab, 2)
    hub.cli("save")
    hub.config = configs.spoke(9, "192.0.2.1")
    hub.restart()
    assert configs.network(3) not in rules(hub)


def test_a_policy_that_stock_saved_is_taken_over_without_doubling(lab):
    hub, _ = hub_and_peers(lab)
    saved = rules(hub) + f"policy add --src 0.0.0.0/0 --dst {LAN} --action drop\n"
    (hub.directory / "control.sock.policy").write_text(saved)
    hub.restart()
    assert rules(hub) == saved


def saved_hub(lab):
    """A stopped hub, and the file that holds its one saved rule."""
    hub = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"})).start()
    hub.add_rule(LAN)
    hub.cli("save")
    hub.daemon.stop()
    (path,) = hub.state.glob("*.rules")
    return hub, path


def test_saved_rules_may_pass_through_a_windows_editor(lab):
    hub, path = saved_hub(lab)
    path.write_text(path.read_text().rstrip(), encoding="utf-16", newline="\r\n")
    assert LAN in rules(hub.start())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("rules 1", "rules 2", "version 2"), ("# sealwire", "", "damaged"), ("drop", "dr", ":2:")],
    ids=["newer", "no header", "bad line"],
)
def test_saved_rules_that_cannot_be_read_stop_the_start(lab, old, new, cause):
    hub, path = saved_hub(lab)
    damaged = path.read_text().replace(old, new)
    path.write_text(damaged)
    assert hub.launch().wait() == 1
    assert str(path) in hub.daemon.log
    assert cause in hub.daemon.log
    assert path.read_text() == damaged
    assert not hub.socket_path.exists()


def test_a_save_that_fails_says_so(lab):
    hub, peer = hub_and_peers(lab)
    (hub.directory / "control.sock.policy").mkdir()
    assert hub.request("save") == "save failed\n"
    assert "save failed" in hub.cli("save", expect=1).stderr
    peer.ping(hub.address)
