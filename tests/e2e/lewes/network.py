"""Gateways and users on hosts of their own, for real traffic."""

from harness.mounts import Mounts
from harness.traffic import transfer

from .node import Node, as_exit


def interfaces(host):
    return sorted(host.run("wg", "show", "interfaces").stdout.split())


def _delete_interfaces(host):
    """Which ends the daemons that wg-quick has left."""
    for name in interfaces(host):
        host.run("ip", "link", "delete", name, expect=None)


def node_on(lab, host):
    host.sysctl("ipv6/conf/default/disable_ipv6", 0)
    Mounts(host).empty("/etc/wireguard")
    lab.callback(_delete_interfaces, host)
    return Node(lab, host)


def gateway_on(lab, host, net=1):
    gateway = node_on(lab, host).with_wireguard(net=net)
    gateway.interface.bring_up()
    gateway.settings["metering_interval"] = "20ms"
    return gateway


def carries_both_families(user, gateway, report, size=100_000):
    for family in "ipv4", "ipv6":
        transfer(user.host, gateway.host, getattr(gateway.interface, family), size)
        transfer(gateway.host, user.host, report[family], size)


def two_hops(lab, entry, **settings):
    """Only the entry can reach the exit."""
    entry.host.sysctl("ipv4/ip_forward", 1)
    exit_ = gateway_on(lab, lab.private_host("exit", entry.host), net=2).serve(**settings)
    entry.serve(forward_exits=[as_exit(exit_)], **settings)
    return exit_
