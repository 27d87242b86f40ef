"""Wire 2 between two ends of ours. tests/interop/lewes runs it against Nym's own code."""

import base64
import json
import os
import socket
from pathlib import Path

import pytest

from harness.blake3 import blake3
from harness.wait import wait_until

from . import wire, wireguard
from .keys import Identity, publish
from .node import MOCK_ALLOWANCE, as_exit, target
from .tickets import BOOK, MIXNET_VALUE, WIREGUARD_VALUE, draw_ticket, wallet

WIRE_2 = "--wire", 2


def preshared_key(report):
    return wireguard.read_config(Path(report["config"])).get("PresharedKey", "(none)")


def expect_same_key_at_both_ends(gateway, report):
    expected = {report["public_key"]: [preshared_key(report)]}
    wait_until(lambda: gateway.interface.show("preshared-keys") == expected, "the preshared key")


def test_one_port_serves_both_wires_and_the_old_command_line_means_wire_1(gateway, user):
    gateway.serve()
    with gateway.counting(handshakes_wire2=0):
        assert user.json("probe", *target(gateway))["wire"] == 1
    with gateway.counting(handshakes_wire2=2):
        for words in (*target(gateway), *WIRE_2), [gateway.invitation]:
            report = user.json("probe", *words)
            assert (report["wire"], report["kem"]) == (2, "ml-kem-768")


def test_nothing_falls_back(gateway, user, stand_in):
    gateway.serve(crypto={"kem_algorithm": "x-wing"})
    assert "wire 1" in gateway.daemon.log_lines("[ready]")[0]
    assert "--wire 1" in user.fails("register", *target(gateway), *WIRE_2, "--retries", 0)
    assert gateway.peers() == []


def test_a_registration_and_a_top_up_on_real_tickets(gateway, user, authority, store):
    gateway.with_wireguard().serve(**authority.settings(store))
    first = authority.sell(user).json("register", gateway.invitation)
    assert (first["wire"], first["balance"], first["topped_up"]) == (2, WIREGUARD_VALUE, False)
    psk = preshared_key(first)
    expect_same_key_at_both_ends(gateway, first)

    second = user.json("register", gateway.invitation)
    assert second == first | {"balance": 2 * WIREGUARD_VALUE, "topped_up": True}
    assert preshared_key(second) == psk, "or a tunnel that is up would stop"
    assert wallet(user) == (BOOK - 2, 0)

    gateway.stop()
    gateway.interface.set("peer", first["public_key"], "remove")
    expect_same_key_at_both_ends(gateway.serve(), first)
    assert psk not in gateway.daemon.log + gateway.cli("peers", "--json").stdout


def test_a_balance_carries_over_between_the_wires(gateway, user):
    gateway.with_wireguard().serve()
    for count, options in enumerate([(), WIRE_2, (), WIRE_2], 1):
        result = user.cli("register", *target(gateway), *options, "--json")
        report = json.loads(result.stdout)
        assert report["balance"] == count * MOCK_ALLOWANCE
        assert (preshared_key(report) != "(none)") == bool(options)
        assert ("loses its preshared key" in result.stderr) == (count == 3)
        expect_same_key_at_both_ends(gateway, report)


@pytest.mark.parametrize("wires", [(2, 2), (2, 1), (1, 2)])
def test_a_ticket_that_was_not_answered_is_sent_again(gateway, user, authority, wires):
    wg = wireguard.Wrapper(gateway)
    gateway.with_wireguard().serve(**authority.settings())
    wg.on("set | addconf", f"kill -KILL {gateway.daemon.pid}; exit 1")
    authority.sell(user).fails("register", *target(gateway), "--wire", wires[0], "--retries", 0)
    assert wallet(user) == (BOOK - 1, 1)
    wg.mend()
    gateway.wait_for_end()
    report = user.register(gateway.serve(), "--wire", wires[1])
    assert (report["balance"], wallet(user)) == (WIREGUARD_VALUE, (BOOK - 1, 0))
    expect_same_key_at_both_ends(gateway, report)


def test_an_old_payment_cannot_change_the_preshared_key_again(gateway, user, authority, store):
    gateway.with_wireguard().serve(**authority.settings(store))
    ticket = draw_ticket(authority.sell(user), gateway.identity)
    key = base64.b64decode(user.json("register", gateway.invitation)["public_key"])
    request = gateway.connect().request(ticket, wireguard_key=key)
    assert gateway.connect().register(request).balance == 2 * WIREGUARD_VALUE
    report = user.json("register", gateway.invitation)
    assert "already spent" in gateway.connect().register(request).error.lower()
    expect_same_key_at_both_ends(gateway, report)
    assert gateway.balances() == [3 * WIREGUARD_VALUE]


