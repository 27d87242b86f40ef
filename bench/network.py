"""The underlay: a hub and two spokes, each in a network namespace.

    spoke1 ---veth--- hub ---veth--- spoke2

A spoke has a route to the hub alone, so whatever passes between spokes was relayed by the tunnel.
"""

import ctypes
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from process import BenchError, Daemon, Word, run, succeeds

OVERLAY = "10.77.0.0/24"
PORT = 18020
MTU = 1420

_CLONE_NEWNS = 0x00020000
_CLONE_NEWNET = 0x40000000


def isolate() -> None:
    """Leaves the machine's network and /run behind.

    Every namespace, socket, key and log then lives in a /run that only this process and its
    children see, and the kernel removes it all with the last of them, however they end.
    """
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNS | _CLONE_NEWNET) != 0:
        cause = os.strerror(ctypes.get_errno())
        raise BenchError(f"cannot create namespaces: {cause}\nhint: run the benchmark as root")
    run("mount", "--make-rprivate", "/")
    run("mount", "-t", "tmpfs", "-o", "mode=0755", "bench", "/run")


class Host:
    """One namespace. Its tunnel device bears its name, since WireGuard's names are global."""

    def __init__(self, name: str, number: int, directory: Path, cleanup: ExitStack) -> None:
        self.name = name
        self.number = number
        self.underlay = f"192.0.2.{number}"
        self.overlay = f"10.77.0.{number}"
        self.endpoint = f"{self.underlay}:{PORT}"
        self.veth = f"veth{number}"  # Both ends of a spoke's link to the hub.
        self._directory = directory
        self._cleanup = cleanup
        self._enter = ("nsenter", f"--net=/run/netns/{name}")

        run("ip", "netns", "add", name)
        cleanup.callback(run, "ip", "netns", "delete", name)
        self.run("ip", "link", "set", "lo", "up")
        if Path("/proc/sys/net/ipv6").exists():  # Router solicitations would wake idle tunnels.
            self.sysctl("net/ipv6/conf/default/disable_ipv6", 1)

    def file(self, suffix: str) -> Path:
        return self._directory / f"{self.name}.{suffix}"

    def run(self, *command: Word, stdin: str = "") -> str:
        return run(*self._enter, *command, stdin=stdin)

    def spawn(self, *command: Word, log: str = "log") -> Daemon:
        """Starts a daemon that lasts no longer than the network."""
        daemon = Daemon([*self._enter, *command], self.file(log))
        self._cleanup.callback(daemon.stop)
        return daemon

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Moves this process into the namespace. A socket that it opens there stays there."""
        with Path("/proc/self/ns/net").open() as home, Path("/run/netns", self.name).open() as here:
            try:
                _set_namespace(here.fileno())
                yield
            finally:
                _set_namespace(home.fileno())

    def add_neighbour(self, role: str, number: int) -> "Host":
        """Makes one more host, whose only link leads to this one."""
        neighbour = Host(f"{self._directory.name}-{role}", number, self._directory, self._cleanup)
        _connect(self, neighbour)
        return neighbour

    def sysctl(self, key: str, value: int) -> None:
        self.run("tee", f"/proc/sys/{key}", stdin=str(value))

    def raise_device(self) -> None:
        """Sets up the tunnel device, for the tunnels that leave this to their host."""
        self.run("ip", "address", "add", f"{self.overlay}/24", "dev", self.name)
        self.run("ip", "link", "set", self.name, "mtu", MTU, "up")

    def forward(self) -> None:
        """Has the kernel pass packets from the tunnel device back into it, without redirects."""
        self.sysctl(f"net/ipv4/conf/{self.name}/forwarding", 1)
        for device in "all", self.name:
            self.sysctl(f"net/ipv4/conf/{device}/send_redirects", 0)

    def device_mtu(self) -> int:
        words = self.run("ip", "link", "show", self.name).split()
        return int(words[words.index("mtu") + 1])

    def reaches(self, address: str) -> bool:
        return succeeds(*self._enter, "ping", "-c", 1, "-W", "0.2", address)


@dataclass(frozen=True)
class Network:
    hub: Host
    spokes: tuple[Host, Host]
    directory: Path

    @property
    def hosts(self) -> tuple[Host, ...]:
        return (self.hub, *self.spokes)

    def peers_of(self, host: Host) -> tuple[Host, ...]:
        return self.spokes if host is self.hub else (self.hub,)

    def behind(self, peer: Host) -> str:
        """The overlay addresses that a node reaches through this peer."""
        return OVERLAY if peer is self.hub else f"{peer.overlay}/32"

    def log_tails(self, lines: int = 8) -> str:
        return "\n".join(
            f"{log.stem}: {line}"
            for log in sorted(self.directory.glob("*.log"))
            for line in log.read_text(errors="replace").splitlines()[-lines:]
        )


@contextmanager
def star(prefix: str) -> Iterator[Network]:
    """Builds a network, and takes it down together with all that runs in it."""
    with ExitStack() as cleanup:
        directory = Path("/run", prefix)
        directory.mkdir()
        cleanup.callback(shutil.rmtree, directory)
        hub = Host(f"{prefix}-hub", 1, directory, cleanup)
        spokes = hub.add_neighbour("spoke1", 2), hub.add_neighbour("spoke2", 3)
        yield Network(hub, spokes, directory)


def _set_namespace(descriptor: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET) != 0:
        raise BenchError(f"cannot enter a namespace: {os.strerror(ctypes.get_errno())}")


def _connect(hub: Host, spoke: Host) -> None:
    device = spoke.veth
    hub.run("ip", "link", "add", device, "type", "veth", "peer", device, "netns", spoke.name)
    for near, far in (hub, spoke), (spoke, hub):
        near.run("ip", "address", "add", near.underlay, "peer", far.underlay, "dev", device)
        near.run("ip", "link", "set", device, "up")
