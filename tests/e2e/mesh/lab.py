"""An internet of sites, each behind a router of some kind. Knows nothing of sealwire.

    host --- router --- provider ---+--- provider --- router --- host
     192.168.1.0/24                 |                 192.168.1.0/24
                                 backbone --- server

The providers share one Ethernet, so two hops lie between any two routers, and between a router
and a server. Site N has 198.18.N.0/24 and 2001:db8:N::/48, and without NAT 198.19.N.0/24 too.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from harness.wait import wait_until

MOST_SITES = 9
NARROW_MTU = 1300
FORGETS_AFTER = 10  # seconds


@dataclass(frozen=True)
class Kind:
    """How a site reaches the internet. The default is a home router that drops new input."""

    nat: str | None = "masquerade"  # for IPv4; IPv6 is never translated
    firewall: bool = True  # lets in only what answers the LAN
    full_cone: bool = False
    accepts_input: bool = False  # to the router itself, from the WAN
    blocks_udp: bool = False
    carrier_nat: bool = False  # a second NAT, outside the first
    forgets: bool = False
    narrow: bool = False  # the provider silently drops long packets, and fragments
    mtu: int = 1500  # between the router and the provider
    ipv4: bool = True
    ipv6: bool = False


KINDS = {
    "no NAT": Kind(nat=None, firewall=False),
    "full cone": Kind(full_cone=True),
    "masquerade": Kind(),
    "accepts input": Kind(accepts_input=True),
    "random ports": Kind(nat="masquerade fully-random"),
    "UDP blocked": Kind(blocks_udp=True),
    "double NAT": Kind(carrier_nat=True),
    "IPv6 firewall": Kind(nat="masquerade fully-random", ipv6=True),  # so only IPv6 can be direct
    "IPv6 only": Kind(ipv4=False, ipv6=True),
    "forgetful": Kind(forgets=True),
    "narrow": Kind(narrow=True),
    "PPPoE": Kind(mtu=1492),
}

# Fragments are counted before conntrack joins them, and flows after every filter.
WATCH = """
    table inet watch {
        counter fragments {}
        set flows4 { type ipv4_addr . ipv4_addr . inet_proto; flags dynamic; }
        set flows6 { type ipv6_addr . ipv6_addr . inet_proto; flags dynamic; }
        chain arriving {
            type filter hook prerouting priority -500
            ip frag-off & 0x3fff != 0 counter name fragments
            exthdr frag exists counter name fragments
        }
        chain forwarded {
            type filter hook forward priority 100
            add @flows4 { ip saddr . ip daddr . meta l4proto counter }
            add @flows6 { ip6 saddr . ip6 daddr . meta l4proto counter }
        }
        chain blocked { type filter hook forward priority -100; }
    }
"""

FIREWALL = """
    table inet firewall {
        chain forward {
            type filter hook forward priority filter
            ct state established,related accept
            ct status dnat accept
            iifname "wan" drop
        }
    }
"""

NO_INPUT = """
    table inet firewall {
        chain input {
            type filter hook input priority filter
            ct state established,related accept
            icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
            iifname "wan" drop
        }
    }
"""

NAT = """
    table ip nat {
        chain outward {
            type nat hook postrouting priority srcnat
            oifname "wan" %s
        }
    }
"""

FULL_CONE = """
    table ip nat {
        map owners { type inet_service : ipv4_addr; flags dynamic; }
        chain learn {
            type filter hook forward priority filter
            oifname "wan" update @owners { udp sport : ip saddr }
        }
        chain inward {
            type nat hook prerouting priority dstnat
            iifname "wan" dnat to udp dport map @owners
        }
    }
"""

NARROW = f"""
    table inet narrow {{
        chain forward {{
            type filter hook forward priority filter
            meta length > {NARROW_MTU} drop
            ip frag-off & 0x3fff != 0 drop
            exthdr frag exists drop
        }}
    }}
"""


def _ip(host, *commands):
    host.run("ip", "-batch", "-", input="\n".join(commands))


def _cable(a, a_device, b, b_device, mtu=1500):
    """It carries single packets, as a real one does, and not the kernel's long batches."""
    options = f"mtu {mtu} gso_max_segs 1"
    a.ip(f"link add {a_device} {options} up type veth peer {b_device} {options} netns {b.tid}")
    b.ip(f"link set {b_device} up")
    for host, device in (a, a_device), (b, b_device):
        _wait_for_carrier(host, device)


def _wait_for_carrier(host, device):
    wait_until(lambda: "state UP" in host.ip(f"link show {device}"), f"a carrier on {host.name}")


def _enable_ipv6(host):
    host.sysctl("ipv6/conf/default/accept_dad", 0)
    host.sysctl("ipv6/conf/default/disable_ipv6", 0)


