"""Real traffic, through wireguard-go and a config that wg-quick brought up."""

import base64
import os
import signal

import pytest

from harness.clock import HOUR, SECOND
from harness.traffic import answers, ping, transfer, wait_for_answer
from harness.wait import settle, wait_until

from . import wireguard
from .network import carries_both_families, gateway_on, node_on, two_hops
from .node import MOCK_ALLOWANCE, target
from .tickets import BOOK, WIREGUARD_VALUE, wallet

ALLOWANCE = 1 << 20


@pytest.fixture
def gateway(lab):
    return gateway_on(lab, lab.public_host("gateway"))


@pytest.fixture
def user(lab):
    return node_on(lab, lab.public_host("user"))


def connect(user, gateway):
    report = user.register(gateway)
    wireguard.quick_up(user.lab, user.host, report["config"])
    wait_for_answer(user.host, gateway.interface.ipv4)
    return report


def use_up(user, gateway, toward):
    """Sends until `gateway` has taken its one peer off the interface."""
    sock, sink = user.host.udp(), toward.host.udp(toward.interface.ipv4)

    def is_removed():
        for _ in range(50):
            sock.sendto(bytes(1200), sink.getsockname())
        return not gateway.interface.peers()

    wait_until(is_removed, "the allowance to run out")
    assert not answers(user.host, toward.interface.ipv4)


def reconnect(user, toward):
    """The gateway has forgotten the peer's keys, which WireGuard takes 15 s to notice by itself."""
    for name in sorted(user.host.run("wg", "show", "interfaces").stdout.split(), reverse=True):
        config = user.host.run("wg", "showconf", name).stdout
        user.host.run("wg", "setconf", name, "/dev/stdin", input=config)
    wait_for_answer(user.host, toward.interface.ipv4)


def wait_for_charge(gateway, key, paid):
    """Until the balance is what was paid, less all that the interface has counted."""

    def both():
        return gateway.balances(), [paid - gateway.interface.transferred(key)]

    stored, counted = settle(both, lambda pair: pair[0] == pair[1])
    assert stored == counted
    return paid - stored[0]


def test_register_pass_traffic_run_out_and_top_up(gateway, user):
    report = connect(user, gateway.serve(mock_allowance_bytes=ALLOWANCE))
    carries_both_families(user, gateway, report)
    assert 400_000 < wait_for_charge(gateway, report["public_key"], ALLOWANCE) < 600_000

    use_up(user, gateway, toward=gateway)
    assert [(peer["balance"], peer["active"]) for peer in gateway.peers()] == [(0, False)]

    assert user.register(gateway) == report | {"topped_up": True}
    reconnect(user, gateway)
    carries_both_families(user, gateway, report)
    wait_for_charge(gateway, report["public_key"], ALLOWANCE)


def test_time_runs_out_too(gateway, user, clock):
    gateway.env |= clock.env
    user.env |= clock.env
    report = connect(user, gateway.serve())
    clock.sleep(6 * 24 * HOUR - 60 * SECOND)
    ping(user.host, gateway.interface.ipv4, 1000)
    assert wait_for_charge(gateway, report["public_key"], MOCK_ALLOWANCE) > 2000
    clock.sleep(25 * HOUR)
    wait_until(lambda: not gateway.interface.peers(), "the peer's time to run out")
    assert not answers(user.host, gateway.interface.ipv4)
    assert not any(peer["active"] for peer in gateway.peers())
    assert user.register(gateway)["balance"] == MOCK_ALLOWANCE, "what expired does not come back"


def test_an_ipv6_underlay(lab):
    gateway, user = gateway_on(lab, lab.host("gateway")), node_on(lab, lab.host("user"))
    lab.cable(gateway.host, "2001:db8::1/64 nodad", user.host, "2001:db8::2/64 nodad")
    report = connect(user, gateway.serve(bind_address="2001:db8::1"))
    carries_both_families(user, gateway, report)


