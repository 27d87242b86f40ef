"""Devices, balances and removal, and what is checked before a ticket is spent."""

import os
import re
import shutil
from pathlib import Path

import pytest
from pyzbar import pyzbar

from . import wireguard
from .node import MOCK_ALLOWANCE, target
from .tickets import BOOK, WIREGUARD_VALUE, wallet


@pytest.fixture
def gateway(gateway):
    gateway.settings["metering_interval"] = "20ms"
    return gateway.with_wireguard()


def scan(output):
    """Reads the code as a camera would see it on the terminal."""
    lines = [line for line in output.splitlines() if set(line) <= set(" ▀▄█")]
    rows = [[c in inked for c in line] for line in lines for inked in ("▀█", "▄█")]
    scale = 3
    pixels = bytes(
        0 if dark else 255
        for row in rows
        for _ in range(scale)
        for dark in row
        for _ in range(scale)
    )
    (code,) = pyzbar.decode((pixels, scale * len(rows[0]), scale * len(rows)))
    return code.data.decode()


def test_a_second_file_is_a_top_up_and_says_how_to_add_a_device(gateway, user):
    first = user.cli("register", *target(gateway.serve()), "-o", "laptop.conf")
    assert first.stdout.startswith("registered with")
    assert "--device" not in first.stderr
    second = user.cli("register", *target(gateway), "-o", "phone.conf")
    assert second.stdout.startswith("topped up")
    assert "--device NAME" in second.stderr


@pytest.mark.parametrize("wire_number", [1, 2])
def test_each_device_has_a_key_and_a_balance(gateway, user, wire_number):
    gateway.serve()
    own, tablet, again = (
        user.register(gateway, "--wire", wire_number, *options)
        for options in ((), ("--device", "tablet"), ("--device", "tablet"))
    )
    assert own["public_key"] != tablet["public_key"] == again["public_key"]
    assert own["config"] != tablet["config"]
    assert own["ipv4"] != tablet["ipv4"]
    balances = {row["device"]: row["balance"] for row in user.json("balance")["balances"]}
    assert balances == {"default": MOCK_ALLOWANCE, "tablet": 2 * MOCK_ALLOWANCE}
    assert len(user.json("balance", "--device", "tablet")["balances"]) == 1


@pytest.mark.parametrize("name", ["../x", "a.b", "tmp", 16 * "x"])
def test_bad_device_names(gateway, user, name):
    words = "register", "127.0.0.1", gateway.identity.text, "--device", name
    assert "--device takes" in user.fails(*words, expect=2)


def test_the_qr_code_holds_the_phones_config(gateway, user):
    result = user.cli("register", gateway.serve().invitation, "--qr", "--dns", "10.1.0.1")
    config = (user.state / "lewes/devices/phone.conf").read_text()
    assert scan(result.stdout) == config.split("\n", 1)[1]
    assert "PresharedKey" in config
    assert "FwMark" not in config


def test_a_balance_costs_no_ticket_and_has_the_wallets_units(gateway, user, authority):
    gateway.serve(**authority.settings())
    assert "no key for" in authority.sell(user).fails("balance", gateway.invitation)
    user.register(gateway)
    for words in [], [gateway.invitation], target(gateway):
        assert " 500 MB " in user.cli("balance", *words).stdout
    assert " 500 MB " in gateway.cli("peers").stdout
    assert " 500 MB " in user.cli("wallet", "list").stdout
    assert (wallet(user), gateway.balances()) == ((BOOK - 1, 0), [WIREGUARD_VALUE])


def test_a_gateway_that_is_away_does_not_hide_the_other_balances(new_node, gateway, user):
    other = new_node().with_wireguard("wg2", 2).serve()
    for each in gateway.serve(), other:
        user.register(each)
    other.stop()
    result = user.cli("balance", expect=1)
    assert gateway.address in result.stdout
    assert other.address in result.stderr


class TestRemoval:
    def test_a_tunnel_stays_off_and_its_key_cannot_buy(self, gateway, user, authority, store):
        gateway.serve(**authority.settings(store))
        key = authority.sell(user).register(gateway)["public_key"]
        other = user.register(gateway, "--device", "other")["public_key"]
        assert gateway.json("peers", "remove", key) == {"removed": key, "balance": WIREGUARD_VALUE}
        gateway.daemon.wait_for_log(f"cut off {key}: it was removed")
        gateway.stop()
        assert list(gateway.serve().wait_for_interface_to_match_the_store()) == [other]
        assert re.search(rf"{re.escape(key)} .* removed ", gateway.cli("peers").stdout)

        assert "removed" in user.fails("register", gateway.invitation)
        assert wallet(user) == (BOOK - 2, 0)
        assert "removed" in user.fails("register", *target(gateway))
        assert store.sql("SELECT count(*) FROM lewes_spent") == "2"

    def test_a_mixnet_client_is_cut_off(self, gateway):
        client = gateway.serve().connect()
        client.register(mixnet=True)
        key = gateway.peers()[0]["public_key"]
        gateway.cli("peers", "remove", key)
        gateway.daemon.wait_for_log(f"cut off {key}: it was removed")
        assert gateway.balances() == [0]

    def test_a_key_that_is_unknown_or_no_key(self, gateway):
        gateway.serve().stop()
        assert "no client" in gateway.fails("peers", "remove", wireguard.text(os.urandom(32)))
        assert "KEY must be" in gateway.fails("peers", "remove", "laptop", expect=2)
        assert "KEY is missing" in gateway.fails("peers", "remove", expect=2)


class TestConfigsThatWgQuickWouldRefuse:
    @pytest.fixture
    def user(self, gateway, user, authority):
        gateway.serve(**authority.settings())
        return authority.sell(user)

    def test_without_ipv6_the_config_has_none(self, lab, host, gateway, user):
        host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        assert "IPv6" in user.fails("register", *target(gateway), "--allowed-ips", "fc01::/112")
        assert wallet(user) == (BOOK, 0)
        result = user.cli("register", *target(gateway), "-o", "lewes.conf")
        assert "IPv4 only" in result.stderr
        wireguard.quick_up(lab, host, user.directory / "lewes.conf")
        elsewhere = user.register(gateway, "--device", "other")
        assert "::/0" in Path(elsewhere["config"]).read_text()

    @pytest.mark.parametrize("name", ["vpn.txt", "my vpn.conf", "a-very-long-name.conf"])
    def test_a_file_name(self, gateway, user, name):
        assert "wg-quick would refuse" in user.fails("register", *target(gateway), "-o", name)
        assert wallet(user) == (BOOK, 0)

    @pytest.mark.skipif(
        bool(shutil.which("resolvconf", path="/usr/sbin:/sbin:/usr/bin")), reason="it is there"
    )
    def test_name_servers_without_resolvconf(self, gateway, user):
        assert "needs resolvconf" in user.fails("register", *target(gateway), "--dns", "10.1.0.1")
        assert wallet(user) == (BOOK, 0)
