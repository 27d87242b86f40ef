"""Wire 2 against Nym's own crates in each role. `make interop-lewes` builds what this needs.

peer.rs describes the program that runs them. The tickets are real: the crates' client pays with
books of nym-compact-ecash, and that crate verifies what sealwire pays.
"""

import base64
import json
import os
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from harness.mounts import Mounts
from harness.noise import x25519
from harness.paths import SEALWIRE
from lewes import wire, wireguard
from lewes.keys import Identity, publish
from lewes.node import Node, as_exit, target
from lewes.tickets import BOOK, MIXNET_VALUE, WIREGUARD_VALUE, Authority, wallet

PROGRAMS = SEALWIRE.parent / "cargo/release"
DAY = 86400
MIXNET_ENTRY, WIREGUARD_ENTRY, WIREGUARD_EXIT = 0, 2, 3


class Program:
    """Answers a line with a line. It runs on `host`, until the test ends."""

    def __init__(self, lab, host, name, *arguments):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self.process = host.call(
            subprocess.Popen, [PROGRAMS / name, *arguments], text=True, **pipes
        )
        lab.callback(self._end)

    def _end(self):
        self.process.kill()
        with suppress(BrokenPipeError):
            print(self.process.communicate()[1])

    def read(self):
        return self.process.stdout.readline().split()

    def __call__(self, *words):
        words = [f"{w:08x}" if isinstance(w, int) else w for w in words]
        words = [w.hex() if isinstance(w, bytes) else w for w in words]
        print(*words, file=self.process.stdin, flush=True)
        return self.read()


