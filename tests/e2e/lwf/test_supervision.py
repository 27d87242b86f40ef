"""A daemon's parent watches its children, and none outlives it."""

import os
import signal
import time

import pytest

from harness.process import is_running
from harness.wait import wait_until

from .wire import Identity

DAEMONS = ["recv", "relay --mailbox py", "switch --route default=127.0.0.1:9"]


def start(node, name, command):
    made = node(name)
    made.add("py", Identity())
    return made.start(*command.split())


def test_a_stopped_child_is_noticed_within_15_seconds(node):
    """All at once, since each takes that long."""
    cases = [(command, child) for command in DAEMONS for child in ("keys", "switch", "http")]
    nodes = [start(node, f"n{i}", command) for i, (command, _) in enumerate(cases)]
    stopped = [each.child(child) for each, (_, child) in zip(nodes, cases, strict=True)]
    for pid in stopped:
        os.kill(pid, signal.SIGSTOP)
    deadline = time.monotonic() + 15
    while any(map(is_running, stopped)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_running, stopped))
    for each, (_, child) in zip(nodes, cases, strict=True):
        if child == "http":
            assert each.counters()["frames_received"] == 0
        else:
            assert each.daemon.wait() == 1
        assert "has hung" in each.daemon.log


@pytest.mark.parametrize("command", DAEMONS)
def test_no_child_outlives_its_parent(node, command):
    daemon = start(node, "bob", command).daemon
    assert len(daemon.children) == 3
    for pid in daemon.children:
        os.kill(pid, signal.SIGSTOP)
    daemon.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, daemon.children)), "its children to end")


@pytest.mark.parametrize("command", DAEMONS)
def test_a_dead_metrics_process_comes_back(node, command):
    bob = start(node, "bob", command)
    for _ in range(2):
        pid = bob.child("http")
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda pid=pid: not is_running(pid), "its end")
        assert bob.counters()["frames_received"] == 0


def test_a_relay_is_found_by_its_name(alice, bob, post):
    for user in alice, bob:
        user.add("post", post.card, "--at", f"localhost:{post.endpoint[1]}", "--replace")
    alice.cli("send", "bob", "--queue", alice.write("f", b"hi"))
    bob.cli("recv", "--once")
    assert bob.received == {"alice/f": b"hi"}
