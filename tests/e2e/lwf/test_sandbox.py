"""The process with the network has no key, and the process with the key has no network. Each
attempt is made from inside the process, by the preloaded shim."""

import errno
import socket
from pathlib import Path

import pytest

from harness.faults import KILLED
from harness.process import is_running, proc_status
from harness.wait import wait_until

from . import wire
from .peer import Session
from .wire import Message

DAEMONS = ["recv", "relay --mailbox py"]


@pytest.fixture(params=DAEMONS)
def daemon(request, bob, py, faults):
    bob.env = faults.env
    bob.start(*request.param.split()).caller(py).connect()
    return bob


def network_sockets(pid):
    tables = (Path(f"/proc/{pid}/net", name) for name in ("udp", "udp6", "tcp", "tcp6", "packet"))
    words = {word for table in tables if table.exists() for word in table.read_text().split()}
    targets = (str(fd.readlink()) for fd in Path(f"/proc/{pid}/fd").iterdir())
    return [t for t in targets if t.startswith("socket:[") and t[8:-1] in words]


def test_the_switch_cannot_open_the_key(daemon, faults):
    assert faults.attempt.open_file(daemon.child("switch"), daemon.home / "key") == KILLED
    assert daemon.daemon.wait() == 1
    assert "the switch has stopped" in daemon.daemon.log


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_UNIX])
def test_the_capsule_cannot_open_a_socket(daemon, faults, family):
    children = daemon.daemon.children
    assert faults.attempt.open_socket(daemon.child("keys"), family) == KILLED
    assert daemon.daemon.wait() == 1
    assert "the capsule was ended by a signal" in daemon.daemon.log
    wait_until(lambda: not any(map(is_running, children)), "its children to end")


def test_the_switch_cannot_open_another_socket(daemon, faults):
    assert faults.attempt.open_socket(daemon.child("switch"), socket.AF_INET) == KILLED
    assert daemon.daemon.wait() == 1


def test_the_capsule_can_open_only_its_own_files(daemon, faults):
    pid, private = daemon.child("keys"), daemon.directory / daemon.write("private", b"")
    assert faults.attempt.open_file(pid, daemon.home / "contacts") == 0
    if "Landlock" in daemon.daemon.log:
        pytest.skip("this kernel has no Landlock")
    assert faults.attempt.open_file(pid, private) == errno.EACCES


def test_only_the_switch_holds_a_socket_and_neither_has_a_privilege(daemon):
    daemon.connection()
    daemon.wait_for_counter("tcp_connections", 1)
    threads = Path(f"/proc/{daemon.child('keys')}/task").iterdir()
    for pid in *(thread.name for thread in threads), daemon.child("switch"):
        status = proc_status(pid)
        assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
        assert int(status["CapPrm"], 16) == 0
    assert network_sockets(daemon.child("switch"))
    assert not network_sockets(daemon.child("keys"))


def test_the_sender_is_split_in_the_same_way(alice, faults):
    peer, alice.env = alice.callee("py"), faults.env
    for attempt in "key", "socket":
        sender = alice.spawn("send", "py", "-m", attempt)
        peer.accept().receive(status=None)
        if attempt == "key":
            assert faults.attempt.open_file(alice.child("switch"), alice.home / "key") == KILLED
        else:
            assert faults.attempt.open_socket(alice.child("keys"), socket.AF_INET) == KILLED
        assert sender.wait() != 0


def test_a_drop_box_cannot_transmit(bob, py):
    peer = bob.start("recv", "--drop-box", "--json").caller(py)
    first = Session(py, bob.card, True).write_handshake(wire.HS1)
    ((flags, plain),) = Message.file("f", b"").pieces()
    peer.transmit(first(), wire.stored_frame(py, bob.card, flags, wire.MESSAGE, plain))
    bob.wait_for_events(1)
    assert bob.counters()["frames_sent"] == 0
    assert peer.hear(0) is None
