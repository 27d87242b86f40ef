"""Addresses and routes, and how a change on the hub reaches its spokes."""

from errno import ENOSPC

import pytest

from harness.lab import PUBLIC
from harness.traffic import ping
from harness.wait import wait_until
from subnetra import configs

from .node import Hub, spoke_and_scripted_hub
from .wire import Token, Verdict

LAN = "192.168.7.0/24"


def test_a_network_behind_a_spoke_comes_and_goes(hub):
    laptop, office = hub.add_spoke("laptop"), hub.add_spoke("office", "--route", LAN)
    office.host.ip("address add 192.168.7.1/24 dev lo")
    laptop.wait_for_route(LAN)
    assert LAN not in office.routes()
    for node in hub, laptop:
        ping(node.host, "192.168.7.1")
    hub.cli("revoke", "office")
    assert office.daemon.wait() == 1
    wait_until(lambda: LAN not in laptop.routes() + hub.routes(), "the route to go")


def test_a_route_that_is_someone_elses_is_refused(lab):
    hub = Hub(lab, fixed={2: "192.0.2.2"})
    hub.config["peers"][0]["allowed_src"] = "172.16.0.0/16"
    hub.start().invite("office", "--route", LAN)
    for route, owner in [
        ("192.168.7.128/25", "office"),
        ("192.168.0.0/16", "office"),
        ("172.16.9.0/24", "spoke2"),
        ("10.0.0.0/8", "the hub or its subnet"),
    ]:
        assert f"with {owner}" in hub.cli("invite", "new", "--route", route, expect=1).stderr
    hub.add_rule("203.0.113.0/24", 2)
    assert hub.scripted_member().plan.behind_hub == ["172.16.0.0/16"]


def test_a_route_over_the_hubs_own_address_does_not_cut_a_spoke_off(hub):
    laptop = hub.add_spoke()
    hub.host.ip(f"route add {laptop.host.address} via {PUBLIC[1]}")
    hub.scripted_member("office", "--route", str(PUBLIC), "--route", LAN, host=hub.host)
    laptop.wait_for_route(LAN)
    assert str(PUBLIC) not in laptop.routes()
    assert laptop.daemon.log_lines(f"route to {PUBLIC} is left out")
    laptop.daemon.stop()
    ping(laptop.join().host, hub.address)


def test_a_small_subnet_fills_from_its_middle(lab):
    hub = Hub(lab, virtual_subnet="10.77.0.0/29", local_tun_ip="10.77.0.1/29").start()
    notes = [hub.cli("invite", f"n{n}").stderr for n in range(5)]
    for note, host in zip(notes, [4, 5, 6, 2, 3], strict=True):
        assert f"will be 10.77.0.{host}." in note
    assert "no free address" in hub.cli("invite", "more", expect=1).stderr
    hub.cli("revoke", "n1")
    assert "10.77.0.5" in hub.cli("invite", "more").stderr


def test_a_reload_reaches_the_spokes_at_once(hub):
    spoke = hub.add_spoke()
    hub.reload(local_tun_mtu=1280, obfuscate=False, listen_ports=[19000], local_id=5)
    wait_until(lambda: spoke.device()["mtu"] == 1280, "the new plan")
    spoke.wait_for_link()
    assert (spoke.link()["id"], spoke.link()["endpoint"]) == (5, f"{hub.host.address}:19000")
    hub.reload_enrol(rotate_secs=1)
    spoke.wait_for_rotations(2)
    hub.daemon.stop()
    spoke.daemon.stop()
    assert spoke.join().device()["mtu"] == 1280
    assert spoke.link()["key"] == "none"


def test_a_reload_keeps_keys_and_recalls_a_spoke_that_is_in_mid_call(hub):
    spoke = hub.scripted_member()
    key = spoke.rekey()
    assert spoke.rotate() == Verdict.GRANTED
    hub.reload()
    assert spoke.tunnel.ping(key) == key
    assert spoke.commit() == Verdict.GRANTED
    assert spoke.client.link.receive() is None


def fixed_peer(**settings):
    return {"peers": [configs.hub({2: "192.0.2.2"})["peers"][0] | settings]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (fixed_peer(id=32768), "shares its id"),
        (fixed_peer(allowed_src="10.77.128.0/24"), "shares its id, its address"),
        ({"virtual_subnet": "10.88.0.0/16", "local_tun_ip": "10.88.0.1/16"}, "outside"),
        ({"enrol": {"address": "192.0.2.1:1", "rotate_secs": 0}}, "cannot be 0"),
        (
            {"enrol": {"address": "192.0.2.1:1", "rotate_secs": 9, "max_key_age_secs": 9}},
            "is not above rotate_secs",
        ),
    ],
    ids=["id", "address", "subnet", "no period", "short age"],
)
def test_a_reload_that_would_break_a_member_is_refused(hub, settings, message):
    spoke = hub.scripted_member()
    hub.config |= settings
    hub.write_config()
    assert message in hub.cli("reload", expect=1).stderr
    key = spoke.rekey()
    assert spoke.tunnel.ping(key) == key


def test_a_reload_moves_the_port_and_turns_enrolment_off_and_on(lab):
    hub = Hub(lab, fixed={2: "192.0.2.2"}).start()
    spoke = hub.scripted_member()
    hub.reload_enrol(address=f"{hub.host.address}:443")
    with pytest.raises(ConnectionRefusedError):
        spoke.dial()
    assert Token.parse(hub.invite("other")).address.endswith(":443")
    spoke.hub.endpoint = (hub.host.address, 443)
    key = spoke.rekey()

    enrol = hub.config.pop("enrol")
    hub.reload()
    assert hub.names() == ["spoke2"]
    hub.reload(enrol=enrol)
    with hub.counting(drop_udp_unknown_peer=1):
        spoke.tunnel.send(key)
    key = spoke.rekey()
    assert spoke.tunnel.ping(key) == key


def test_the_largest_plan(lab):
    own = [f"192.168.{n}.0/24" for n in range(7)]
    others = [f"172.{16 + n // 256}.{n % 256}.0/24" for n in range(1024)]
    spoke, hub, key = spoke_and_scripted_hub(lab, behind_spoke=own, behind_hub=others)
    assert spoke.routes() == sorted([configs.SUBNET, *others])
    assert hub.tunnel.ping(key) == key


def test_a_spoke_with_a_full_disk_takes_new_keys_and_the_plan_later(lab, faults):
    spoke, hub, _ = spoke_and_scripted_hub(lab, faults.env)
    hub.plan.mtu = 1280
    for error, mtu in (ENOSPC, 1400), (0, 1280):
        faults.disk.fail_from(1 if error else 0, error)
        hub.call.close()
        key = hub.rekey()
        assert hub.tunnel.ping(key) == key
        assert spoke.device()["mtu"] == mtu
    assert hub.plan.encode().hex() in (spoke.joined / "hub").read_text()
