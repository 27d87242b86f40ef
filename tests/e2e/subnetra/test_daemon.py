"""The life of `up`: starting, the sandbox, idling and stopping."""

import json
import os
import signal
import socket
import stat
import time

import pytest

from harness.process import is_running, proc_status
from harness.wait import wait_until

from . import configs
from .meshes import hub_and_peers
from .node import TUN, Node


def lone_hub(lab, env=None, **settings):
    return Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"}, **settings), env)


def devices(host):
    return {link["ifname"]: link for link in json.loads(host.ip("-json address"))}


@pytest.mark.parametrize(
    ("env", "settings", "name", "mtu"),
    [({}, {}, TUN, 1436), ({"SUBNETRA_TUN": "mesh7"}, {"local_tun_mtu": 1280}, "mesh7", 1280)],
    ids=["default", "chosen"],
)
def test_the_device_is_set_up_by_the_time_it_is_ready(lab, env, settings, name, mtu):
    hub = lone_hub(lab, env, **settings).start()
    device = devices(hub.host)[name]
    assert "UP" in device["flags"]
    assert device["mtu"] == mtu
    assert [(a["local"], a["prefixlen"]) for a in device["addr_info"]] == [(hub.address, 16)]
    assert hub.status()["tun"] == name
    assert stat.S_IMODE(hub.socket_path.stat().st_mode) == 0o600


@pytest.mark.parametrize("abstract", [False, True], ids=["path", "abstract"])
def test_the_service_manager_is_told(lab, abstract):
    hub = lone_hub(lab)
    name = "@notify" if abstract else str(hub.directory / "notify")
    manager = hub.host.socket(socket.AF_UNIX)
    manager.bind("\0notify" if abstract else name)
    hub.env["NOTIFY_SOCKET"] = name
    hub.launch()
    assert b"READY=1" in manager.recv(4096).splitlines()
    assert hub.status()["local_id"] == configs.HUB_ID


def test_the_process_that_reads_packets_is_sandboxed(lab):
    hub, peer = hub_and_peers(lab)
    (reader,) = hub.daemon.children
    status = proc_status(reader)
    for capabilities in ("CapInh", "CapPrm", "CapEff", "CapAmb"):
        assert int(status[capabilities], 16) == 0, capabilities
    assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")

    with hub.daemon.paused():  # and it is that process, not its parent, that answers
        os.kill(reader, signal.SIGCONT)
        peer.ping(hub.address)


def test_an_idle_node_sleeps(lab):
    hub, peer = hub_and_peers(lab)
    peer.ping(hub.address)
    hub.daemon.wait_until_asleep(0.3)


def test_a_healthy_node_logs_nothing_after_ready(lab):
    hub, peer = hub_and_peers(lab)
    time.sleep(1.2)  # the kernel may take a second to announce the new device's carrier
    peer.ping(hub.address)
    assert "[ready]" in hub.daemon.log.splitlines()[-1]


@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_a_signal_stops_it_cleanly(lab, signum):
    hub = lone_hub(lab).start()
    (reader,) = hub.daemon.children
    assert hub.daemon.stop(signum) == 0
    assert not is_running(reader)
    assert not hub.socket_path.exists()
    assert TUN not in devices(hub.host)


def test_killing_the_parent_leaves_no_orphan_and_the_node_starts_again(lab):
    hub = lone_hub(lab).start()
    (reader,) = hub.daemon.children
    hub.daemon.stop(signal.SIGKILL)
    wait_until(lambda: not is_running(reader), "the packet process to follow its parent")
    assert hub.start().status()["local_id"] == configs.HUB_ID


def test_losing_the_packet_process_is_a_failure(lab):
    hub = lone_hub(lab).start()
    (reader,) = hub.daemon.children
    os.kill(reader, signal.SIGKILL)
    assert hub.daemon.wait() == 1


def test_a_port_in_use_is_named(lab):
    hub = lone_hub(lab)
    hub.host.udp(port=18023)
    assert hub.launch().wait() == 1
    assert "18023" in hub.daemon.log
    assert "[ready]" not in hub.daemon.log


def test_a_device_in_use_is_named_and_its_owner_left_alone(lab):
    hub, peer = hub_and_peers(lab)
    second = Node(lab, hub.host, hub.config | {"listen_port": 19000})
    assert second.launch().wait() == 1
    assert TUN in second.daemon.log
    peer.ping(hub.address)


def test_a_bad_config_sets_nothing_up(lab):
    hub = lone_hub(lab, local_tun_mtu=9000)
    assert hub.launch().wait() == 1
    assert "(MtuOutOfRange)" in hub.daemon.log
    assert TUN not in devices(hub.host)
    assert not hub.socket_path.exists()
