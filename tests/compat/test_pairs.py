"""Nodes of release 0.1 and of today's build work together, in every role."""

import json
import os
import signal
import tarfile

import pytest

from harness.process import run
from harness.traffic import ping, transfer, wait_for_answer
from harness.wait import wait_until
from lewes import wireguard
from lewes.node import as_exit, target
from lewes.tickets import BOOK, MIXNET_VALUE, WIREGUARD_VALUE, wallet
from subnetra import configs
from subnetra.node import Node

from . import nodes
from .releases import NEW, OLD, running

CONTENT = os.urandom(200_000)
CTRL_RIGHT_BRACKET = "\x1d"


def exchange(a, b, **options):
    transfer(a.host, b.host, b.address, 1 << 20, **options)
    transfer(b.host, a.host, a.address, 1 << 20)


@pytest.mark.parametrize("obfuscate", [True, False], ids=["masked", "plain"])
def test_subnetra_with_fixed_keys(lab, programs, obfuscate):
    hosts = {n: lab.public_host(f"spoke{n}") for n in (2, 3)}
    config = configs.hub({n: host.address for n, host in hosts.items()}, obfuscate=obfuscate)
    hub = running(programs[0], Node)(lab, lab.public_host("hub"), config).start()
    spokes = []
    for program, (n, host) in zip(programs, hosts.items(), strict=True):
        config = configs.spoke(n, hub.host.address, obfuscate=obfuscate)
        spokes.append(running(program, Node)(lab, host, config).start())
    exchange(hub, spokes[1])
    exchange(*spokes)


def test_subnetra_members_join_rotate_and_learn_routes(lab, programs):
    hub = nodes.hub(lab, programs[0], enrol={"rotate_secs": 1})
    laptop = nodes.join(nodes.member(lab, programs[0], "laptop"), hub)
    office = nodes.member(lab, programs[1], "office")
    office.host.ip("address add 192.168.7.1/24 dev lo")
    nodes.join(office, hub, "--route", "192.168.7.0/24")

    exchange(office, hub, midway=lambda: office.wait_for_rotations(2))
    exchange(office, laptop)
    laptop.wait_for_route("192.168.7.0/24")
    ping(laptop.host, "192.168.7.1")

    nodes.join(nodes.member(lab, programs[0], "shop"), hub, "--route", "192.168.8.0/24")
    office.wait_for_route("192.168.8.0/24")


def test_lewes_admits_for_tickets(lab, programs):
    gateway, user = nodes.gateway(lab, programs[0]), nodes.lewes_node(lab, programs[1], "user")
    gateway.serve(**nodes.found_authority(gateway))
    nodes.buy_book(user, gateway)
    nodes.buy_book(user, gateway, "mixnet-entry")

    kems = "x25519", "ml-kem-768", "x-wing"
    for count, kem in enumerate(kems, 1):
        report = user.register(gateway, "--kem", kem)
        assert report["balance"] == count * WIREGUARD_VALUE
    assert user.register(gateway, "--mixnet")["balance"] == MIXNET_VALUE
    assert wallet(user) == (2 * BOOK - len(kems) - 1, 0)

    wireguard.quick_up(lab, user.host, report["config"])
    wait_for_answer(user.host, gateway.interface.ipv4)


@pytest.mark.parametrize("stranger", ["entry", "exit"])
def test_lewes_over_two_hops(lab, programs, stranger):
    """One gateway is of another release than the other gateway and the user."""
    program = {"entry": programs[0], "exit": programs[0]} | {stranger: programs[1]}
    exit_ = nodes.gateway(lab, program["exit"], "exit", 2).serve()
    entry = nodes.gateway(lab, program["entry"], "entry").serve(forward_exits=[as_exit(exit_)])
    nodes.lewes_node(lab, programs[0], "user").register(exit_, "--mock", "--via", *target(entry))
    assert (len(entry.peers()), len(exit_.peers())) == (1, 1)


