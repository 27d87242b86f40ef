"""`seal`, `open` and `inspect`."""

import errno
import fcntl
import os
import random
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from harness.faults import each_step
from harness.terminal import Terminal
from harness.wait import wait_until

from . import wire
from .wire import Frame, Identity, Message, flipped, with_crc

WHOLE = wire.BUNDLE_ROOM - wire.WHOLE.size - 1  # the most text in one frame
PIECE = wire.BUNDLE_ROOM - wire.PIECE.size


def small_pieces(py, bob, message=None):
    return wire.split(wire.seal(py, bob.card, message or Message.file("f", b"x" * 300), room=129))


@pytest.mark.parametrize("size", [0, WHOLE, WHOLE + 1, 2 * PIECE - 1, 2 * PIECE])
def test_bundles_pass_both_ways_with_python(bob, py, size):
    content = os.urandom(size)
    ours = bob.cli("seal", "py", input=content).stdout
    assert wire.unseal(py, bob.card, ours).stream == b"\0" + content
    opened = bob.cli("open", input=wire.seal(py, bob.card, Message.file("", content)))
    assert opened.stdout == content
    assert b"from py" in opened.stderr


@pytest.mark.parametrize("threads", [1, 3])
def test_a_large_file_passes_between_two_of_ours(alice, bob, threads):
    alice.knows(bob)
    bob.knows(alice)
    content = os.urandom(9 << 20)
    alice.cli("seal", "bob", "--name", "é.bin", "-o", "b", "--threads", threads, input=content)
    with (alice.directory / "b").open() as bundle:
        facts = bob.json("open", "-o", "copy", "--threads", 4 - threads, stdin=bundle)
    assert (bob.directory / "copy").read_bytes() == content
    wanted = {"from": "alice", "verified": True, "name": "é.bin", "bytes": len(content)}
    assert wanted.items() <= facts.items()


def test_seal_and_open_stream(alice, bob):
    alice.knows(bob)
    bob.knows(alice)
    seal, unseal = (" ".join(map(str, a)) for a in (alice.argv("seal", "bob"), bob.argv("open")))
    result = bob.host.run("sh", "-c", f"yes | {seal} | {unseal} | head -c 4")
    assert result.stdout == "y\ny\n"


def test_a_psk_must_match(bob):
    psk = os.urandom(32)
    py = bob.friend("py", "--psk-file", bob.write("psk", psk.hex().encode() + b"\n"))
    assert (
        wire.unseal(py, bob.card, bob.cli("seal", "py", input=b"hi").stdout, psk).content == b"hi"
    )
    message = Message.file("", b"ho")
    assert bob.cli("open", input=wire.seal(py, bob.card, message, psk)).stdout == b"ho"
    assert bob.fails("open", input=wire.seal(py, bob.card, message))


def test_an_old_bundle_opens_and_opens_again(bob, py):
    bundle = wire.seal(py, bob.card, Message.file("", b"hi", created=10**9))
    for _ in range(2):
        assert b"2001-09-09" in bob.cli("open", input=bundle).stderr


def test_a_stranger_is_refused_or_shown_as_unverified(bob, py):
    stranger = Identity()
    bundle = wire.seal(stranger, bob.card, Message.file("", b"hi"))
    assert stranger.address in bob.fails("open", input=bundle)
    opened = bob.cli("open", "--accept-any", input=bundle)
    assert opened.stdout == b"hi"
    assert b"unverified" in opened.stderr
    assert bob.fails("open", input=wire.seal(py, stranger, Message.file("", b"not for bob")))


def test_a_terminal_is_not_steered_by_what_is_opened(bob, py):
    bob.write("bundle", wire.seal(py, bob.card, Message.file("", b"one\x1b[2J\ntwo\n")))
    terminal = Terminal(["sh", "-c", 'exec "$@" <bundle', "sh", *bob.argv("open")], bob.directory)
    bob.lab.callback(terminal.close)
    assert terminal.wait() == 0
    assert terminal.text.startswith("one\\x1b[2J\r\ntwo\r\n")


def expect_refusal(bob, bundle, what):
    before = set(bob.directory.iterdir())
    assert bob.cli("open", "-o", "out", input=bundle, expect=None).returncode == 1, what
    assert set(bob.directory.iterdir()) == before, what


def test_a_cut_bundle_is_refused_and_leaves_no_file(bob, py):
    frames = small_pieces(py, bob)
    assert bob.cli("open", input=b"".join(frames)).stdout == b"x" * 300
    for whole, frame in enumerate(frames):
        for part in 0, 1, 87, 88, len(frame) - 1:
            expect_refusal(bob, b"".join(frames[:whole]) + frame[:part], (whole, part))
    bob.cli("open", input=b"".join(frames[:-1]), expect=1)


