"""One test's network: hosts, the cables between them, and the daemons on them."""

import functools
import tempfile
from contextlib import ExitStack
from ipaddress import IPv4Network
from pathlib import Path

from .netns import Host
from .process import Daemon
from .wait import wait_until

PUBLIC = IPv4Network("198.51.100.0/24")
PRIVATE = IPv4Network("192.168.0.0/24")


class Lab(ExitStack):
    """Owns what it makes, and takes it down in reverse order."""

    def __init__(self, root):
        super().__init__()
        self._root = root
        self._public = PUBLIC.subnets(new_prefix=29)
        self._private = PRIVATE.subnets(new_prefix=29)

    def directory(self, name):
        return Path(tempfile.mkdtemp(prefix=f"{name}.", dir=self._root))

    def daemon(self, host, argv, directory, **options):
        daemon = Daemon(host, argv, directory, **options)
        self.callback(daemon.close)
        return daemon

    def host(self, name):
        """A host with no cables."""
        host = Host(name)
        self.callback(host.close)
        return host

    def cable(self, a, a_address, b, b_address, mtu=1500):
        """Joins two hosts with a veth pair. On each, the device is called `to-OTHER`."""
        ends = [(a, f"to-{b.name}", a_address), (b, f"to-{a.name}", b_address)]
        a.ip(f"link add name to-{b.name} type veth peer name to-{a.name} netns {b.tid}")
        for host, device, address in ends:
            host.ip(f"address add {address} dev {device}")
            host.ip(f"link set {device} mtu {mtu} up")
        wait_until(
            lambda: all("state UP" in host.ip(f"link show {device}") for host, device, _ in ends),
            f"a carrier between {a.name} and {b.name}",
        )

    @functools.cached_property
    def internet(self):
        """The router between all public hosts."""
        router = self.host("internet")
        router.sysctl("ipv4/ip_forward", 1)
        return router

    def public_host(self, name, mtu=1500):
        """A host that every other can reach at its `address`."""
        return self._downstream_host(name, self.internet, next(self._public), mtu)

    def nat(self, name):
        """A stateful NAT that gives every flow a random public port."""
        nat = self.public_host(name)
        nat.sysctl("ipv4/ip_forward", 1)
        nat.nft("""
            table ip nat {
                chain out {
                    type nat hook postrouting priority srcnat
                    oifname "to-internet" masquerade random
                }
            }
        """)
        return nat

    def private_host(self, name, nat):
        return self._downstream_host(name, nat, next(self._private), 1500)

    def _downstream_host(self, name, router, subnet, mtu):
        host = self.host(name)
        gateway, host.address = str(subnet[1]), str(subnet[2])
        prefix = subnet.prefixlen
        self.cable(router, f"{gateway}/{prefix}", host, f"{host.address}/{prefix}", mtu)
        host.ip(f"route add default via {gateway}")
        return host