@pytest.mark.parametrize("way", ["direct", "host's relay", "technician's relay"])
def test_xenia(lab, programs, way):
    owner = nodes.XeniaUser(lab, programs[0], "host")
    helper = nodes.XeniaUser(lab, programs[1], "technician")
    relay = None
    if way != "direct":
        relay = (owner if way == "host's relay" else helper).relay()

    host = owner.host(relay=relay)
    technician = helper.connect(host, "--scope", "files", "--host-key", owner.key())
    technician.expect("ready>")
    technician.type("echo =$((6*7))=\r")
    technician.expect("=42=")
    host.expect("=42=")

    (owner.files / "down").write_bytes(CONTENT)
    technician.type(f"{CTRL_RIGHT_BRACKET}get down\r")
    wait_until((helper.files / "down").exists, "the download")
    assert (helper.files / "down").read_bytes() == CONTENT

    host.type(CTRL_RIGHT_BRACKET)
    for writer in owner, helper:
        (receipt,) = writer.receipts()

        def revoked_by_host(receipt=receipt):  # only today's build reads both versions
            audit = run(NEW, "xenia", "audit", receipt, "--json")
            (request,) = json.loads(audit.stdout)["requests"]
            return (request["verdict"], request["revoked_by"]) == ("approved", "host")

        wait_until(revoked_by_host, "the revocation to reach a receipt")

    helper.put(owner.host(relay=relay), "up", CONTENT)
    assert (owner.files / "up").read_bytes() == CONTENT


def test_an_old_technician_sees_the_present_screen_and_hears_of_a_recording(lab):
    owner, helper = nodes.XeniaUser(lab, NEW, "host"), nodes.XeniaUser(lab, OLD, "technician")
    (owner.files / "tree").mkdir()
    host = owner.host("--record", "cast")
    first = helper.connect(host, "--scope", "files")
    first.expect("the host is recording this terminal")
    first.type(f"echo =$((6*7))=\r{CTRL_RIGHT_BRACKET}get tree\r")
    first.expect("too old to move directories")
    host.expect("=42=")
    first.signal(signal.SIGKILL)
    host.expect("Ctrl-] makes a new code")  # it could not come back, so nobody waits for it
    host.type(CTRL_RIGHT_BRACKET)
    host.invitation = host.expect(r"sealwire xenia connect (\S+) (\S+)\r")[1:]
    helper.connect(host).expect("(?s)=42=.*the host is recording this terminal")
    refusal = run(OLD, "xenia", "audit", owner.receipts()[0], expect=1).stderr
    assert "has format version 2" in refusal


def test_an_old_host_is_asked_nothing_that_it_does_not_know(lab):
    owner, helper = nodes.XeniaUser(lab, OLD, "host"), nodes.XeniaUser(lab, NEW, "technician")
    (helper.files / "tree").mkdir()
    host = owner.host()
    technician = helper.connect(host, "--scope", "files")
    technician.expect("ready>")
    technician.type(f"{CTRL_RIGHT_BRACKET}ls\r")
    technician.expect("the host's sealwire is too old")
    technician.type(f"{CTRL_RIGHT_BRACKET}put tree\r")
    technician.expect("too old to move directories")
    technician.type(f"{CTRL_RIGHT_BRACKET}scope shell\r")
    host.expect(r"\[y/N\] ")
    host.type("n\r")
    technician.expect("asks again")
    host.signal(signal.SIGKILL)
    assert technician.wait() == 1
    assert host.text.count("[y/N]") == 2


def test_todays_sides_reconnect_through_an_old_relay(lab):
    owner, helper = (nodes.XeniaUser(lab, NEW, name) for name in ("host", "technician"))
    operator = nodes.XeniaUser(lab, OLD, "relay")
    relay = operator.relay()
    host = owner.host(relay=relay)
    technician = helper.connect(host)
    technician.expect("ready>")
    relay.signal(signal.SIGTERM)
    relay.wait()
    operator.relay("--listen", relay.address)
    technician.expect("you have the scope view again")


