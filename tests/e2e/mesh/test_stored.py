"""The stored formats: a sample of each, and files that are newer, damaged or missing."""

import shutil
from pathlib import Path

import pytest

from .node import Hub, Member, eventually, wait_for_delivery, wait_for_direct

SAMPLES = Path(__file__).parent / "samples"


def restore(node):
    shutil.copytree(SAMPLES / node.name, node.state)
    return node


@pytest.fixture
def network(lab, internet):
    """Where they were when the samples were taken. None has started."""
    hub = restore(Hub(internet))
    return hub, *(restore(Member(lab, internet.host(name))) for name in ("alice", "bob"))


def test_the_samples_open(network):
    hub, alice, bob = network
    wait_for_direct(hub, alice.join(), bob.join())  # by what they stored alone
    hub.start()
    for member in alice, bob:
        wait_for_delivery(hub, member)
    assert hub.members.read_text() == (SAMPLES / "hub/enrol/members").read_text()
    assert "warning" not in hub.daemon.log


def newer(text):
    return text.replace(" 1\n", " 9\n", 1)


def cut_short(text):
    return text[:-9]


@pytest.mark.parametrize("harm", [newer, cut_short, None])
def test_a_roster_that_cannot_be_read_is_fetched_again(network, harm):
    hub, alice, bob = network
    path = alice.joined / "roster"
    text = harm(path.read_text()) if harm else ""
    if harm:
        path.write_text(text)
    else:
        path.unlink()
    wait_for_direct(hub.start(), alice.join(), bob.join())
    if harm is newer:
        alice.daemon.stop()
        assert f"{path} has format version 9" in alice.daemon.log
        assert path.read_text() == text
    else:
        eventually(lambda: path.exists() and path.read_text() != text, "a new roster")
        alice.wait_until_stored(bob)
        hub.kill()
        alice.restart()
        wait_for_delivery(alice, bob)


@pytest.mark.parametrize("harm", [cut_short, None])
def test_members_bring_again_the_keys_that_the_hub_has_lost(network, harm):
    hub, alice, bob = network
    for path in (hub.state / "enrol/keys").iterdir():
        if harm:
            path.write_text(harm(path.read_text()))
        else:
            path.unlink()
    hub.start()
    assert "the stored key of alice is missing or damaged" in hub.daemon.log
    for member in alice.join(), bob.join():
        wait_for_delivery(member, hub)


def test_a_newer_key_file_is_left_alone(network):
    hub, alice, _ = network
    texts = {path: newer(path.read_text()) for path in (hub.state / "enrol/keys").iterdir()}
    for path, text in texts.items():
        path.write_text(text)
    assert "run the newer sealwire" in hub.start().daemon.log
    refusals = len(hub.daemon.log_lines("format version 9"))
    alice.join()
    eventually(lambda: len(hub.daemon.log_lines("format version 9")) > refusals, "Alice's call")
    hub.status()  # which is answered once that call has been dealt with
    assert {path: path.read_text() for path in texts} == texts