def test_traffic_is_charged_once_across_restarts(gateway, user):
    wg = wireguard.Wrapper(gateway)
    key = connect(user, gateway.serve())["public_key"]
    for signum in signal.SIGKILL, signal.SIGTERM:
        transfer(user.host, gateway.host, gateway.interface.ipv4, 100_000)
        gateway.stop(signum)
        transfer(user.host, gateway.host, gateway.interface.ipv4, 100_000)
        gateway.serve()
        charged = wait_for_charge(gateway, key, MOCK_ALLOWANCE)
    assert charged > 400_000

    # A real `wg` would delete the new interface's socket, if it came between bind and listen.
    wg.on("show", "echo held back >&2; exit 1")
    gateway.daemon.wait_for_log("held back")
    (left,) = gateway.balances()
    assert left <= MOCK_ALLOWANCE - charged
    gateway.interface.daemon.stop()
    gateway.interface.start()
    gateway.interface.bring_up()
    wg.mend()
    gateway.wait_for_interface_to_match_the_store()
    reconnect(user, gateway)
    transfer(user.host, gateway.host, gateway.interface.ipv4, 100_000)
    assert wait_for_charge(gateway, key, left) > 100_000


def test_a_start_brings_the_interface_in_line_with_the_store(gateway, user):
    gateway.serve(metering_interval="1h")
    lost, altered = (wireguard.text(os.urandom(32)) for _ in range(2))
    client = gateway.connect()
    for key in lost, altered:
        client.register(wireguard_key=base64.b64decode(key))
    interface, before = gateway.interface, gateway.interface.peers()
    gateway.stop(signal.SIGKILL)
    interface.set("peer", lost, "remove")
    interface.set("peer", altered, "allowed-ips", "10.1.255.255/32")
    free = {f"10.1.0.{n}/32" for n in (2, 3, 4)}.difference(*before.values()).pop()
    interface.set("peer", wireguard.text(os.urandom(32)), "allowed-ips", free)
    gateway.serve()
    assert settle(interface.peers, before.__eq__) == before


def connect_twice(user, entry, exit_):
    report = user.register(exit_, "--via", *target(entry))
    for hop in report["entry"], report:
        wireguard.quick_up(user.lab, user.host, hop["config"])
    wait_for_answer(user.host, exit_.interface.ipv4)
    return report


def test_two_hops_pass_traffic_run_out_and_top_up(lab, gateway, user):
    entry, exit_ = gateway, two_hops(lab, gateway, mock_allowance_bytes=ALLOWANCE)
    assert not answers(user.host, exit_.host.address)
    report = connect_twice(user, entry, exit_)
    carries_both_families(user, exit_, report)
    inner = wait_for_charge(exit_, report["public_key"], ALLOWANCE)
    assert wait_for_charge(entry, report["entry"]["public_key"], ALLOWANCE) > inner > 400_000
    ((seen,),) = exit_.interface.show("endpoints").values()
    assert seen.startswith(f"{report['entry']['ipv4']}:"), "the exit never sees the user's address"

    use_up(user, entry, toward=exit_)
    again = user.register(exit_, "--via", *target(entry))
    assert (again["ipv4"], again["entry"]) == (
        report["ipv4"],
        report["entry"] | {"topped_up": True},
    )
    assert again["balance"] >= ALLOWANCE
    reconnect(user, exit_)
    carries_both_families(user, exit_, report)


def test_two_hops_on_real_tickets(lab, gateway, user, authority):
    exit_ = two_hops(lab, gateway, **authority.settings())
    authority.sell(user, "wireguard-entry", "wireguard-exit")
    report = connect_twice(user, gateway, exit_)
    assert (report["balance"], report["entry"]["balance"]) == (WIREGUARD_VALUE, WIREGUARD_VALUE)
    assert wallet(user) == (2 * BOOK - 2, 0)
    carries_both_families(user, exit_, report)
