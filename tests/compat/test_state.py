"""What release 0.1 stored opens whole. Each test runs 0.1, and then today's build on its files."""

import itertools
import json
import re
import shutil
import signal

import pytest

from harness.clock import YEAR
from harness.faults import CRASH_STATUS
from harness.traffic import ping, wait_for_answer
from harness.wait import wait_until
from lewes.node import target
from lewes.tickets import BOOK, MIXNET_VALUE, WIREGUARD_VALUE, wallet
from subnetra.node import Node

from . import nodes
from .releases import NEW, OLD, OLD_TREE, running
from .subset import missing

formats = pytest.mark.formats


def is_path(name):
    return "/" in name or name.endswith(".json")


def documented_formats():
    """From the first column of 0.1's table: each path, and each format that has none."""
    rows = re.findall(r"^\| (.+?) \|.*\| \d+ \|", (OLD_TREE / "docs/formats.md").read_text(), re.M)
    paths = {name for row in rows for name in re.findall("`(.+?)`", row) if is_path(name)}
    return paths | {row.split(",")[0].replace("`", "") for row in rows if row[0] != "`"}


def test_every_format_has_a_test():
    marks = (mark for test in globals().values() for mark in getattr(test, "pytestmark", []))
    covered = {name for mark in marks if mark.name == "formats" for name in mark.args}
    assert covered == documented_formats()


@pytest.fixture
def upgrade(request, tmp_path):
    """Moves nodes to today's build, once 0.1 has written each file that the test claims."""

    def switch(*upgraded):
        names = (name for mark in request.node.iter_markers("formats") for name in mark.args)
        for name in filter(is_path, names):
            pattern = re.sub("DEVICE-ID|ID|(?<=/)$", "*", name)
            assert list(tmp_path.rglob(pattern)), f"release 0.1 wrote no {name}"
        for node in upgraded:
            assert node.program == OLD
            node.program = NEW

    return switch


@formats("A config", "subnetra/epoch", "subnetra/DEVICE-ID.rules")
def test_subnetra_configs_epochs_and_rules(lab, upgrade, clock):
    hosts, directory = [lab.public_host("hub"), lab.public_host("laptop")], lab.directory("init")
    init = "subnetra", "init", "--endpoint", hosts[0].address, "laptop"
    hosts[0].run(OLD, *init, cwd=directory)
    texts = [(directory / f"{host.name}.json").read_bytes() for host in hosts]
    hub, laptop = (
        running(OLD, Node)(lab, host, json.loads(text), clock.env)
        for host, text in zip(hosts, texts, strict=True)
    )

    def start(node, text):
        node.launch(text).wait_for_log("[ready]")

    clock.set_wrong_by(YEAR)
    start(hub, texts[0])
    start(laptop, texts[1])
    hub.cli("policy", "add", "--dst", "10.90.0.0/16", "--action", "forward", "--target", 2)
    hub.cli("policy", "add", "--dst", "10.91.0.0/16", "--action", "drop")
    hub.cli("save")
    rules = json.loads(hub.cli("policy", "show", "--json").stdout)
    wait_for_answer(laptop.host, hub.address)
    hub.daemon.stop()
    for path in hub.directory.glob("control.sock*"):  # as a reboot empties /run
        path.unlink()

    # The laptop runs on, and would ignore a hub that took its epoch from the corrected clock.
    upgrade(hub)
    clock.set_wrong_by(0)
    start(hub, texts[0])
    assert not missing(rules, json.loads(hub.cli("policy", "show", "--json").stdout))
    ping(laptop.host, hub.address)

    laptop.daemon.stop()
    upgrade(laptop)
    start(laptop, texts[1])
    ping(laptop.host, hub.address)