class Shop:
    """An authority and a wallet of the crate's."""

    def __init__(self, lab, host):
        self.crate = Program(lab, host, "tickets-peer")
        self.key = self.call("keygen")
        self.pem = lab.directory("shop") / "authority.pem"
        label = "ECASH VERIFICATION KEY-----\n"
        self.pem.write_text(
            f"-----BEGIN {label}{base64.encodebytes(self.key).decode()}-----END {label}"
        )
        self.settings = {"use_mock_ecash": None, "authority_keys": [self.pem]}

    def call(self, *words):
        verdict, *result = self.crate(*words)
        assert verdict == "ok"
        return bytes.fromhex("".join(result))

    def buy(self, kind):
        order = self.call("order", kind, (int(time.time()) // DAY + 3) * DAY)
        self.call("open", self.key, self.call("issue", order))
        self.indexes = iter(range(BOOK))
        return self

    def ticket(self, gateway):
        return self.call("spend", next(self.indexes), int(time.time()), gateway.key)


class CrateGateway:
    """With keys of its own, which it publishes as a node of Nym's would."""

    def __init__(self, lab, host):
        self.program, identity = Program(lab, host, "lewes-peer", "gateway"), Identity()
        port, key, pin = self.program.read()
        self.address, self.text = f"127.0.0.1:{port}", identity.text
        self.spelling = f"{self.address}/{key}/{pin}"
        digests = {"mlkem768": {"blake3": pin}, "mceliece": {"blake3": 64 * "0"}}
        self.keys = lab.directory("crate") / "keys.json"
        self.keys.write_text(json.dumps(publish(identity, bytes.fromhex(key), int(port), digests)))


@pytest.fixture
def host(lab):
    host = lab.host("host")
    Mounts(host)
    return host


@pytest.fixture
def shop(lab, host):
    return Shop(lab, host)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


def ours(lab, host, net=1, **settings):
    return Node(lab, host).with_wireguard(f"wg{net}", net).serve(**settings)


def spell(gateway):
    """From what our gateway publishes."""
    data = gateway.published()["data"]
    key, pin = wire.from_base58(data["x25519"]), data["kem_keys"]["mlkem768"]["blake3"]
    return f"127.0.0.1:{data['control_port']}/{key.hex()}/{pin}"


def crate_client(lab, host, *gateways, secret=None, kem="mlkem768"):
    clamped = bytearray(secret or os.urandom(32))
    clamped[0] &= 248
    clamped[31] = clamped[31] & 127 | 64
    return Program(lab, host, "lewes-peer", "client", kem, clamped.hex(), *gateways)


def expect_tunnel(answer, gateway, key, psk):
    interface, name = gateway.interface, wireguard.text(key)
    assert answer[:4] == ["Completed", "dvpn", interface.key.hex(), str(interface.port)]
    assert interface.peers() == {name: {f"{answer[4]}/32", f"{answer[5]}/128"}}
    assert interface.show("preshared-keys") == {name: [wireguard.text(psk)]}


def expect_paid(crate, shop, authority, report, kind):
    """The crates' gateway saw the keys of the config, and then a ticket that their e-cash takes."""
    psk = base64.b64decode(wireguard.read_config(Path(report["config"]))["PresharedKey"])
    assert crate.program.read() == ["dvpn", report["public_key"], psk.hex()]
    word, seen_kind, ticket = crate.program.read()
    assert (word, seen_kind) == ("ticket", f"v1-{kind}")
    key = base64.b64decode("".join(authority.pem.read_text().splitlines()[1:-1]))
    assert shop.crate("verify", key, ticket) == ["ok"]
    assert (report["ipv4"], report["ipv6"]) == ("10.1.2.3", "fc01::203")
    assert (report["endpoint"], report["wireguard_key"]) == (
        "127.0.0.1:51822",
        wireguard.text(32 * b"\7"),
    )


def test_the_crates_register_a_tunnel_with_us(lab, host, shop):
    gateway, key, psk = ours(lab, host, **shop.settings), x25519(os.urandom(32)), os.urandom(32)
    client, ticket = (
        crate_client(lab, host, spell(gateway)),
        shop.buy(WIREGUARD_ENTRY).ticket(gateway),
    )
    assert client("entry", "dvpn", key, psk) == ["PendingMoreData", "dvpn"]
    granted = client("entry", "ticket", ticket)
    expect_tunnel(granted, gateway, key, psk)
    assert gateway.balances() == [WIREGUARD_VALUE]

    again = crate_client(lab, host, spell(gateway))
    assert again("entry", "dvpn", key, psk) == granted
    assert again("entry", "dvpn", x25519(os.urandom(32)), psk) == ["PendingMoreData", "dvpn"]
    assert " ".join(again("entry", "ticket", ticket)).endswith("the ticket is already spent")

    # Nym's client draws a new preshared key each time.
    new_psk = os.urandom(32)
    assert again("entry", "dvpn", key, new_psk) == ["PendingMoreData", "dvpn"]
    expect_tunnel(granted, gateway, key, psk)
    expect_tunnel(again("entry", "ticket", shop.ticket(gateway)), gateway, key, new_psk)
    assert gateway.balances() == [2 * WIREGUARD_VALUE]


def test_the_crates_register_for_the_mixnet_and_use_the_data_port(lab, host, shop):
    gateway, identity, mix = Node(lab, host), Identity(), host.socket(socket.AF_UNIX)
    mix.bind(str(gateway.directory / "mix"))
    gateway.serve(**shop.settings, mix_socket="mix")
    client = crate_client(lab, host, spell(gateway), secret=identity.x_secret)
    assert client("entry", "mixnet", Identity().key)[:2] == ["Failed", "mixnet"]
    assert client("entry", "mixnet", identity.key) == ["PendingMoreData", "dvpn"]
    ticket = shop.buy(MIXNET_ENTRY).ticket(gateway)
    assert client("entry", "ticket", ticket) == ["Completed", "mixnet", gateway.text]
    assert gateway.balances() == [MIXNET_VALUE]

    packets = [wire.mix_packet(number) for number in range(3)]
    sealed = [bytes.fromhex(client("datagram", packet)[0]) for packet in packets]
    for number in 2, 0, 2, 1:
        host.udp().sendto(sealed[number], gateway.data_endpoint)
    assert [mix.recv(4096) for _ in packets] == [packets[2], packets[0], packets[1]]


def test_the_crates_go_through_our_entry_to_our_exit(lab, host, shop):
    exit_ = ours(lab, host, 2, **shop.settings)
    entry = ours(lab, host, **shop.settings, forward_exits=[as_exit(exit_)])
    client = crate_client(lab, host, spell(entry), spell(exit_))
    for name, gateway, kind in ("exit", exit_, WIREGUARD_EXIT), ("entry", entry, WIREGUARD_ENTRY):
        key, psk = x25519(os.urandom(32)), os.urandom(32)
        assert client(name, "dvpn", key, psk) == ["PendingMoreData", "dvpn"]
        expect_tunnel(client(name, "ticket", shop.buy(kind).ticket(gateway)), gateway, key, psk)


def test_the_crates_are_refused_mceliece(lab, host):
    gateway = Node(lab, host).serve()
    assert crate_client(lab, host, spell(gateway), kem="mceliece").process.wait(10) == 1
    gateway.daemon.wait_for_log("asked for Classic McEliece")


def test_we_register_with_the_crates(lab, host, shop, authority):
    crate, user = CrateGateway(lab, host), authority.sell(Node(lab, host))
    named = "127.0.0.1", crate.text, "--keys", crate.keys
    assert user.json("probe", *named)["wire"] == 2
    report = user.json("register", *named)
    expect_paid(crate, shop, authority, report, "wireguard-entry")
    assert (report["paid"], report["balance"]) == (True, None)

    assert user.json("register", *named) == report | {"paid": False}
    assert crate.program.read()[0] == "dvpn"
    mixnet = user.json("register", *named, "--mixnet")
    assert crate.program.read() == ["mixnet", mixnet["public_key"]]
    assert wallet(user) == (BOOK - 1, 0)


def test_we_go_through_the_crates_entry_to_their_exit(lab, host, shop, authority):
    entry, exit_ = CrateGateway(lab, host), CrateGateway(lab, host)
    user = authority.sell(Node(lab, host), "wireguard-entry", "wireguard-exit")
    report = user.register(
        exit_, "--keys", exit_.keys, "--via", *target(entry), "--via-keys", entry.keys
    )
    expect_paid(exit_, shop, authority, report, "wireguard-exit")
    expect_paid(entry, shop, authority, report["entry"], "wireguard-entry")


def test_entries_and_exits_of_both_makes_mix(lab, host):
    crate, gateway = CrateGateway(lab, host), Node(lab, host).with_wireguard()
    gateway.serve(forward_exits=[as_exit(crate)])
    report = Node(lab, host).register(gateway, "--via", *target(crate), "--via-keys", crate.keys)
    assert list(gateway.interface.peers()) == [report["public_key"]]
    client = crate_client(lab, host, spell(gateway), crate.spelling)
    assert client("exit", "dvpn", os.urandom(32), os.urandom(32)) == ["PendingMoreData", "dvpn"]


def test_a_wrong_pin_or_the_wrong_wire_costs_no_ticket(lab, host, authority):
    crate, user = CrateGateway(lab, host), authority.sell(Node(lab, host))
    identity, (_, key, _) = Identity(), crate.spelling.split("/")
    wrong = publish(identity, bytes.fromhex(key), 1, {"mlkem768": {"blake3": 64 * "0"}})
    crate.keys.write_text(json.dumps(wrong))
    named = "register", crate.address, identity.text, "--retries", 0
    assert "not the pinned KEM key" in user.fails(*named, "--keys", crate.keys)
    assert "--wire 2" in user.fails(*named)
    assert wallet(user) == (BOOK, 0)