class Router:
    """A host that forwards, and counts what it forwards."""

    def __init__(self, host, ipv6):
        self.host = host
        host.sysctl("ipv4/ip_forward", 1)
        if ipv6:
            _enable_ipv6(host)
            host.sysctl("ipv6/conf/all/forwarding", 1)
        if host.call(Path("/proc/sys/net/bridge").exists):  # a switch has no firewall
            host.sysctl("bridge/bridge-nf-call-iptables", 0)
            host.sysctl("bridge/bridge-nf-call-ip6tables", 0)
        host.nft(WATCH)

    def add_switch(self, name):
        self.host.ip(f"link add {name} up type bridge mcast_snooping 0")

    def connect(self, switch, host, device):
        port = f"port{host.tid}"
        _cable(self.host, port, host, device)
        self.host.ip(f"link set {port} master {switch}")
        _wait_for_carrier(self.host, switch)

    def block(self, match):
        """Silently drops what this nftables expression matches, until `unblock`."""
        self.host.nft(f"add rule inet watch blocked {match} drop")

    def unblock(self):
        self.host.nft("flush chain inet watch blocked")

    def _list(self, kind):
        listing = self.host.run("nft", "--json", "list", "table", "inet", "watch").stdout
        return [each[kind] for each in json.loads(listing)["nftables"] if kind in each]

    def fragments(self):
        return self._list("counter")[0]["packets"]

    def forwarded(self, sources=None, destinations=None, protocol=None, unit="bytes"):
        """How much it has passed on so far. Each filter that is None matches everything."""
        total = 0
        for flows in self._list("set"):
            for flow in flows.get("elem", []):
                filters = sources, destinations, protocol and [protocol]
                fields = zip(flow["elem"]["val"]["concat"], filters, strict=True)
                if all(allowed is None or field in allowed for field, allowed in fields):
                    total += flow["elem"]["counter"][unit]
        return total


class Site:
    """`router` is the one next to the LAN. Each host gets `address`, `address6` and `site`."""

    def __init__(self, lab, backbone, name, number, kind):
        self.name, self.kind = name, kind
        self._lab, self._hosts = lab, 0
        self._ipv4, self._ipv6 = f"198.18.{number}", f"2001:db8:{number}"
        self._lan = "192.168.1" if kind.nat else f"198.19.{number}"
        self.public_address = f"{self._ipv4}.2"
        self.public_addresses = {self.public_address}  # all that the internet may see of it
        self.provider = self._add_provider(backbone, number)
        self.routers = [self._add_router("router")]
        self.router = self.routers[0]
        if kind.carrier_nat:
            self._add_carrier_nat()
        self._connect_to_provider(self.routers[-1].host)
        self.router.add_switch("lan")
        self.router.host.ip(f"address add {self._lan}.1/24 dev lan")
        if kind.ipv6:
            self.router.host.ip(f"address add {self._ipv6}:1::1/64 dev lan")
        if kind.blocks_udp:
            self.router.block("meta l4proto udp")

    def _add_provider(self, backbone, number):
        provider = Router(self._lab.host(f"{self.name}-provider"), ipv6=True)
        backbone.connect("exchange", provider.host, "exchange")
        _ip(
            provider.host,
            f"address add 192.0.2.{number}/24 dev exchange",
            f"address add 2001:db8:ffff::{number}/64 dev exchange",
            "route add default via 192.0.2.254",
            "route add default via 2001:db8:ffff::254",
            *_routes_to_sites(but=number),
        )
        if self.kind.narrow:
            provider.host.nft(NARROW)
        return provider

    def _add_router(self, role):
        kind = self.kind
        router = Router(self._lab.host(f"{self.name}-{role}"), kind.ipv6)
        rules = ""
        if kind.firewall:
            rules += FIREWALL
        if kind.firewall and not kind.accepts_input:
            rules += NO_INPUT
        if kind.nat:
            rules += NAT % kind.nat
        if kind.full_cone:
            rules += FULL_CONE
        router.host.nft(rules)
        if kind.forgets:
            router.host.sysctl("netfilter/nf_conntrack_udp_timeout", FORGETS_AFTER)
            router.host.sysctl("netfilter/nf_conntrack_udp_timeout_stream", FORGETS_AFTER)
        return router

    def _add_carrier_nat(self):
        inner, outer = self.router, self._add_router("carrier")
        self.routers.append(outer)
        _cable(outer.host, "lan", inner.host, "wan")
        outer.host.ip("address add 100.64.0.1/24 dev lan")
        _ip(inner.host, "address add 100.64.0.2/24 dev wan", "route add default via 100.64.0.1")

    def _connect_to_provider(self, router):
        provider, ipv4, ipv6 = self.provider.host, self._ipv4, self._ipv6
        _cable(provider, "customer", router, "wan", self.kind.mtu)
        provider.ip(f"address add {ipv4}.1/24 dev customer")
        _ip(router, f"address add {ipv4}.2/24 dev wan", f"route add default via {ipv4}.1")
        if not self.kind.nat:
            provider.ip(f"route add {self._lan}.0/24 via {ipv4}.2")
        if self.kind.ipv6:
            provider.ip(f"address add {ipv6}::1/64 dev customer")
            provider.ip(f"route add {ipv6}:1::/64 via {ipv6}::2")
            _ip(router, f"address add {ipv6}::2/64 dev wan", f"route add default via {ipv6}::1")

    def host(self, name):
        """A new machine on the LAN. The first has the same private address at every site."""
        host = self._lab.host(name)
        self.plug(host)
        return host

    def plug(self, host):
        """Connects a host, and takes it from the site where it was."""
        if hasattr(host, "site"):
            host.ip("link delete eth0")
        number = 10 + self._hosts
        self._hosts += 1
        host.site, host.address, host.address6 = self, None, None
        if self.kind.ipv6:
            _enable_ipv6(host)
        self.router.connect("lan", host, "eth0")
        if self.kind.ipv4:
            host.address = f"{self._lan}.{number}"
            host.ip(f"address add {host.address}/24 dev eth0")
            host.ip(f"route add default via {self._lan}.1")
        if not self.kind.nat:
            self.public_addresses.add(host.address)
        if self.kind.ipv6:
            host.address6 = f"{self._ipv6}:1::{number}"
            host.ip(f"address add {host.address6}/64 dev eth0")
            host.ip(f"route add default via {self._ipv6}:1::1")
            self.public_addresses.add(host.address6)

    def received_from(self, other, unit="bytes"):
        """What the router has let in from another site."""
        return self.router.forwarded(sources=other.public_addresses, unit=unit)

    def cut_off(self, other):
        """Drops all between this site and another, until `provider.unblock`."""
        for address in other.public_addresses:
            family = "ip6" if ":" in address else "ip"
            self.provider.block(f"{family} saddr {address}")
            self.provider.block(f"{family} daddr {address}")


