"""Each router behaves as it is named. Only plain sockets take part."""

import select
import socket
import time

import pytest

from harness.traffic import transfer

from .lab import FORGETS_AFTER, NARROW_MTU

PORT = 4000
IP_MTU_DISCOVER, IP_PMTUDISC_DONT = 10, 0
HEADERS = 28


def udp(host, port=0, family=socket.AF_INET):
    sock = host.socket(family)
    sock.bind(("", port))
    return sock


def seen_as(sock, server):
    """The endpoint from which a datagram arrives."""
    sock.sendto(b"hello", server.getsockname())
    return server.recvfrom(16)[1][:2]


def passes(sender, endpoint, receiver, size=100):
    sender.sendto(bytes(size - HEADERS), endpoint)
    return bool(select.select([receiver], [], [], 0.5)[0]) and bool(receiver.recv(size))


def send_with_ttl(sock, endpoint, ttl):
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    sock.sendto(b"low", endpoint)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 64)


@pytest.fixture
def server(internet):
    return internet.server("server")


@pytest.mark.parametrize(
    ("kind", "translates", "keeps_port", "lets_strangers_in"),
    [
        ("no NAT", False, True, True),
        ("full cone", True, True, True),
        ("masquerade", True, True, False),
        ("accepts input", True, True, False),
        ("double NAT", True, True, False),
        ("random ports", True, False, False),
        ("IPv6 firewall", True, False, False),
    ],
)
def test_mapping_and_filtering(internet, server, kind, translates, keeps_port, lets_strangers_in):
    host = internet.host("host", kind)
    sock, servers = udp(host, PORT), [server.udp(server.address) for _ in range(3)]
    endpoints = [seen_as(sock, each) for each in servers]
    addresses, ports = map(set, zip(*endpoints, strict=True))
    assert addresses == {host.site.public_address if translates else host.address}
    assert ports == {PORT} if keeps_port else len(ports) > 1
    assert passes(servers[0], endpoints[0], sock)
    assert passes(udp(internet.server("stranger")), endpoints[0], sock) == lets_strangers_in


def test_a_full_cone_opens_only_the_ports_that_were_used(internet, server):
    host = internet.host("host", "full cone")
    assert not passes(udp(server), (host.site.public_address, PORT), udp(host, PORT))


@pytest.mark.parametrize(("kind", "keeps_port"), [("masquerade", True), ("accepts input", False)])
def test_an_early_datagram_takes_the_port_if_input_is_accepted(internet, server, kind, keeps_port):
    host = internet.host("host", kind)
    sock, outside = udp(host, PORT), server.udp(server.address)
    assert not passes(outside, (host.site.public_address, PORT), sock)
    assert (seen_as(sock, outside)[1] == PORT) == keeps_port


@pytest.mark.parametrize(("kind", "ttl"), [("accepts input", 2), ("double NAT", 3)])
def test_a_low_ttl_opens_only_the_near_routers(internet, kind, ttl):
    a, b = internet.host("a", kind), internet.host("b", kind)
    assert a.address == b.address == "192.168.1.10"
    at_a, at_b = udp(a, PORT), udp(b, PORT)
    to_a, to_b = (a.site.public_address, PORT), (b.site.public_address, PORT)
    send_with_ttl(at_a, to_b, ttl - 1)
    send_with_ttl(at_a, to_b, ttl)
    assert passes(at_b, to_a, at_a)
    assert passes(at_a, to_b, at_b)
    assert a.site.received_from(b.site) == 100
    assert internet.backbone.forwarded() == 0


def test_two_hops_lie_between_routers(internet):
    a, b = internet.host("a", "no NAT"), internet.host("b", "no NAT")
    sender, receiver = udp(a), udp(b, PORT)
    for ttl, arrives in (4, False), (5, True):
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
        assert passes(sender, (b.address, PORT), receiver) == arrives