def test_the_mixnet(gateway, user, authority):
    gateway.serve(**authority.settings())
    report = authority.sell(user, "mixnet-entry").json("register", gateway.invitation, "--mixnet")
    assert [(p["mode"], p["public_key"], p["balance"]) for p in gateway.peers()] == [
        ("mixnet", report["public_key"], MIXNET_VALUE)
    ]


def test_an_entry_forwards_only_to_the_exits_that_it_lists(new_node, user):
    exit_, other = (new_node().with_wireguard(f"wg{net}", net).serve() for net in (2, 3))
    entry = new_node().with_wireguard().serve(forward_exits=[as_exit(exit_)])
    report = user.json("register", exit_.invitation, "--via", entry.invitation)
    expect_same_key_at_both_ends(exit_, report)
    expect_same_key_at_both_ends(entry, report["entry"])
    assert preshared_key(report) != preshared_key(report["entry"])
    with other.counting(connections_total=0):
        user.fails("register", other.invitation, "--via", entry.invitation, "--retries", 0)


def test_a_first_message_may_come_byte_by_byte_or_be_noise(host, gateway, user):
    gateway.serve()
    with host.socket(socket.AF_INET, socket.SOCK_STREAM) as stream:
        stream.connect(gateway.endpoint)
        for byte in b"\xff" + os.urandom(47):
            stream.send(bytes([byte]))
        assert stream.recv(1) == b""
    user.cli("probe", gateway.invitation)


class TestKeys:
    def probe(self, user, gateway, document, **options):
        (user.directory / "keys.json").write_text(json.dumps(document, **options))
        return user.cli("probe", "127.0.0.1", gateway.text, "--keys", "keys.json", expect=None)

    def test_a_gateway_signs_its_keys_as_nym_does(self, gateway):
        document = gateway.serve().published()
        data = document["data"]
        assert (data["control_port"], data["data_port"]) == (
            gateway.endpoint[1],
            gateway.data_endpoint[1],
        )
        assert (
            data["kem_keys"]["mlkem768"]["blake3"]
            == gateway.json("id", "--pins")["pins"]["ml-kem-768"]
        )
        signature = gateway.identity.sign(json.dumps(data, separators=(",", ":")).encode())
        assert document["signature"] == wire.base58(signature)

    def test_they_give_the_port_and_the_pin_in_each_of_nyms_forms(self, gateway, user):
        document = gateway.serve().published()
        listed = {"content": document["data"], "signature": document["signature"]}
        for form in document, listed, {"description": {"lewes_protocol": listed}}:
            result = self.probe(user, gateway, form, indent=2, sort_keys=True)
            assert result.returncode == 0, result.stderr

    def test_what_cannot_be_used_is_refused_before_any_connection(self, gateway, user):
        document, port = gateway.serve().published(), gateway.endpoint[1]
        x25519, digest = wire.from_base58(document["data"]["x25519"]), {"blake3": blake3(b"").hex()}
        cases = {
            "not signed by the gateway's key": publish(
                Identity(), x25519, port, {"mlkem768": digest}
            ),
            "only Classic McEliece": publish(gateway.identity, x25519, port, {"mceliece": digest}),
            "no BLAKE3 digest": publish(gateway.identity, x25519, port, {"mlkem768": {}}),
            "it has no signed keys": [],
        }
        with gateway.counting(connections_total=0):
            for message, bad in cases.items():
                assert message in self.probe(user, gateway, bad).stderr
        wrong = publish(gateway.identity, x25519, port, {"mlkem768": digest})
        assert "not the pinned KEM key" in self.probe(user, gateway, wrong).stderr


def test_an_invitation_survives_mail_and_damage_is_named(gateway, user):
    line = gateway.serve().invitation
    user.cli("probe", f' "{line[:60]}\r\n{line[60:]}"\n')
    cases = {
        "cut short": line[:-10],
        "its pin is damaged": line[:-2] + "/",
        "its key is damaged": line.replace(gateway.text, gateway.text[:-4]),
        "something follows it": line + "/x",
    }
    for message, damaged in cases.items():
        assert message in user.fails("probe", damaged, expect=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--wire", 3), "--wire"),
        (("--wire", 2, "--kem", "x-wing"), "needs --wire 1"),
        (("--wire", 2, "--kem", "mceliece"), "leaves Classic McEliece out"),
        (("--wire", 1, "--keys", "keys.json"), "--keys is for wire 2"),
    ],
)
def test_options_that_do_not_fit_the_wire(user, options, message):
    assert message in user.fails("probe", "127.0.0.1", Identity().text, *options, expect=2)
