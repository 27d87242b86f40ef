"""A node's processes: those that hang, die or would outlive it, and slow clients of its metrics."""

import os
import signal
import socket
import time
from contextlib import suppress

import pytest

from harness.dns import NameServer
from harness.process import is_running, proc_status
from harness.traffic import ping
from harness.wait import settle, wait_until
from subnetra import configs
from subnetra.node import Node, wait_for_orphans

from .node import METRICS, WITH_METRICS, Hub, Spoke

HUNG_SECONDS = 15  # within which a hung child is gone


class Limited:
    """A lab whose daemons lack a capability, as they do in some containers."""

    def __init__(self, lab, capability):
        self._lab, self._limit = lab, ["setpriv", "--bounding-set", f"-{capability}"]

    def __getattr__(self, name):
        return getattr(self._lab, name)

    def daemon(self, host, argv, directory, **options):
        return self._lab.daemon(host, [*self._limit, *argv], directory, **options)


@pytest.fixture(params=["all capabilities", "no CAP_KILL"])
def either_lab(request, lab):
    return Limited(lab, "kill") if request.param == "no CAP_KILL" else lab


def kill_if_there(descriptor):
    with suppress(ProcessLookupError):
        signal.pidfd_send_signal(descriptor, signal.SIGKILL)
    os.close(descriptor)


def stop_child(node, name):
    (pid,) = wait_until(lambda: node.children(name), f"{node.host.name}'s {name}")
    node.lab.callback(kill_if_there, os.pidfd_open(pid))  # a failed test must leave none behind
    os.kill(pid, signal.SIGSTOP)
    wait_until(lambda: proc_status(pid)["State"].startswith("T"), f"{name} to stop")
    return pid


def new_hub(lab, name, **how):
    return Hub(lab, lab.public_host(name), options=WITH_METRICS, **how).start()


def node_in_a_look_up(lab):
    config = configs.spoke(2, "hub.example")
    node = Node(lab, lab.public_host("named"), config, {"RES_OPTIONS": "timeout:30"})
    dns = NameServer(lab, node.host, "203.0.113.1")
    dns.silent = True
    node.start()
    wait_until(lambda: dns.questions, "a look-up")
    return node, dns


def test_hung_children_are_noticed_and_a_paused_daemon_is_not_taken_for_hung(lab):
    """The cases run side by side, since each takes as long as a child may be silent."""
    hub, paused, doomed = (new_hub(lab, name) for name in ("hub", "paused", "doomed"))
    limited = new_hub(Limited(lab, "kill"), "limited")
    spoke = new_hub(lab, "other").add_spoke()
    named, dns = node_in_a_look_up(lab)
    rotations, family = spoke.link()["rotations"], paused.children()
    cases = [
        (hub, "sealwire-enrol"),
        (hub, "sealwire-http"),
        (limited, "sealwire-enrol"),
        (spoke, "sealwire-enrol"),
        (named, "sealwire-dns"),
        (doomed, "sealwire-packet"),
    ]
    with paused.daemon.paused():
        stopped = {f"{node.host.name}'s {name}": stop_child(node, name) for node, name in cases}
        dns.silent = False

        def left():
            return [what for what, pid in stopped.items() if proc_status(pid)]

        start = time.monotonic()
        assert settle(left, [].__eq__, timeout=HUNG_SECONDS) == []
    assert time.monotonic() - start > 5, "they ended for some other reason"

    assert doomed.daemon.wait() == 1
    assert "the packet process has hung" in doomed.daemon.log
    for node in hub, limited:
        guest = node.add_spoke(f"of-{node.host.name}"[:10])
        ping(guest.host, node.address)
    assert hub.metrics()
    wait_until(lambda: spoke.link()["rotations"] > rotations, "the spoke to call again")
    named.reload()
    named.daemon.wait_for_log("hub.example is at 203.0.113.1")
    assert paused.metrics()
    assert paused.children() == family
    assert "hung" not in paused.daemon.log


def test_rotations_leave_no_zombie(either_lab):
    spoke = new_hub(either_lab, "hub", enrol={"rotate_secs": 1}).add_spoke()
    spoke.wait_for_rotations(2)

    def zombies():
        return [pid for pid in spoke.children() if not is_running(pid)]

    assert settle(zombies, [].__eq__) == []
    assert len(spoke.children("sealwire-enrol")) <= 1


@pytest.mark.parametrize("signum", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "terminated"])
def test_no_child_outlives_its_parent_even_if_it_is_stopped(either_lab, signum):
    hub = new_hub(either_lab, "hub")
    spoke, (named, _) = hub.add_spoke(), node_in_a_look_up(either_lab)
    families = {spoke: ["enrol"], hub: ["enrol", "http"], named: ["dns"]}
    pids = [
        stop_child(node, f"sealwire-{name}")
        for node, names in families.items()
        for name in [*names, "packet"]
    ]
    for node in families:
        os.kill(node.daemon.pid, signum)
    for node in families:
        node.daemon.wait()
    wait_for_orphans(pids)


@pytest.mark.parametrize("kind", ["hub", "spoke"])
def test_a_killed_metrics_process_comes_back(hub, lab, kind):
    node = hub if kind == "hub" else Spoke(lab, options=WITH_METRICS).join(hub.invite())
    for _ in range(2):
        (pid,) = node.children("sealwire-http")
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: set(node.children("sealwire-http")) - {pid}, "another")  # noqa: B023
        assert node.metrics()


def test_the_watchdog_is_fed(lab):
    hub = Hub(lab, env={"NOTIFY_SOCKET": "@notify", "WATCHDOG_USEC": 200_000})
    manager = hub.host.socket(socket.AF_UNIX)
    manager.bind("\0notify")
    hub.start()
    assert [manager.recv(100) for _ in range(4)] == [b"READY=1"] + 3 * [b"WATCHDOG=1"]


@pytest.mark.parametrize("count", [70, 600])
def test_slow_clients_do_not_block_the_metrics(hub, count):
    for _ in range(count):
        client = hub.host.socket(kind=socket.SOCK_STREAM)
        client.settimeout(3)  # well before the server would give up on the earlier ones
        client.connect(METRICS)
        client.sendall(b"GET /metrics HTTP/1.1\r\n")
    with hub.host.socket(kind=socket.SOCK_STREAM) as client:
        client.settimeout(5)
        client.connect(METRICS)
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b" 200 " in client.recv(100)
