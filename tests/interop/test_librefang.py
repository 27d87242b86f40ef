"""`sealwire ofp` against the released LibreFang daemon. `make interop` installs it and runs this.

LIBREFANG=/path/to/librefang pytest tests/interop/test_librefang.py
"""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from librefang import LibreFang

from ofp import files, wire
from ofp.node import FAULTS, Node

pytestmark = pytest.mark.skipif(
    not os.environ.get("LIBREFANG"), reason="set LIBREFANG to the path of the librefang daemon"
)


@pytest.fixture
def host(lab):
    return lab.host("host")


@pytest.fixture
def stock(lab, host):
    home = lab.enter_context(tempfile.TemporaryDirectory(prefix="librefang."))
    return LibreFang(lab, host, Path(home))


@pytest.fixture
def node(lab, host):
    return Node(lab, host)


def assert_no_faults(node):
    assert not [
        name for name, value in node.counters().items() if value and name.startswith(FAULTS)
    ]


@pytest.mark.parametrize("form", ["bootstrap", "bound"])
def test_our_clients_dial_it(stock, node, form):
    stock.start()
    address = f"{stock.id}@{stock.address}" if form == "bound" else stock.address
    assert node.json("ping", address)["node_id"] == stock.id
    assert [agent["name"] for agent in node.json("discover", address)["agents"]] == ["assistant"]
    assert node.cli("discover", address, "no such thing").stdout == ""
    (ours,) = node.json("pins", "list")["pins"]
    assert (ours["node_id"], ours["fingerprint"]) == (stock.id, stock.fingerprint)
    assert stock.api("network/trusted-peers")["items"] == [node.identity]


@pytest.mark.parametrize("how", ["we dial", "we dial bound", "it dials"])
def test_a_lasting_link_shows_on_both_sides(stock, node, how):
    if how == "it dials":
        stock.start(node.serve(shout="tr a-z A-Z", echo="cat"))
    else:
        stock.start()
        prefix = f"{stock.id}@" if how == "we dial bound" else ""
        node.serve("--peer", prefix + stock.address, shout="tr a-z A-Z", echo="cat")
    ours = node.wait_for_listing(stock, ["assistant"], state="Connected", confirmed=True)
    theirs = stock.wait_for_listing(node, ["echo", "shout"], state="Connected")
    assert stock.pins() == {node.id: node.identity["public_key"]}
    assert ours.keys() - {"confirmed"} == theirs.keys()
    for route in ("network/status", "network/trusted-peers", "peers"):
        assert node.api(route).keys() == stock.api(route).keys()
    assert_no_faults(node)
    assert node.daemon.stop() == 0
    stock.wait_for_listing(node, state="Disconnected")


def test_agents_that_overflow_the_handshake_reach_it(stock, node):
    agents = {f"agent{n:02}": "cat" for n in range(40)}
    wordy = [f"--describe={name}={'é' * 1500}" for name in agents]
    node.serve("--peer", stock.start().address, *wordy, **agents)
    stock.wait_for_listing(node, sorted(agents), state="Connected")


def test_we_redial_it_after_it_restarts(stock, node):
    node.serve("--peer", stock.start().address, echo="cat")
    node.wait_for_listing(stock, confirmed=True)
    stock.stop()
    node.wait_for_listing(stock, state="Disconnected")
    stock.start().wait_for_listing(node, ["echo"], state="Connected")


def test_its_echo_agent_answers(stock, node):
    stock.start().add_echo_agent()
    for text in ("hello", "", 'é😀 "\\\t\x1b\r\nend', "x" * wire.MAX_MESSAGE):
        reply = node.cli("send", stock.address, "echo", input=text.encode(), text=False)
        assert reply.stdout == text.encode()
    (agent,) = node.json("discover", stock.address, "ECHO")["agents"]
    assert node.cli("send", stock.address, agent["id"], "by id").stdout == "by id"


def assert_explains(said, error, hint):
    *_, first, second = said.splitlines()
    assert LibreFang.address in first
    assert error in first
    assert second.startswith("hint: ")
    assert hint in second


def test_its_403s_are_explained(stock, node):
    stock.start()
    said = node.fails("ping", f"another@{stock.address}")
    assert_explains(said, "403: HMAC authentication failed", "NODE_ID")

    node.cli("ping", stock.address)
    node.key_file.write_text(files.key_file(wire.Identity(), node.id))
    said = node.fails("ping", stock.address)
    assert_explains(said, "403: Ed25519 identity verification failed", "another key")

    node.secret_file.write_text("wrong")
    assert_explains(node.fails("ping", stock.address), "403: HMAC", "secret differs")


def test_its_500_413_and_429_are_explained(stock, node):
    stock.start()

    def send(text=""):
        return node.fails("send", stock.address, "absent", input=text)

    assert_explains(send(), "500: Agent not found: absent", "discover")
    assert_explains(send("x" * 65537), "413: Message payload too large: 65537 bytes", "65,536")
    for _ in range(58):
        assert "error 500" in send()
    assert_explains(send(), "429: Rate limit exceeded: 61 messages", "wait a minute")


def test_a_secret_of_ours_suits_it(stock, node):
    node.secret_file.unlink()
    node.cli("secret")
    node.cli("ping", stock.start(secret=node.secret_file.read_text().rstrip("\n")).address)


def test_our_files_move_to_it(lab, host, stock, node):
    friend = Node(lab, host)
    node.cli("pins", "add", friend.id, friend.identity["public_key"])
    friend.cli("pins", "add", node.id, node.identity["public_key"])
    shutil.copy(node.key_file, stock.key_file)
    shutil.copy(node.pin_file, stock.pin_file)
    stock.start()
    assert (stock.id, stock.fingerprint) == (node.id, node.identity["fingerprint"])
    assert stock.api("network/trusted-peers")["items"] == [friend.identity]
    friend.cli("ping", stock.address, "--pinned-only")


def test_its_files_move_to_us(lab, host, stock, node):
    friend = Node(lab, host)
    friend.cli("ping", stock.start().address)
    stock.stop()
    shutil.copy(stock.key_file, node.key_file)
    shutil.copy(stock.pin_file, node.pin_file)
    node.serve("--pinned-only")
    assert (node.id, node.identity["fingerprint"]) == (stock.id, stock.fingerprint)
    friend.cli("ping", node.address, "--pinned-only")
