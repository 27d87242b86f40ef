"""The relay, driven with plain sockets."""

import os
import random
import re
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from harness.paths import SEALWIRE
from harness.process import is_running, proc_status, run
from harness.wait import TIMEOUT, wait_until

CHANNEL = b"a-channel-id"
WAITING, JOINED, NO_SUCH_CHANNEL, FULL, EXPIRED = (b"\0\0\0\1" + bytes([c]) for c in b"WJNFE")


def greeting(side, channel=CHANNEL):
    return b"\0\0\0\x11XNR1" + side + channel


def answer(sock):
    return sock.recv(len(WAITING))


def read_to_end(sock):
    return b"".join(iter(lambda: sock.recv(1 << 20), b""))


def fill(sock):
    """Sends until the path holds no more, and returns what was sent."""
    block, sent = random.randbytes(1 << 16), bytearray()
    patience = sock.gettimeout()
    sock.settimeout(0.2)
    with suppress(TimeoutError):
        while len(sent) < 128 << 20:
            sent += block[: sock.send(block)]
        pytest.fail("nothing slows the sender")
    sock.settimeout(patience)
    return bytes(sent)


class Relay:
    def __init__(self, lab, *options, env=None):
        self.machine = lab.host("relay")
        argv = [SEALWIRE, "xenia", "relay", "--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0"]
        self.daemon = lab.daemon(self.machine, [*argv, *options], lab.directory("relay"), env=env)
        self.daemon.wait_for_log("[ready]")
        self.port = int(re.search(r"127\.0\.0\.1:(\d+) \[ready\]$", self.daemon.log, re.M)[1])
        self._metrics_port = int(re.search(r":(\d+)/metrics", self.daemon.log)[1])

    def connect(self, data=b"", source="127.0.0.1", port=None):
        sock = self.machine.socket(kind=socket.SOCK_STREAM)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.bind((source, 0))
        sock.connect(("127.0.0.1", port or self.port))
        if data:
            sock.sendall(data)
        return sock

    def host(self, channel=CHANNEL, **options):
        sock = self.connect(greeting(b"H", channel), **options)
        assert answer(sock) == WAITING
        return sock

    def pair(self, channel=CHANNEL):
        host, technician = self.host(channel), self.connect(greeting(b"T", channel))
        assert answer(host) == answer(technician) == JOINED
        return host, technician

    def metrics(self):
        page = read_to_end(self.connect(b"GET /metrics HTTP/1.0\r\n\r\n", port=self._metrics_port))
        return {k: int(v) for k, v in re.findall(r"^xenia_relay_(\S+) (\d+)$", page.decode(), re.M)}

    def drops(self):
        counts = self.metrics().items()
        return {name.split('"')[1]: n for name, n in counts if n and name.startswith("drops")}

    def wait_until_empty(self):
        wait_until(
            lambda: not any(n for name, n in self.metrics().items() if "stage" in name),
            "every connection to close",
        )


@pytest.fixture
def relay(lab):
    return Relay(lab)


def test_bulk_passes_both_ways_at_once(relay):
    sides = relay.pair()
    data = [random.randbytes(8 << 20) for _ in sides]

    def send(sock, payload):
        sock.sendall(payload)
        sock.shutdown(socket.SHUT_WR)

    with ThreadPoolExecutor(4) as pool:
        pool.map(send, sides, data)
        assert list(pool.map(read_to_end, sides)) == data[::-1]
    relay.wait_until_empty()
    assert relay.metrics()["bytes_total"] == 16 << 20
    assert relay.metrics()["sessions_total"] == 1
    assert relay.drops() == {}


def test_channels_are_kept_apart(relay):
    channels = [b"%012d" % n for n in range(20)]
    hosts = [relay.host(channel) for channel in channels]
    for channel in reversed(channels):
        relay.connect(greeting(b"T", channel) + channel).shutdown(socket.SHUT_WR)
    assert [read_to_end(host) for host in hosts] == [JOINED + channel for channel in channels]


def test_a_greeting_may_come_a_byte_at_a_time(relay):
    sock = relay.connect()
    for byte in greeting(b"H"):
        sock.sendall(bytes([byte]))
        time.sleep(0.002)
    assert answer(sock) == WAITING


def test_a_stalled_reader_slows_the_sender_and_loses_nothing(relay):
    host, technician = relay.pair()
    sent = fill(host)
    host.shutdown(socket.SHUT_WR)
    relay.daemon.wait_until_asleep()
    assert read_to_end(technician) == sent
    technician.sendall(b"still open")
    assert host.recv(100) == b"still open"


def test_last_words_outlive_a_reset(relay):
    host, technician = relay.pair()
    with relay.daemon.paused():
        technician.sendall(b"typing")
        host.sendall(b"revoked")
        host.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        host.close()
    assert read_to_end(technician) == b"revoked"
    technician.close()
    relay.wait_until_empty()


def test_a_channel_takes_one_host_and_one_technician(relay):
    assert read_to_end(relay.connect(greeting(b"T"))) == NO_SUCH_CHANNEL
    host = relay.host()
    assert read_to_end(relay.connect(greeting(b"H"))) == FULL
    assert answer(relay.connect(greeting(b"T"))) == answer(host) == JOINED
    assert read_to_end(relay.connect(greeting(b"T"))) == NO_SUCH_CHANNEL
    assert relay.drops() == {"no_such_channel": 2, "channel_taken": 1}
    assert len(relay.daemon.log_lines("no host waits")) == 1
    assert CHANNEL.decode() not in relay.daemon.log
    assert CHANNEL.hex() not in relay.daemon.log


