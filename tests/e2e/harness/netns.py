"""Anonymous network namespaces.

A namespace here has no name and no mount. One thread of the test process lives in it and opens
its sockets and starts its processes. So two runs cannot collide, and however a run ends, the
kernel takes everything back.
"""

import ctypes
import functools
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from .process import run
from .wait import TIMEOUT

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33
RECEIVE_BUFFER = 8 << 20


def libc(function, *args):
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*args) != 0:
        error = ctypes.get_errno()
        raise OSError(error, os.strerror(error))


def _become_root():
    """Moves the whole process, which must have one thread, into a user namespace of its own."""
    uid, gid = os.geteuid(), os.getegid()
    libc("unshare", CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
    Path("/proc/self/gid_map").write_text(f"0 {gid} 1")


@functools.cache
def why_unavailable():
    """Gains the right to make namespaces. Returns None, or the reason that it cannot."""
    try:
        if run("unshare", "--net", "true", expect=None).returncode != 0:
            _become_root()
        Host("probe").close()
    except OSError as error:
        return f"network namespaces need root or user namespaces: {error}"
    return None


class Host:
    """A network namespace with its loopback up. It neither forwards nor speaks IPv6 unasked."""

    def __init__(self, name):
        self.name = name
        self.address = None  # on its uplink, once it has one
        self._sockets = ExitStack()
        self._thread = ThreadPoolExecutor(1, name)
        self.call(libc, "unshare", CLONE_NEWNET)
        self.tid = self.call(threading.get_native_id)  # what `ip ... netns` takes
        self.sysctl("ipv4/ip_forward", 0)
        for scope in ("all", "default"):
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        if Path("/proc/sys/net/ipv6").exists():
            self.sysctl("ipv6/conf/default/disable_ipv6", 1)
        self.ip("link set lo up")

    def close(self):
        self._sockets.close()
        self._thread.shutdown()

    def call(self, function, *args, **kwargs):
        """Calls `function` inside the namespace."""
        return self._thread.submit(function, *args, **kwargs).result()

    def run(self, *argv, **options):
        return self.call(run, *argv, **options)

    def ip(self, command):
        return self.run("ip", *command.split()).stdout

    def nft(self, rules):
        self.run("nft", "-f", "-", input=rules)

    def sysctl(self, name, value):
        self.call(Path("/proc/sys/net", name).write_text, str(value))

    def snmp(self, group, name):
        """One of the kernel's counters, such as ("Udp", "RcvbufErrors")."""
        lines = self.call(Path("/proc/thread-self/net/snmp").read_text).splitlines()
        names, values = (line.split() for line in lines if line.startswith(f"{group}:"))
        return int(values[names.index(name)])

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM, protocol=0):
        """A socket that times out and is closed with the host."""
        sock = self.adopt(self.call(socket.socket, family, kind, protocol))
        if kind != socket.SOCK_STREAM:
            _grow_receive_buffer(sock)
        return sock

    def adopt(self, sock):
        """Does the same for a socket that was accepted."""
        sock.settimeout(TIMEOUT)
        return self._sockets.enter_context(sock)

    def udp(self, address="0.0.0.0", port=0):
        sock = self.socket()
        sock.bind((address, port))
        return sock


def _grow_receive_buffer(sock):
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER)
    except PermissionError:  # in a user namespace, net.core.rmem_max is the limit
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