def test_an_altered_bundle_is_refused_even_with_its_crc_mended(bob, py):
    frames = small_pieces(py, bob)
    for index in 0, 1, len(frames) - 1:
        frame = frames[index]
        changes = [with_crc(flipped(frame[:-4], at)) for at in (0, 1, 3, 4, 20, 36, 44, 55, 59, 60)]
        changes += [with_crc(flipped(frame[:-4], at)) for at in (84, 88, -65, -1)]
        for n, changed in enumerate([*changes, flipped(frame, -1)]):
            bundle = b"".join([*frames[:index], changed, *frames[index + 1 :]])
            expect_refusal(bob, bundle, (index, n))


def test_genuine_frames_in_the_wrong_order_or_company_are_refused(bob, py):
    card, first, second, *rest = small_pieces(py, bob)
    other = small_pieces(py, bob)
    for what, frames in {
        "no card": [first, second, *rest],
        "no start": [card, second, *rest],
        "a gap": [card, first, *rest],
        "swapped": [card, second, first, *rest],
        "repeated": [card, first, first, second, *rest],
        "spliced": [card, first, other[2], *rest],
        "a byte more": [card, first, second, *rest, b"\n"],
        "a bundle more": [card, first, second, *rest, *other],
        "noise": [random.Random(1).randbytes(999)],
    }.items():
        expect_refusal(bob, b"".join(frames), what)


def test_nothing_of_a_bad_frame_or_after_it_is_written(bob, py):
    message = Message.file("", bytes(range(250)))
    card, first, second, last = small_pieces(py, bob, message)
    bundle = card + first + with_crc(flipped(second[:-4], 130)) + last
    assert bytes(range(99)).startswith(bob.cli("open", input=bundle, expect=1).stdout)


def test_an_output_file_is_never_replaced_and_a_full_one_is_an_error(bob, py):
    bundle = wire.seal(py, bob.card, Message.file("", b"new"))
    bob.write("out", b"old")
    assert "out" in bob.fails("open", "-o", "out", input=bundle)
    assert "out" in bob.fails("seal", "py", "-o", "out", input=b"new")
    assert (bob.directory / "out").read_bytes() == b"old"
    with Path("/dev/full").open("wb") as full:
        assert "No space" in bob.fails("open", input=bundle, stdout=full)
        assert "No space" in bob.fails("seal", "py", input=b"new", stdout=full)


@pytest.mark.parametrize("command", ["seal py", "open"])
def test_an_output_file_is_whole_or_absent_whichever_write_fails(bob, py, faults, command):
    content, out = os.urandom(PIECE + 1), bob.directory / "out"
    data = wire.seal(py, bob.card, Message.file("", content)) if command == "open" else content
    for step in each_step(faults, errno.ENOSPC, at_least=3):
        result = bob.cli(*command.split(), "-o", out, input=data, env=faults.env, expect=None)
        assert result.returncode == (faults.disk.steps >= step), step
        assert result.returncode == 0 or b"No space" in result.stderr
        if result.returncode == 0 or out.exists():
            whole = out.read_bytes()
            assert content == (
                whole if command == "open" else wire.unseal(py, bob.card, whole).content
            )
            out.unlink()
        assert list(bob.directory.iterdir()) == [bob.state]


def test_a_killed_open_leaves_nothing_under_the_final_name(bob, py):
    argv = bob.argv("open", "-o", bob.directory / "out")
    with subprocess.Popen(argv, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"".join(small_pieces(py, bob)[:-1]))
        process.stdin.flush()
        wait_until(lambda: unread(process.stdin) == 0, "open to read its input")
        process.kill()
    assert not (bob.directory / "out").exists()


def unread(pipe):
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


def test_inspect_needs_no_key(node, bob, py):
    nobody = node("nobody", keygen=False)
    frames = small_pieces(py, bob)
    lines = nobody.json_lines("inspect", nobody.write("bundle", b"".join(frames)))
    offset = 0
    for line, data in zip(lines, frames, strict=True):
        frame = Frame.parse(data)
        wanted = {
            "offset": offset,
            "type": frame.type,
            "mode": "B" if offset else "clear",
            "src": py.cellid.hex(),
            "dst": bob.card.cellid.hex(),
            "seq": frame.seq,
            "payload_len": frame.length,
            "crc": "ok",
            "signature": "ok",
        }
        assert wanted.items() <= line.items()
        offset += len(data)
    assert len(nobody.cli("inspect", "-", input=b"".join(frames)).stdout.splitlines()) == len(
        frames
    )
    assert not nobody.state.exists()


def test_inspect_points_at_the_damage(bob, py):
    card, first, second, *_ = small_pieces(py, bob)

    def verdicts(data, expect):
        lines = bob.json_lines("inspect", bob.write("bundle", data), expect=expect)
        return [(line["crc"], line["signature"]) for line in lines]

    good = ("ok", "ok")
    assert verdicts(card + flipped(first, 99) + second, 1) == [good, ("bad", "unchecked"), good]
    assert verdicts(card + with_crc(flipped(first[:-4], 99)), 1) == [good, ("ok", "bad")]
    assert verdicts(card + first[:-1], 1) == [good]
    assert verdicts(first, 0) == [good], "a contact needs no card"
    bob.cli("contact", "remove", "py")
    assert verdicts(first, 0) == [("ok", "unknown")]
