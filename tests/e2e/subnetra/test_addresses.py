"""Several addresses, NATs, changing uplinks and IPv6."""

import socket

import pytest

from harness import packets
from harness.traffic import answers, ping, transfer, wait_for_answer
from harness.wait import wait_until

from . import configs
from .configs import HUB_ID, PORT
from .meshes import hub_and_peers, hub_and_spokes, scripted_peer, spoke_and_peer
from .node import Node

ELSEWHERE = "203.0.113.2"


def add_address(lab, host):
    host.ip(f"address add {ELSEWHERE}/32 dev to-internet")
    lab.internet.ip(f"route add {ELSEWHERE} via {host.address}")


def add_uplink(lab, host):
    """The host is also at ELSEWHERE, through a second provider. Returns that gateway."""
    provider = lab.public_host("provider")
    provider.sysctl("ipv4/ip_forward", 1)
    lab.cable(provider, "203.0.113.1/29", host, f"{ELSEWHERE}/29")
    lab.internet.ip(f"route add {ELSEWHERE} via {provider.address}")
    return "203.0.113.1"


@pytest.mark.parametrize("extend", [add_address, add_uplink], ids=["address", "uplink"])
def test_replies_and_relays_leave_from_where_the_peer_dialled(lab, extend):
    hub, alice, bob = hub_and_peers(lab, 2)
    extend(lab, hub.host)
    alice.host = lab.private_host("alice", lab.nat("nat"))
    alice.move(alice.host.address)
    alice.remote = (ELSEWHERE, 18023)
    assert alice.ping(hub.address).source == alice.remote
    assert bob.ping(hub.address).source == bob.remote

    with hub.daemon.paused():  # one batch with both source addresses in it
        for _ in range(10):
            bob.send(packets.udp(bob.address, alice.address, bytes(1000)))
            alice.send(packets.udp(alice.address, bob.address, bytes(1000)))
    for peer in (alice, bob):
        assert {peer.receive().source for _ in range(10)} == {peer.remote}


def test_an_address_that_goes_away_is_forgotten(lab):
    hub, peer = hub_and_peers(lab)
    add_address(lab, hub.host)
    peer.remote = (ELSEWHERE, PORT)
    peer.ping(hub.address)
    hub.host.ip(f"address del {ELSEWHERE}/32 dev to-internet")
    assert hub.poke(peer).source == (hub.host.address, PORT)


def test_an_idle_spoke_is_reachable_as_soon_as_it_restarts_on_a_new_port(lab):
    host = lab.private_host("spoke", lab.nat("nat"))
    hub, spoke = hub_and_spokes(lab, host, keepalive_secs=3600)
    wait_until(lambda: hub.peer(2)["online"], "the first keepalive")
    for port in (19001, 19002):
        with hub.counting(udp_endpoint_learned=1):
            spoke.config["listen_port"] = port
            spoke.restart()
        ping(hub.host, spoke.address)


def test_a_nat_rebinds_mid_transfer(lab):
    nat = lab.nat("nat")
    hub, spoke = hub_and_spokes(lab, lab.private_host("spoke", nat))
    ping(spoke.host, hub.address)
    gateway = nat.ip("route show default").split()[2]

    def change_public_address():
        nat.ip(f"address del {nat.address}/29 dev to-internet")
        add_address(lab, nat)
        lab.internet.ip(f"route replace {ELSEWHERE} dev to-nat")
        nat.ip(f"route add default via {gateway} dev to-internet onlink")

    transfer(spoke.host, hub.host, hub.address, midway=change_public_address)
    assert hub.peer(2)["endpoint"].startswith(f"{ELSEWHERE}:")


def test_a_restarted_hub_finds_an_idle_spoke_by_its_keepalive(lab):
    hub, spoke = hub_and_spokes(lab, lab.private_host("spoke", lab.nat("nat")))
    spoke.reload(keepalive_secs=1)
    ping(spoke.host, hub.address)
    hub.restart()
    wait_until(lambda: hub.peer(2)["online"], "a keepalive")
    ping(hub.host, spoke.address)


def test_rebind_escapes_a_stale_mapping(lab):
    nat = lab.public_host("nat")
    nat.sysctl("ipv4/ip_forward", 1)

    def translate_new_flows_to(address):
        nat.nft(f"""
            add table ip nat
            add chain ip nat out {{ type nat hook postrouting priority srcnat; }}
            flush chain ip nat out
            add rule ip nat out oifname "to-internet" snat to {address}
        """)

    translate_new_flows_to(nat.address)
    hub, spoke = hub_and_spokes(lab, lab.private_host("spoke", nat))
    spoke.reload(ephemeral_port=True)
    ping(spoke.host, hub.address)

    add_address(lab, nat)
    translate_new_flows_to(ELSEWHERE)
    lab.internet.nft(f"""
        add table ip old
        add chain ip old gone {{ type filter hook forward priority filter; }}
        add rule ip old gone ip saddr {nat.address} drop
    """)
    assert not answers(spoke.host, hub.address)

    said = spoke.cli("rebind").stdout
    port = spoke.status()["listen_port"]
    assert str(port) in said
    wait_until(lambda: hub.peer(2)["endpoint"] == f"{ELSEWHERE}:{port}", "the hub to be told")
    ping(hub.host, spoke.address)


