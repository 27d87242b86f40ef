"""Processes of `serve` that die or hang."""

import os
import signal

from harness.process import is_running, proc_status
from harness.wait import wait_until

HUNG_LIMIT = 15  # seconds, as the manual promises


def children_called(node, name):
    return [pid for pid in node.daemon.children if proc_status(pid)["Name"] == name]


def have_ended(pids):
    return lambda: not any(map(is_running, pids))


def test_dead_http_servers_come_back(node, peer):
    link = peer.dial(node.serve())
    servers = children_called(node, "sealwire-http")
    assert len(servers) == 2
    for pid in servers:
        os.kill(pid, signal.SIGKILL)
    wait_until(have_ended(servers), "the servers to die")
    assert node.status()["connected_peers"] == 1
    assert node.counters()["ofp_handshakes_total"] == 1
    link.ping()


def test_a_hung_server_is_replaced_and_a_hung_worker_ends_the_daemon(new_node):
    """One test, so that both share the wait."""
    patient, doomed = new_node().serve(), new_node().serve()
    hung = children_called(patient, "sealwire-http") + children_called(doomed, "sealwire-ofp")
    for pid in hung:
        os.kill(pid, signal.SIGSTOP)
    wait_until(have_ended([*hung, doomed.daemon.pid]), "the hung to be killed", HUNG_LIMIT)
    assert doomed.daemon.wait() == 1
    assert "the process that serves peers has hung" in doomed.daemon.log
    assert have_ended(doomed.daemon.children)()
    assert patient.status()["online"]
    assert patient.counters()["ofp_connections"] == 0


def test_stopped_children_do_not_outlive_the_parent(node):
    children = node.serve().daemon.children
    for pid in children:
        os.kill(pid, signal.SIGSTOP)
    assert node.daemon.stop(signal.SIGKILL) == -signal.SIGKILL
    wait_until(have_ended(children), "the children to end")
