"""What the host may do to a running node: its device, and its control socket's path."""

import os
from contextlib import nullcontext

import pytest

from harness.mounts import Mounts
from harness.paths import SEALWIRE
from harness.wait import wait_until

from . import configs
from .meshes import hub_and_peers, spoke_and_peer
from .node import TUN, Node

DEFAULT_SOCKET = "/run/subnetra/subnetra.sock"


@pytest.mark.parametrize(
    "commands",
    [
        [f"link set {TUN} down"],
        [f"link set {TUN} down", f"link set {TUN} up"],
        [f"address flush dev {TUN}"],
    ],
    ids=["down", "down and up", "flushed"],
)
def test_a_disturbed_device_is_set_up_again(lab, commands):
    spoke, hub = spoke_and_peer(lab, remote_routes=[configs.SUBNET, "10.90.0.0/16"])
    routes = spoke.routes()
    for command in commands:
        spoke.host.ip(command)
    wait_until(lambda: spoke.routes() == routes, "the routes to return")
    hub.ping(spoke.address)
    spoke.daemon.wait_until_asleep()
    assert TUN in spoke.daemon.log.splitlines()[-1]


@pytest.mark.parametrize("down", [False, True], ids=["up", "down"])
def test_a_deleted_device_ends_an_idle_node_with_the_cause(lab, down):
    hub, _ = hub_and_peers(lab)
    if down:
        hub.host.ip(f"link set {TUN} down")
    hub.host.ip(f"link del {TUN}")
    assert hub.daemon.wait() == 1
    assert f"{TUN} was deleted" in hub.daemon.log
    assert not hub.socket_path.exists()


def test_with_no_environment_all_agree_on_one_socket(lab):
    host, directory = lab.host("hub"), lab.directory("hub")
    Mounts(host)
    command = ["env", "-i", SEALWIRE, "subnetra"]
    assert DEFAULT_SOCKET in host.run(*command, "status", expect=1).stderr

    host.run(*command, "init", "--endpoint", "192.0.2.1", cwd=directory)
    daemon = lab.daemon(host, [*command, "up", "hub.json"], directory)
    daemon.wait_for_log(f"{DEFAULT_SOCKET} [ready]")
    assert "spoke1" in host.run(*command, "status").stdout
    host.run("test", "-s", "/var/lib/sealwire/subnetra/epoch")


def test_a_stale_socket_is_named_and_replaced(lab):
    hub, peer = hub_and_peers(lab)
    hub.kill()
    assert hub.socket_path.is_socket()
    assert "no node is running at control.sock" in hub.cli("status", expect=1).stderr
    peer.ping(hub.start().address)
    assert hub.peer(peer.id)["online"]


@pytest.mark.parametrize("paused", [False, True], ids=["running", "stopped"])
def test_a_live_socket_is_left_alone(lab, paused):
    hub, _ = hub_and_peers(lab)
    env = {"SUBNETRA_SOCK": os.path.relpath(hub.socket_path, lab.directory("sibling"))}
    second = Node(lab, lab.host("second"), configs.spoke(2, "192.0.2.1"), env)
    with hub.daemon.paused() if paused else nullcontext():
        assert second.launch().wait() == 1
    assert f"already running at {env['SUBNETRA_SOCK']}" in second.daemon.log
    assert hub.status()["local_id"] == configs.HUB_ID


def test_a_file_at_the_sockets_path_is_left_alone(lab):
    hub = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"}))
    hub.socket_path.write_text("precious")
    assert hub.launch().wait() == 1
    assert "control.sock" in hub.daemon.log
    assert hub.socket_path.read_text() == "precious"