def test_one_lan(internet):
    site = internet.site()
    a, b = site.host("a"), site.host("b")
    assert seen_as(udp(a, PORT), b.udp(b.address)) == (a.address, PORT)
    assert site.router.forwarded() == 0


def test_udp_blocked(internet, server):
    host = internet.host("host", "UDP blocked")
    assert not passes(udp(host), (server.address, PORT), udp(server, PORT))
    transfer(host, server, server.address, 100_000)
    assert internet.backbone.forwarded(protocol="tcp") > 100_000
    assert internet.backbone.forwarded(protocol="udp") == 0


@pytest.mark.parametrize("kind", ["IPv6 firewall", "IPv6 only"])
def test_ipv6_is_filtered_and_not_translated(internet, server, kind):
    host = internet.host("host", kind)
    sock, outside = udp(host, PORT, socket.AF_INET6), udp(server, PORT, socket.AF_INET6)
    assert not passes(outside, (host.address6, PORT), sock)
    sock.sendto(b"hello", (server.address6, PORT))
    assert outside.recvfrom(16)[1][:2] == (host.address6, PORT)
    assert passes(outside, (host.address6, PORT), sock)


def test_a_site_lacks_the_other_family(internet, server):
    with pytest.raises(OSError, match="unreachable"):
        udp(internet.host("a", "IPv6 only")).sendto(b"", (server.address, PORT))
    with pytest.raises(OSError, match=r"unreachable|Cannot assign"):
        udp(internet.host("b"), 0, socket.AF_INET6).sendto(b"", (server.address6, PORT))


def test_a_nat_that_forgets(internet, server):
    outside = server.udp(server.address)
    forgetful, ordinary = (udp(internet.host(kind, kind)) for kind in ("forgetful", "masquerade"))
    endpoints = {sock: seen_as(sock, outside) for sock in (forgetful, ordinary)}
    assert passes(outside, endpoints[forgetful], forgetful)
    time.sleep(FORGETS_AFTER + 0.5)
    assert not passes(outside, endpoints[forgetful], forgetful)
    assert passes(outside, endpoints[ordinary], ordinary)


def test_a_narrow_hop_is_silent(internet, server):
    host = internet.host("host", "narrow")
    sock, outside = udp(host), server.udp(server.address)
    ways = (sock, outside.getsockname(), outside), (outside, seen_as(sock, outside), sock)
    for way in ways:
        assert passes(*way, NARROW_MTU)
        assert not passes(*way, NARROW_MTU + 1)
    assert host.snmp("Icmp", "InMsgs") == server.snmp("Icmp", "InMsgs") == 0
    host.ip("link set eth0 mtu 1000")
    assert not passes(*ways[0], 1200)
    assert internet.fragments() > 0


@pytest.mark.parametrize("outward", [True, False], ids=["outward", "inward"])
def test_pppoe_fragments_a_full_packet(internet, server, outward):
    sock, outside = udp(internet.host("host", "PPPoE")), server.udp(server.address)
    inside = seen_as(sock, outside)
    way = (sock, outside.getsockname(), outside) if outward else (outside, inside, sock)
    way[0].setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    assert passes(*way, 1492)
    assert internet.fragments() == 0
    assert passes(*way, 1493)
    assert internet.fragments() > 0


def test_ipv6_fragments_are_counted(internet, server):
    sock = udp(internet.host("host", "IPv6 only"), 0, socket.AF_INET6)
    assert passes(sock, (server.address6, PORT), udp(server, PORT, socket.AF_INET6), 2000)
    assert internet.fragments() > 0


def test_cutting_a_path_and_moving_a_host(internet):
    laptop, far = internet.host("laptop"), internet.host("far", "no NAT")
    sock, outside = udp(laptop), far.udp(far.address)
    laptop.site.cut_off(far.site)
    assert not passes(sock, outside.getsockname(), outside)
    cafe = internet.site()
    cafe.plug(laptop)
    assert seen_as(sock, outside)[0] == cafe.public_address