def test_an_ephemeral_port_changes_only_when_told_to(lab):
    spoke, hub = spoke_and_peer(lab, ephemeral_port=True, keepalive_secs=1)
    spoke.host.udp(port=PORT)  # it is free
    first = hub.remote = hub.receive().source
    assert hub.receive().source == first  # in spite of the hub's silence
    spoke.reload(keepalive_secs=3600)
    assert hub.ping(spoke.address).source == first

    spoke.cli("rebind")
    hub.remote = (spoke.host.address, spoke.status()["listen_port"])
    assert hub.remote != first
    assert hub.ping(spoke.address).source == hub.remote
    spoke.host.udp(port=first[1])  # the old one was closed


def test_rebind_explains_that_a_fixed_port_stays(lab):
    spoke, hub = spoke_and_peer(lab)
    assert "ephemeral_port" in spoke.cli("rebind", expect=1).stderr
    hub.ping(spoke.address)


@pytest.mark.parametrize("upload", [True, False], ids=["upload", "download"])
def test_the_uplink_changes_mid_transfer(lab, upload):
    """In a download the spoke has nothing to send, so it must notice the change by itself."""
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), keepalive_secs=3600)
    gateway = add_uplink(lab, spoke.host)

    def switch():
        spoke.host.ip("link del to-internet")
        spoke.host.ip(f"route add default via {gateway}")

    sender, receiver = (spoke, hub) if upload else (hub, spoke)
    transfer(sender.host, receiver.host, receiver.address, midway=switch)
    assert hub.peer(2)["endpoint"] == f"{ELSEWHERE}:{PORT}"


def test_a_spoke_that_starts_offline_announces_itself_once_it_has_a_route(lab):
    host = lab.public_host("hub")
    config = configs.spoke(2, host.address, keepalive_secs=3600)
    spoke = Node(lab, lab.public_host("spoke"), config)
    hub = scripted_peer(host, HUB_ID, spoke)
    route = spoke.host.ip("route show default")
    spoke.host.ip("route del default")
    spoke.start().daemon.wait_until_asleep()
    spoke.host.ip(f"route add {route}")
    assert hub.receive().inner == b""


def join_by_ipv6(lab, a, b):
    """The hosts are 2001:db8::1 and 2001:db8::2."""
    lab.cable(a, "192.0.2.1/30", b, "192.0.2.2/30")
    for number, (host, other) in enumerate([(a, b), (b, a)], 1):
        host.sysctl(f"ipv6/conf/to-{other.name}/accept_dad", 0)
        host.sysctl(f"ipv6/conf/to-{other.name}/disable_ipv6", 0)
        host.ip(f"address add 2001:db8::{number}/64 dev to-{other.name} nodad")


@pytest.mark.parametrize("mtu", [1416, 1436], ids=["fitting", "default"])
def test_a_hub_relays_between_ipv6_and_ipv4(lab, mtu):
    hub, four = hub_and_spokes(lab, lab.public_host("four"), local_tun_mtu=mtu)
    six = Node(lab, lab.host("six"), configs.spoke(3, "[2001:db8::1]", local_tun_mtu=mtu))
    join_by_ipv6(lab, hub.host, six.host)
    hub.reload(peers=configs.hub({2: four.host.address, 3: "[2001:db8::99]"})["peers"])
    six.start()
    wait_for_answer(six.host, hub.address)
    assert hub.peer(3)["endpoint"] == f"[2001:db8::2]:{PORT}"
    transfer(six.host, four.host, four.address, 1 << 20)
    transfer(four.host, six.host, six.address, 1 << 20)


def test_replies_leave_from_where_the_peer_dialled_over_ipv6(lab):
    hub, peer = hub_and_peers(lab)
    join_by_ipv6(lab, hub.host, peer.host)
    hub.host.ip(f"address add 2001:db8::7/64 dev to-{peer.host.name} nodad")
    peer.move("2001:db8::2", family=socket.AF_INET6)
    for address in ("2001:db8::1", "2001:db8::7"):
        peer.remote = (address, PORT)
        assert peer.ping(hub.address).source[:2] == peer.remote