@formats("subnetra/enrol/identity", "subnetra/enrol/members", "A token")
@formats("subnetra/joined/identity", "subnetra/joined/hub", "subnetra/joined/token")
def test_subnetra_members_and_tokens(lab, upgrade):
    hub = nodes.hub(lab, OLD)
    office, laptop, phone = (nodes.member(lab, OLD, name) for name in ("office", "laptop", "phone"))
    office.host.ip("address add 192.168.7.1/24 dev lo")
    address = nodes.join(office, hub, "--route", "192.168.7.0/24").address
    laptop_token, phone_token = hub.invite("laptop"), hub.invite("phone")
    office.daemon.stop()
    hub.daemon.stop()
    laptop.launch(laptop_token)
    wait_until((laptop.joined / "token").exists, "the laptop to store its token")
    laptop.daemon.stop(signal.SIGKILL)
    wait_until(lambda: "snr0" not in laptop.host.ip("link show"), "the device to go")

    upgrade(hub, office, laptop, phone)
    hub.start()
    assert office.join().address == address
    office.wait_for_link()
    for node in laptop.join(), phone.join(phone_token):
        wait_for_answer(node.host, "192.168.7.1")
    assert sorted(hub.names()) == ["laptop", "office", "phone"]


@formats("lewes/identity", "lewes/kem-seed", "lewes/keys/*", "lewes/mixnet/*", "lewes/last-run")
def test_lewes_on_postgres(lab, upgrade, postgres):
    upgrade_lewes(lab, upgrade, database_url=postgres.new_database().url)


@formats("lewes/gateway.db")
def test_lewes_on_sqlite(lab, upgrade):
    upgrade_lewes(lab, upgrade)


def upgrade_lewes(lab, upgrade, **settings):
    gateway = nodes.gateway(lab, OLD)
    user, thief = (nodes.lewes_node(lab, OLD, name) for name in ("user", "thief"))
    crypto = {"static_kem_key": True}
    gateway.serve(crypto, **settings, **nodes.found_authority(gateway))
    nodes.buy_book(user, gateway)
    nodes.buy_book(user, gateway, "mixnet-entry")
    shutil.copytree(user.state / "lewes/wallet", thief.state / "lewes/wallet")
    tunnel = user.register(gateway)
    mixnet = user.register(gateway, "--mixnet")
    identity = gateway.json("id", "--pins")
    peers = gateway.json("peers", "--config", gateway.config_file)
    gateway.stop()

    upgrade(gateway, user, thief)
    gateway.serve(crypto)
    assert not missing(identity, gateway.json("id", "--pins"))
    assert not missing(peers, gateway.json("peers", "--config", gateway.config_file))

    # The same keys are topped up, and a ticket that 0.1 took stays spent.
    again = user.register(gateway, "--kem", "x-wing", "--pin", identity["pins"]["x-wing"])
    assert (again["ipv4"], again["balance"]) == (tunnel["ipv4"], 2 * WIREGUARD_VALUE)
    assert "spent" in thief.fails("register", *target(gateway), "--retries", 0)

    # No command reads a mixnet identity where it lies.
    shutil.copy(mixnet["identity"], user.identity_file)
    assert user.json("id")["public_key"] == mixnet["public_key"]


@formats("lewes/authority.key", "lewes/wallet/tickets")
@formats("The library's book", "A request for a book")
def test_lewes_authority_and_wallet(lab, upgrade):
    gateway, user = nodes.gateway(lab, OLD), nodes.lewes_node(lab, OLD, "user")
    gateway.serve(**nodes.found_authority(gateway))
    nodes.buy_book(user, gateway)
    user.register(gateway)
    answer = nodes.issue_book(gateway, nodes.request_book(user, gateway, "mixnet-entry"))
    request = nodes.request_book(user, gateway, "wireguard-exit")
    listing = user.json("wallet", "list")

    upgrade(gateway, user)
    assert gateway.cli("authority", "init").stdout == gateway.pem.read_text()
    assert not missing(listing, user.json("wallet", "list"))
    user.cli("wallet", "add", input=answer)
    user.cli("wallet", "add", input=nodes.issue_book(gateway, request))
    assert user.register(gateway)["balance"] == 2 * WIREGUARD_VALUE
    assert user.register(gateway, "--mixnet")["balance"] == MIXNET_VALUE
    assert wallet(user) == (3 * BOOK - 3, 0)