def _routes_to_sites(but=None):
    for number in range(1, MOST_SITES + 1):
        if number != but:
            yield f"route add 198.18.{number}.0/24 via 192.0.2.{number}"
            yield f"route add 198.19.{number}.0/24 via 192.0.2.{number}"
            yield f"route add 2001:db8:{number}::/48 via 2001:db8:ffff::{number}"


class Internet:
    """The backbone is the lab's own `internet`, so the sites reach its public hosts too."""

    def __init__(self, lab):
        self.lab = lab
        self.sites = []
        self._servers = 0
        self.backbone = Router(lab.internet, ipv6=True)
        self.backbone.add_switch("exchange")
        _ip(
            lab.internet,
            "address add 192.0.2.254/24 dev exchange",
            "address add 2001:db8:ffff::254/64 dev exchange",
            *_routes_to_sites(),
        )

    def site(self, kind="masquerade"):
        """`kind` is a Kind, or the name of one."""
        number = len(self.sites) + 1
        assert number <= MOST_SITES
        kind = KINDS[kind] if isinstance(kind, str) else kind
        self.sites.append(Site(self.lab, self.backbone, f"site{number}", number, kind))
        return self.sites[-1]

    def host(self, name, kind="masquerade"):
        """The only machine of a new site."""
        return self.site(kind).host(name)

    def server(self, name):
        """A host on the backbone, with a public `address` and `address6` and no firewall."""
        self._servers += 1
        ipv4, ipv6 = f"203.0.113.{4 * self._servers + 1}", f"2001:db8:0:{self._servers}::1"
        host, device = self.lab.host(name), f"server{self._servers}"
        host.address = f"203.0.113.{4 * self._servers + 2}"
        host.address6 = f"2001:db8:0:{self._servers}::2"
        _enable_ipv6(host)
        _cable(self.backbone.host, device, host, "eth0")
        _ip(
            self.backbone.host,
            f"address add {ipv4}/30 dev {device}",
            f"address add {ipv6}/64 dev {device}",
        )
        _ip(
            host,
            f"address add {host.address}/30 dev eth0",
            f"address add {host.address6}/64 dev eth0",
            f"route add default via {ipv4}",
            f"route add default via {ipv6}",
        )
        return host

    def fragments(self):
        """How many have reached any router."""
        routers = [each for site in self.sites for each in (site.provider, *site.routers)]
        return sum(router.fragments() for router in (self.backbone, *routers))
