"""A spoke that sends everything through its hub."""

import pytest

from harness.dns import NameServer
from harness.traffic import ping, transfer, wait_for_answer
from harness.wait import wait_until

from . import configs
from .node import TUN, Node

EVERYTHING = "0.0.0.0/0"


def exit_mesh(lab, hub_name=None, **settings):
    """A hub that masquerades, and its spoke behind a NAT, not yet started."""
    host = lab.private_host("spoke", lab.nat("nat"))
    hub = Node(lab, lab.nat("hub"), configs.hub({2: host.address})).start()
    hub.add_rule(EVERYTHING, 0)
    config = configs.spoke(2, hub_name or hub.host.address, remote_routes=[EVERYTHING], **settings)
    config["peers"][0]["allowed_src"] = EVERYTHING
    return hub, Node(lab, host, config)


def seen_as(client, server):
    """The address from which `server` hears `client`."""
    listener = server.udp(server.address)
    client.udp().sendto(b"who am I?", listener.getsockname())
    return listener.recvfrom(64)[1][0]


def routing(host):
    return host.ip("rule show"), host.ip("-4 route show table all")


@pytest.mark.parametrize("rp_filter", [0, 1], ids=["no rp_filter", "strict rp_filter"])
def test_all_but_the_local_network_goes_through_the_hub(lab, rp_filter):
    hub, spoke = exit_mesh(lab)
    server = lab.public_host("server")
    spoke.host.sysctl("ipv4/conf/all/rp_filter", rp_filter)
    gateway, before = spoke.host.ip("route show default").split()[2], routing(spoke.host)
    with spoke.start().counting():
        assert seen_as(spoke.host, server) == hub.host.address
        transfer(spoke.host, server, server.address, 1 << 20)
    assert TUN not in spoke.host.ip(f"route get {gateway}")
    spoke.cli("doctor", "--to", hub.address)
    hub.cli("doctor")

    spoke.daemon.stop()
    assert routing(spoke.host) == before


def test_a_reload_turns_it_off_and_on_and_the_port_may_change(lab):
    hub, spoke = exit_mesh(lab)
    server, before = lab.public_host("server"), routing(spoke.host)
    spoke.start().reload(remote_routes=[])
    assert seen_as(spoke.host, server) != hub.host.address
    assert spoke.host.ip("rule show") == before[0]

    for change in (
        lambda: spoke.reload(remote_routes=[EVERYTHING]),
        lambda: spoke.reload(listen_port=19000),
        lambda: spoke.reload(ephemeral_port=True),
        lambda: spoke.cli("rebind"),
    ):
        with spoke.counting():
            change()
            assert seen_as(spoke.host, server) == hub.host.address
    spoke.daemon.stop()
    assert routing(spoke.host) == before


def test_the_default_route_returns_with_the_device_and_goes_with_it(lab):
    hub, spoke = exit_mesh(lab)
    server, before = lab.public_host("server"), routing(spoke.host)
    spoke.start().host.ip(f"link set {TUN} down")
    wait_until(lambda: TUN in spoke.host.ip(f"route get {server.address}"), "the route")
    assert seen_as(spoke.host, server) == hub.host.address

    spoke.host.ip(f"link del {TUN}")
    assert spoke.daemon.wait() == 1
    assert routing(spoke.host) == before


@pytest.mark.parametrize("ephemeral", [False, True], ids=["fixed", "ephemeral"])
def test_a_killed_spoke_leaves_the_host_online_and_the_next_run_tidies_up(lab, ephemeral):
    hub, spoke = exit_mesh(lab, ephemeral_port=ephemeral)
    server, before = lab.public_host("server"), routing(spoke.host)
    spoke.start().kill()
    wait_for_answer(spoke.host, server.address)
    assert seen_as(spoke.start().host, server) == hub.host.address
    spoke.daemon.stop()
    assert routing(spoke.host) == before


def named_exit_mesh(lab):
    """The spoke knows its hub by name, and its name server lies beyond its default route."""
    hub, spoke = exit_mesh(lab, "hub.example")
    server = lab.public_host("server")
    dns = NameServer(lab, spoke.host, hub.host.address, server)
    spoke.start()
    wait_until(lambda: TUN in spoke.host.ip(f"route get {server.address}"), "the route")
    return hub, spoke, dns


def test_the_hubs_name_is_looked_up_before_the_tunnel_takes_the_route(lab):
    hub, spoke, _ = named_exit_mesh(lab)
    ping(spoke.host, hub.address)


def test_an_exit_node_that_moves_is_found_again(lab):
    """A name server beyond the tunnel needs a route of its own for this, as the guide says."""
    hub, spoke, dns = named_exit_mesh(lab)
    ping(spoke.host, hub.address)
    gateway = spoke.host.ip("route show default").split()[2]
    spoke.host.ip(f"route add {dns.address} via {gateway}")
    dns.answer = "203.0.113.2"
    hub.host.ip(f"address add {dns.answer}/32 dev to-internet")
    lab.internet.ip(f"route add {dns.answer} via {hub.host.address}")
    lab.internet.nft(f"""
        add table ip old
        add chain ip old gone {{ type filter hook forward priority filter; }}
        add rule ip old gone ip daddr {hub.host.address} udp dport {configs.PORT} drop
    """)
    spoke.reload()  # stands in for the wait until the next look-up
    wait_for_answer(spoke.host, hub.address)