def test_lwf_live(lab, programs):
    alice, bob = nodes.lwf_nodes(lab, alice=programs[0], bob=programs[1])
    bob.knows(alice)
    alice.knows(bob.start("recv", "--json"))
    sent = alice.json_lines("send", "bob", alice.write("f", CONTENT), "-m", "hello")
    assert [each["status"] for each in sent] == ["delivered"] * 2
    assert bob.received["alice/f"] == CONTENT
    assert "hello" in [event.get("text") for event in bob.wait_for_events(2)]


@pytest.mark.parametrize("side", [0, 1], ids=["sender's relay", "recipient's relay"])
def test_lwf_through_a_relay(lab, programs, side):
    alice, bob, post = nodes.lwf_nodes(lab, alice=programs[0], bob=programs[1], post=programs[side])
    nodes.start_relay(post, alice, bob)
    alice.knows(bob, "--relay", "post")
    bob.knows(alice, "--relay", "post")

    queued = alice.json("send", "bob", "--queue", alice.write("f", CONTENT))
    bob.cli("recv", "--once")
    assert bob.received == {"alice/f": CONTENT}
    receipt = alice.json("recv", "--once")
    assert (receipt["event"], receipt["id"]) == ("receipt", queued["id"])

    bob.start("recv")
    live = alice.json("send", "bob", "--live", alice.write("g", CONTENT))
    assert (live["status"], bob.received["alice/g"]) == ("delivered", CONTENT)


@pytest.mark.parametrize("way", ["--live", "--queue"])
def test_lwf_directories_and_dotfiles_reach_release_0_1_as_plain_files(lab, way):
    alice, bob, post = nodes.lwf_nodes(lab, alice=NEW, bob=OLD, post=NEW)
    nodes.start_relay(post, alice, bob)
    alice.knows(bob, "--relay", "post")
    bob.knows(alice, "--relay", "post")
    (alice.directory / "d").mkdir()
    alice.write("d/f", CONTENT)
    many = [alice.write(f"f{n}", CONTENT[:5000]) for n in range(20)]
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    alice.cli("send", "bob", way, "d", alice.write(".rc", b"dot"), *many)
    bob.wait_for_events(22)
    assert bob.received["alice/_rc"] == b"dot"
    with tarfile.open(bob.inbox / "alice/d.tar") as archive:
        assert archive.extractfile("d/f").read() == CONTENT


def test_lwf_release_0_1_opens_a_sealed_file_and_refuses_a_shared_bundle(lab):
    alice, bob = nodes.lwf_nodes(lab, alice=NEW, bob=OLD)
    alice.knows(bob)
    bob.knows(alice)
    seal = "seal", "bob", alice.write("f", CONTENT)
    assert bob.cli("open", input=alice.cli(*seal, input=b"").stdout).stdout == CONTENT
    assert bob.fails("open", input=alice.cli(*seal, "--self", input=b"").stdout)


def test_lwf_seal_and_open(lab, programs):
    alice, bob = nodes.lwf_nodes(lab, alice=programs[0], bob=programs[1])
    alice.knows(bob)
    bob.knows(alice)
    bundle = alice.cli("seal", "bob", input=CONTENT).stdout
    assert bob.cli("open", input=bundle).stdout == CONTENT


def test_ofp(lab, programs):
    server, client = nodes.ofp_nodes(lab, *programs)
    server.serve(shout="tr a-z A-Z")
    address = f"{server.id}@{server.address}"
    assert client.json("ping", address, "--count", 1)["node_id"] == server.id
    assert [agent["name"] for agent in client.json("discover", address)["agents"]] == ["shout"]
    assert client.json("send", address, "shout", "hello")["text"].strip() == "HELLO"

    client.serve("--peer", address, echo="cat")
    server.wait_for_listing(client, agents=["echo"])
    client.wait_for_listing(server, agents=["shout"])
