"""Several recipients, and `seal` and `open` on files."""

import os
import stat

import pytest

from . import wire
from .wire import Attributes, Identity, Message

CONTENT = os.urandom(140_000)
PSK = bytes(range(32))


@pytest.fixture
def carol(node, alice, bob):
    carol = node("carol")
    for other in bob, carol:
        other.knows(alice)
    return carol


def test_send_takes_each_recipient_its_own_way_and_keeps_a_copy(node, alice, bob, post):
    carol = node("carol")
    carol.knows(alice)
    alice.knows(carol.start("recv"))
    bob.start("recv")
    post.wait_for_counter("sessions", 1)
    sent = alice.json_lines("send", "bob,carol,bob", "-", "--name", "f", "--self", input="piped")
    assert [(each["status"], each["to"], each["relay"]) for each in sent] == [
        ("delivered", "bob", "post"),
        ("delivered", "carol", None),
        ("kept", None, None),
    ]
    assert bob.received == carol.received == {"alice/f": b"piped"}
    assert alice.cli("open", sent[2]["path"]).stdout == "piped"
    assert "someone else" in bob.fails("open", sent[2]["path"])


def test_after_one_recipient_fails_the_same_command_repeats_nothing(alice, bob, carol):
    alice.knows(bob.start("recv", "--max-size", 1))
    alice.knows(carol.start("recv"))
    failed = alice.cli("send", "bob,carol", alice.write("f", b"hi"), expect=1)
    assert (failed.stdout, "bob refused" in failed.stderr) == ("delivered f to carol\n", True)
    bob.restart("recv")
    alice.cli("send", "bob,carol", "f")
    assert bob.received == carol.received == {"alice/f": b"hi"}


def test_an_unknown_recipient_stops_all_and_a_name_may_hold_a_comma(alice):
    peer = alice.callee("py")
    for command in ["send", "py,pi", "-m", "hi"], ["seal", "py,pi"]:
        assert "did you mean 'py'" in alice.fails(*command)
    assert peer.hear(0) is None
    odd = alice.friend("py,pi")
    assert wire.unseal(odd, alice.card, alice.cli("seal", "py,pi", input=b"hi").stdout)


def test_one_bundle_opens_for_each_recipient_and_for_nobody_else(node, alice, bob, carol):
    alice.knows(bob)
    alice.knows(carol)
    dave = node("dave")
    dave.knows(alice)
    for options, readers in ([], [bob, carol]), (["--self"], [alice, bob, carol]):
        bundle = alice.cli("seal", "bob,carol", *options, input=CONTENT).stdout
        assert len(bundle) < len(CONTENT) + 2000
        for user in alice, bob, carol, dave:
            if user in readers:
                assert user.cli("open", input=bundle).stdout == CONTENT
            else:
                assert "someone else" in user.fails("open", input=bundle)
    assert alice.cli("inspect", "-", input=bundle).stdout.count(b"SHARED_KEY") == 3


def test_python_opens_our_shared_bundle_and_cannot_forge_another(alice, bob):
    py = alice.friend("py", "--psk-file", alice.write("psk", PSK.hex().encode()))
    alice.knows(bob)
    bob.knows(alice)
    bundle = alice.cli("seal", "bob,py", input=b"true").stdout
    message, everyone, psk = wire.unseal_shared(py, alice.card, bundle, PSK)
    assert message.content == b"true"
    *start, last = wire.split(bundle)
    forged = wire.Frame.parse(last)
    forged.payload = Message.file("", b"fake", id=message.id).pieces()[0][1]
    forged.length = None
    forged = forged.encrypted(wire.mode_b_key(everyone, alice.card, everyone, psk))
    for signer in py, everyone:
        assert "altered" in bob.fails("open", input=b"".join([*start, forged.signed(signer)]))


def test_we_open_pythons_shared_bundle_only_as_it_was_made(bob):
    py = bob.friend("py", "--psk-file", bob.write("psk", PSK.hex().encode()))
    recipients = [Identity(), bob.card, Identity()]
    bundle = wire.seal_shared(py, recipients, Message.file("f", b"hi"), {bob.card: PSK})
    assert bob.cli("open", input=bundle).stdout == b"hi"
    card, first, ours, third, body = wire.split(bundle)
    altered = wire.with_crc(wire.flipped(third[:-4], 100))
    for frames in (
        [card, ours, third, body],
        [card, first, ours, body],
        [card, first, third, body],
        [card, first, ours, altered, body],
        [card, first, ours, third, third, body],
        [card, first, ours, third],
        [card, first],
    ):
        assert bob.fails("open", input=b"".join(frames))
    assert "psk" in bob.fails("open", input=wire.seal_shared(py, recipients, Message.file("", b"")))


def test_seal_and_open_take_files(alice, bob):
    alice.knows(bob)
    bob.knows(alice)
    script = alice.directory / alice.write(".script", CONTENT)
    script.chmod(0o4700)
    os.utime(script, (0, 1_600_000_000))
    bundle, copy = alice.directory / "bundle", bob.directory / "copy"
    alice.cli("seal", "bob", script, "-o", bundle)
    assert bob.json("open", bundle, "-o", copy)["name"] == ".script"
    got = copy.read_bytes(), stat.S_IMODE(copy.stat().st_mode), copy.stat().st_mtime
    assert got == (CONTENT, 0o700, 1_600_000_000)
    assert "missing: No such file" in alice.fails("seal", "bob", "missing")
    assert "missing: No such file" in bob.fails("open", "missing")


def test_a_sealed_directory_opens_as_a_tar_archive(alice, bob):
    alice.knows(bob)
    bob.knows(alice)
    (alice.directory / "d").mkdir()
    alice.write("d/f", b"hi")
    opened = bob.cli("open", input=alice.cli("seal", "bob", "d", input=b"").stdout)
    assert b"named d.tar" in opened.stderr
    assert bob.host.run("tar", "-t", input=opened.stdout, text=False).stdout == b"d/\nd/f\n"


@pytest.mark.parametrize("name", ["_", "_."])
def test_open_never_gives_dots_for_a_name(bob, name):
    message = Message.file(name, b"hi", id=Attributes(0o600, 0, hidden=True).new_id())
    bundle = bob.write("bundle", wire.seal(bob.friend("py"), bob.card, message))
    assert bob.json("open", bundle, "-o", bob.directory / "copy")["name"] == name