def test_a_host_that_hangs_up_frees_its_channel_at_once(relay):
    first = relay.host()
    with relay.daemon.paused():
        second = relay.connect(greeting(b"H"))
        first.close()
    assert answer(second) == WAITING
    second.close()
    relay.wait_until_empty()
    assert relay.drops() == {"hung_up": 2}


def test_what_breaks_the_rendezvous_is_closed_in_silence(relay):
    for data in b"GET", b"\0\0\0\x12", b"\0\0\0\x11XNR2", greeting(b"X"):
        assert read_to_end(relay.connect(data)) == b""
    host = relay.host()
    host.sendall(b"x")
    assert read_to_end(host) == b""
    assert relay.drops() == {"bad_greeting": 4, "out_of_turn": 1}


def test_every_stage_has_a_deadline(lab):
    """That traffic postpones the last is shown in test_waiting.py."""
    relay = Relay(lab, "--max-wait", 1, "--idle-timeout", 1)
    with relay.daemon.paused():  # so that no second starts before all have spoken
        firsts = greeting(b"H"), greeting(b"T"), b"", greeting(b"H", bytes(12))
        socks = [relay.connect(data) for data in firsts]
    assert [read_to_end(sock) for sock in socks] == [
        WAITING + JOINED,
        JOINED,
        b"",
        WAITING + EXPIRED,
    ]
    assert relay.drops() == {"greeting_timeout": 1, "expired": 1, "idle": 1}


def test_when_full_the_oldest_that_has_not_greeted_makes_way(lab):
    relay = Relay(lab, "--max-connections", 4)
    relay.pair()
    older, newer = relay.connect(), relay.connect()
    host = relay.host()
    assert read_to_end(older) == FULL
    assert answer(relay.connect(greeting(b"T"))) == answer(host) == JOINED
    assert read_to_end(newer) == read_to_end(relay.connect()) == FULL
    assert relay.drops() == {"displaced": 2, "full": 1}


def test_hosts_leave_room_for_their_technicians(lab):
    relay = Relay(lab, "--max-connections", 2)
    host = relay.host()
    assert read_to_end(relay.connect(greeting(b"H", bytes(12)))) == FULL
    assert answer(relay.connect(greeting(b"T"))) == answer(host) == JOINED


def test_one_address_gets_only_its_share(lab):
    relay = Relay(lab, "--max-connections", 100)
    hosts = [relay.host(b"%012d" % n) for n in range(32)]
    assert read_to_end(relay.connect()) == FULL
    relay.host(source="127.0.0.2")
    hosts[0].close()
    wait_until(lambda: relay.drops() == {"address_full": 1, "hung_up": 1}, "the host to leave")
    relay.host(bytes(12))


def test_it_is_a_confined_daemon_that_stores_nothing(lab, tmp_path):
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        TemporaryDirectory() as public,
    ):
        path = Path(public, "notify")
        manager.settimeout(TIMEOUT)
        manager.bind(str(path))
        path.parent.chmod(0o755)
        path.chmod(0o777)  # as systemd's is
        env = {"NOTIFY_SOCKET": path}
        relay = Relay(lab, "--state-dir", tmp_path / "state", env=env)
        assert manager.recv(100) == b"READY=1"
    parent = proc_status(relay.daemon.pid)
    for status in (parent, *map(proc_status, relay.daemon.children)):
        assert (status["NoNewPrivs"], int(status["CapEff"], 16)) == ("1", 0)
        assert status is parent or int(status["Seccomp_filters"]) > int(parent["Seccomp_filters"])
    host, _technician = relay.pair()
    children = relay.daemon.children
    assert relay.daemon.stop(signal.SIGTERM) == 0
    assert read_to_end(host) == b""
    assert not any(map(proc_status, children))
    assert not (tmp_path / "state").exists()


def test_a_dead_child_comes_back(relay):
    host, technician = relay.pair()
    names = {proc_status(pid)["Name"]: pid for pid in relay.daemon.children}
    os.kill(names["sealwire-http"], signal.SIGKILL)
    relay.daemon.wait_for_log("the HTTP server has stopped")
    assert relay.metrics()["sessions_total"] == 1
    host.sendall(b"untouched")
    assert technician.recv(100) == b"untouched"
    os.kill(names["sealwire-relay"], signal.SIGKILL)
    relay.daemon.wait_for_log("the process that relays has stopped")
    assert read_to_end(host) == b""
    relay.pair()
    assert relay.metrics()["sessions_total"] == 1


def test_hung_children_are_replaced_within_15_seconds(relay):
    children = relay.daemon.children
    for pid in children:
        os.kill(pid, signal.SIGSTOP)
    wait_until(lambda: not any(map(is_running, children)), "the hung to be killed", 15)
    relay.pair()
    assert relay.metrics()["sessions_total"] == 1


def test_stopped_children_do_not_outlive_the_parent(relay):
    children = relay.daemon.children
    assert len(children) == 2
    for pid in children:
        os.kill(pid, signal.SIGSTOP)
    assert relay.daemon.stop(signal.SIGKILL) == -signal.SIGKILL
    wait_until(lambda: not any(map(is_running, children)), "the children to end")


def test_a_port_in_use_is_named(relay):
    address = f"127.0.0.1:{relay.port}"
    result = relay.machine.run(SEALWIRE, "xenia", "relay", "--listen", address, expect=1)
    assert f"cannot listen on {address}" in result.stderr


@pytest.mark.parametrize("option", ["--max-connections", "--max-wait", "--idle-timeout"])
def test_a_limit_of_zero_is_wrong_usage(option):
    result = run(SEALWIRE, "xenia", "relay", "--listen", "127.0.0.1:0", option, 0, expect=2)
    assert option in result.stderr
