"""The control process, and what the hub's processes can see."""

import os
import select
import signal

import pytest

from enrol.test_secrets import holders
from harness.process import is_running, proc_status

from .node import (
    eventually,
    wait_for_delivery,
    wait_for_direct,
    wait_for_path,
)

CONTROL = "sealwire-mesh"


def test_the_control_process_is_sandboxed(hub):
    for node in hub, hub.add_member("alice"):
        (pid,) = node.children(CONTROL)
        status = proc_status(pid)
        assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
        assert int(status["CapEff"], 16) == 0


@pytest.mark.parametrize("signum", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "stopped"])
@pytest.mark.parametrize("victim", ["hub", "member"])
def test_a_lost_control_process_is_replaced(hub, victim, signum):
    alice, bob = hub.add_direct_pair()
    node = hub if victim == "hub" else alice
    (pid,) = node.children(CONTROL)
    os.kill(pid, signum)
    eventually(lambda: not is_running(pid) and node.children(CONTROL), "a new control process")
    wait_for_direct(hub, alice, bob)
    wait_for_delivery(alice, hub)
    wait_for_direct(hub, alice, hub.add_member("carol"))


@pytest.mark.parametrize(("kind", "path"), [("random ports", "relay"), ("UDP blocked", "tcp")])
def test_the_hub_never_holds_what_it_relays(hub, kind, path):
    alice, bob = hub.add_pair(kind, "random ports")
    wait_for_path(hub, alice, bob, path)

    def hub_holds_secret_for(receiver):
        secret, inbox = os.urandom(32), receiver.host.udp(receiver.address)
        alice.host.udp().sendto(secret * 30, inbox.getsockname())
        assert inbox.recv(1000) == secret * 30
        with hub.daemon.paused():  # before a later datagram overwrites it
            return holders(hub, secret)

    assert not hub_holds_secret_for(bob)
    eventually(lambda: hub_holds_secret_for(hub), "the search to find what the hub does read")


@pytest.mark.parametrize("target", ["hub", "member"])
def test_a_stranger_gets_no_reply(hub, internet, target):
    alice = hub.add_member("alice", "no NAT")
    node, other = (hub, alice) if target == "hub" else (alice, hub)
    address, _, port = other.link_to(node)["endpoint"].rpartition(":")

    def dropped():
        return sum(count for name, count in node.counters().items() if name.startswith("drop"))

    stranger, sizes = internet.server("stranger").udp(), range(1, 1400, 23)
    goal = dropped() + len(sizes)
    for size in sizes:
        stranger.sendto(os.urandom(size), (address, int(port)))
    eventually(lambda: dropped() >= goal, "every drop to be counted")
    assert not select.select([stranger], [], [], 0.5)[0]