@formats("xenia/identity", "xenia/*.receipt", "The list for --allow")
def test_xenia(lab, upgrade):
    owner, helper = (nodes.XeniaUser(lab, OLD, name) for name in ("host", "technician"))
    keys, allowed = (owner.key(), helper.key()), owner.files / "allowed"
    allowed.write_text(f"# sealwire-xenia-allow 1\n{keys[1]} support\n")  # users write this one
    host = owner.host("--allow", allowed)
    helper.put(host, "first", b"1", "--name", "Alice", "--reason", "the printer")
    host.signal(signal.SIGTERM)
    host.wait()
    audits = {path: owner.json("audit", path) for path in owner.receipts() + helper.receipts()}

    upgrade(owner, helper)
    assert (owner.key(), helper.key()) == keys
    assert len(audits) == 2
    for path, audit in audits.items():
        assert not missing(audit, owner.json("audit", path))
    helper.put(owner.host("--allow", allowed), "second", b"2", "--host-key", keys[0])
    assert (owner.files / "second").read_bytes() == b"2"


@formats("lwf/key", "lwf/contacts", "lwf/sent/ID", "lwf/mail/format", "lwf/mail/", "lwf/outbox/")
@formats("A bundle")
def test_lwf_mail_on_its_way(lab, upgrade):
    """Bob's mailbox is at `post`. Alice's is at `depot`, which is down, so his receipt waits."""
    alice, bob, post, depot = nodes.lwf_nodes(lab, alice=OLD, bob=OLD, post=OLD, depot=OLD)
    nodes.start_relay(post, alice, bob)
    nodes.start_relay(depot, alice, bob)
    depot.daemon.stop()
    psk = "ab" * 32
    for user, other, relay in (alice, bob, "post"), (bob, alice, "depot"):
        user.knows(other, "--relay", relay, "--psk-file", user.write("psk", psk.encode()))
    first = alice.json("send", "bob", "--queue", alice.write("first", b"1"))
    bob.start("recv", "--relay", "post")
    wait_until(lambda: bob.received and not post.mail, "Bob to fetch")
    bob.daemon.stop()
    second = alice.json("send", "bob", "--queue", alice.write("second", b"2"))
    post.daemon.stop()
    bundle = alice.cli("seal", "bob", input=b"carried").stdout
    identity, contacts = alice.json("id"), alice.json("contact", "list")

    upgrade(alice, bob, post, depot)
    assert not missing(identity, alice.json("id"))
    assert not missing(contacts, alice.json("contact", "list"))
    assert bob.cli("open", input=bundle).stdout == b"carried"
    post.restart()
    depot.restart()
    bob.cli("recv", "--once", "--relay", "post")
    assert bob.received == {"alice/first": b"1", "alice/second": b"2"}
    receipts = alice.json_lines("recv", "--once", "--relay", "depot")
    assert {receipt["id"] for receipt in receipts} == {first["id"], second["id"]}


@formats("lwf/ids", "The library's saved ledger", "lwf/inbox/.partial-*/*.note")
@formats("lwf/sent/attempt-*")
def test_lwf_delivery_cut_short(lab, upgrade, faults):
    """The receiver crashes once it has recorded the message's id, before the file has its name."""
    alice, bob = nodes.lwf_nodes(lab, alice=OLD, bob=OLD)
    bob.knows(alice)
    bob.env = faults.env
    alice.knows(bob.start("recv"))
    send = "send", "bob", alice.write("f", b"once")
    ids = bob.home / "ids"
    empty = ids.read_bytes()
    for step in itertools.count(1):
        faults.disk.fail_from(step, None)
        alice.spawn(*send)
        assert bob.daemon.wait() == CRASH_STATUS
        alice.daemon.stop(signal.SIGKILL)
        faults.disk.mend()
        if ids.read_bytes() != empty:
            break
        bob.restart()
    assert bob.received == {}

    upgrade(alice, bob)
    bob.restart()
    wait_until(lambda: bob.received, "the delivery to be finished")
    assert alice.json(*send)["status"] == "delivered"
    assert bob.received == {"alice/f": b"once"}


@formats("peer_keypair.json", "trusted_peers.json")
def test_ofp(lab, upgrade):
    server, client = nodes.ofp_nodes(lab, OLD, OLD)
    client.cli("ping", server.serve().address, "--count", 1)
    server.daemon.stop()
    before = {node: (node.json("id"), node.json("pins", "list")) for node in (server, client)}

    upgrade(server, client)
    for node, (identity, pins) in before.items():
        assert not missing(identity, node.json("id"))
        assert not missing(pins, node.json("pins", "list"))
    server.serve("--pinned-only", echo="cat")
    assert client.json("send", "--pinned-only", server.address, "echo", "hi")["text"] == "hi"
