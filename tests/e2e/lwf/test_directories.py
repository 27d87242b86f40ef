"""Directories, and the modes, times and dots of files."""

import errno
import io
import os
import stat
import tarfile

import pytest

from harness.faults import CRASH_STATUS, each_step
from harness.wait import wait_until

from . import wire
from .node import files_under
from .test_crashes import leftovers, offer_until_settled, recover
from .test_resume import first_ack, partial_bytes, wait_for_checkpoint
from .wire import Attributes, Message

THEN = 1_600_000_000
LONG = "n" * 200


def snapshot(top):
    """Each entry's mode, time, and content or target."""

    def describe(path):
        status = path.lstat()
        if path.is_symlink():
            return status.st_mode, int(status.st_mtime), path.readlink()
        return status.st_mode, int(status.st_mtime), path.is_file() and path.read_bytes()

    return {path.relative_to(top): describe(path) for path in (top, *top.rglob("*"))}


def make_photos(top):
    for directory in "empty", ".git", f"{LONG}/{LONG}", "locked":
        (top / directory).mkdir(parents=True)
    files = {".hidden": 1, "zero": 0, "block": 512, "run": 9, "locked/in": 5, "résumé\n1": 513}
    for name, size in (files | {f"{LONG}/{LONG}/{LONG}": 150_000}).items():
        (top / name).write_bytes(os.urandom(size))
    (top / "latest").symlink_to(f"{LONG}/{LONG}/{LONG}")
    (top / ".git/up").symlink_to("../block")
    for n, path in enumerate(sorted([top, *top.rglob("*")])):
        os.utime(path, (0, THEN + n if path.name != "zero" else -5), follow_symlinks=False)
    for name, mode in {"run": 0o755, "block": 0o400, "locked": 0o555, ".": 0o550}.items():
        (top / name).chmod(mode)
    return top


@pytest.mark.parametrize("way", ["--live", "--no-tcp", "--queue"])
def test_a_directory_arrives_as_it_was(alice, bob, post, way):
    photos = make_photos(alice.directory / "photos")
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    sent = alice.json("send", "bob", "photos/", way)
    (event,) = bob.wait_for_events(1)
    assert snapshot(bob.inbox / "alice/photos") == snapshot(photos)
    assert (event["event"], event["name"], event["bytes"]) == ("directory", "photos", sent["bytes"])
    wait_until(lambda: not leftovers(bob.inbox), "the journal to go, which follows the event")


@pytest.fixture
def pair(alice, bob):
    bob.knows(alice)
    alice.knows(bob.start("recv"))


@pytest.mark.usefixtures("pair")
def test_a_second_directory_never_merges_with_the_first(alice, bob):
    (alice.directory / ".config").mkdir()
    alice.cli("send", "bob", ".config")
    alice.write(".config/f", b"new")
    alice.cli("send", "bob", ".config/.")
    assert not list((bob.inbox / "alice/.config").iterdir())
    assert (bob.inbox / "alice/.config.1/f").read_bytes() == b"new"
    assert f"received {bob.inbox}/alice/.config/ from alice" in bob.output


@pytest.mark.usefixtures("pair")
def test_links_out_and_special_files_are_left_out_with_a_warning(alice, bob):
    top = alice.directory / "d"
    top.mkdir()
    alice.write("d/f", b"kept")
    links = {"absolute": alice.directory / "d/f", "up": "../state", "sly": "f/../../x"}
    for name, target in links.items():
        (top / name).symlink_to(target)
    os.mkfifo(top / "fifo")
    said = alice.cli("send", "bob", "d").stderr
    assert all(f"left out d/{name}:" in said for name in (*links, "fifo"))
    assert [path.name for path in (bob.inbox / "alice/d").iterdir()] == ["f"]


def test_a_directory_that_changes_on_its_way_is_not_sent(alice):
    peer = alice.callee("py")
    (alice.directory / "d").mkdir()
    alice.write("d/f", b"before")
    sending = alice.begin("send", "py", "d", expect=1)
    peer.expect(wire.HS1)
    alice.write("d/f", b"and after")
    peer.accept()
    assert "d/f changed" in sending.result().stderr


@pytest.mark.parametrize("way", ["--live", "--queue"])
def test_dotfiles_modes_and_times_arrive_without_set_id_bits(alice, bob, post, way):
    modes = {".bashrc": 0o644, "script": 0o755, "setuid": 0o6755, "..odd": 0o400}
    for name, mode in modes.items():
        path = alice.directory / alice.write(name, name.encode())
        path.chmod(mode)
        os.utime(path, (0, THEN))
    bob.start("recv", "--json")
    post.wait_for_counter("sessions", 1)
    alice.cli("send", "bob", *modes, way)
    assert {event["name"] for event in bob.wait_for_events(4)} == set(modes)
    for name, mode in modes.items():
        path = bob.inbox / "alice" / name
        got = path.read_bytes(), stat.S_IMODE(path.stat().st_mode), path.stat().st_mtime
        assert got == (name.encode(), mode & 0o777, THEN)
    if way == "--queue":
        assert "delivered .bashrc to bob" in alice.cli("recv", "--once").stdout


def test_python_reads_our_attributes_and_our_archive(alice, tmp_path):
    peer = alice.tcp_callee("py")
    photos = make_photos(alice.directory / ".photos")
    sending = alice.begin("send", "py", ".photos")
    message = peer.accept().receive()
    sending.result()
    assert Attributes.in_id(message.id) == Attributes(0o550, THEN, is_directory=True, hidden=True)
    assert message.name == "_photos.tar"
    alice.host.run("tar", "-xp", "-C", tmp_path, input=message.content, text=False)
    assert snapshot(tmp_path / ".photos") == snapshot(photos)


def entry(name, kind=tarfile.REGTYPE, content=b"", **fields):
    info = tarfile.TarInfo(name)
    info.type, info.size, info.mode = kind, len(content), 0o755
    for field, value in fields.items():
        setattr(info, field, value)
    return info, io.BytesIO(content)


def folder(name, **fields):
    return entry(name, tarfile.DIRTYPE, **fields)


def symlink(name, target):
    return entry(name, tarfile.SYMTYPE, linkname=str(target))


def archive(*entries):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=tarfile.GNU_FORMAT) as tar:
        for each in entries:
            tar.addfile(*each)
    return out.getvalue()


def directory_message(content, name="d.tar", **attributes):
    message_id = Attributes(0o755, THEN, is_directory=True, **attributes).new_id()
    return Message.file(name, content, id=message_id)


def test_we_unpack_pythons_archive_under_the_messages_name(bob, py):
    content = archive(
        folder("other"),
        folder("other/sub", mode=0o3700),
        entry(f"other/sub/{LONG}", content=b"hi", mode=0o4711, mtime=THEN),
        symlink("other/link", f"sub/{LONG}"),
    )
    assert bob.start("recv").caller(py).connect().send(directory_message(content)) == wire.COMMITTED
    status = (bob.inbox / "py/d/link").stat()
    assert (stat.S_IMODE(status.st_mode), status.st_mtime, status.st_size) == (0o711, THEN, 2)
    assert stat.S_IMODE((bob.inbox / "py/d/sub").stat().st_mode) == 0o700


def test_nothing_that_an_archive_names_reaches_outside_it(bob, py):
    peer = bob.start("recv").tcp_caller(py).connect()
    top, good = folder("d"), archive(folder("d"), entry("d/f", content=bytes(600)))
    bad = {
        "up": archive(top, entry("d/../x")),
        "dots": archive(top, folder("d/..")),
        "absolute": archive(top, entry(f"{bob.home}/x")),
        "beside": archive(top, entry("e/x")),
        "two tops": archive(top, folder("e")),
        "no top": archive(entry("x")),
        "a link for a top": archive(symlink("d", bob.home), entry("d/x")),
        "an absolute link": archive(top, symlink("d/l", bob.home)),
        "a link up": archive(top, symlink("d/l", "..")),
        "too far up": archive(top, folder("d/a"), symlink("d/a/l", "../..")),
        "up by a link": archive(top, symlink("d/a", "."), symlink("d/l", "a/..")),
        "through a link": archive(top, symlink("d/l", "."), entry("d/l/x")),
        "over a link": archive(top, symlink("d/l", "x"), entry("d/l")),
        "a hard link": archive(top, entry("d/h", tarfile.LNKTYPE, linkname=f"{bob.home}/key")),
        "a device": archive(top, entry("d/null", tarfile.CHRTYPE)),
        "twice": archive(top, folder("d/a", mode=0), entry("d/a/f"), entry("d/a")),
        "too deep": archive(*(folder("d" + "/a" * depth) for depth in range(129))),
        "cut": good[:1300],
        "no end": good[:2048],
        "damaged": wire.flipped(good, 520),
        "empty": b"",
        "only an end": bytes(1024),
    }
    before = files_under(bob.directory).keys()
    with bob.refusing(archive=len(bad)):
        for what, content in bad.items():
            assert peer.send(directory_message(content)) == wire.REFUSED, what
    with bob.refusing(name=4):
        for name in "_.tar", "_..tar", "d", "":
            assert peer.send(directory_message(good, name, hidden=True)) == wire.REFUSED, name
    assert files_under(bob.directory).keys() == before
    assert list(bob.inbox.glob("*/*")) == []


@pytest.mark.parametrize("error", [None, errno.ENOSPC], ids=["crash", "full"])
def test_a_directory_arrives_whole_and_once_or_not_at_all(bob, py, faults, error):
    bob.env, delivered = faults.env, {}
    bob.start("recv")
    entries = entry("d/a", content=b"1"), folder("d/s"), entry("d/s/b", content=b"2")
    content = archive(folder("d"), *entries)[:4096]
    for step in each_step(faults, error, at_least=10):
        message = directory_message(content, f"d{step}.tar")
        status = offer_until_settled(bob, bob.caller(py).connect(), message)
        before = delivered
        delivered = delivered | {f"py/d{step}/a": b"1", f"py/d{step}/s/b": b"2"}
        assert bob.received in ([delivered] if status == wire.COMMITTED else [before, delivered])
        recover(bob, faults, error, step)
        assert bob.caller(py).connect().send(message) == wire.COMMITTED, step
        assert bob.received == delivered, step
    bob.restart()
    assert (bob.received, leftovers(bob.inbox)) == (delivered, [])


def test_a_kill_while_unpacking_costs_only_the_end_of_the_transfer(bob, py, faults):
    bob.env = faults.env
    files = {f"d/{n}": os.urandom(3000) for n in range(20)}
    entries = (entry(name, content=content) for name, content in files.items())
    message = directory_message(archive(folder("d"), *entries))
    pieces = message.pieces()
    peer = bob.start("recv").caller(py).connect()
    peer.offer(message, *pieces[:64])
    wait_for_checkpoint(bob, 65536)
    faults.disk.fail_from(15, None)
    peer.offer(message, *pieces[64:])
    assert bob.daemon.wait() == CRASH_STATUS
    assert list(bob.inbox.glob(".partial-*/*/0")), "it ended before it began to unpack"
    faults.disk.mend()
    bob.restart()
    assert (bob.received, list(bob.inbox.glob(".partial-*/*/0"))) == ({}, [])
    assert first_ack(bob, py, message) > 50
    assert bob.caller(py).connect().send(message) == wire.COMMITTED
    assert bob.received == {f"py/{name}": content for name, content in files.items()}
    assert partial_bytes(bob) == 0
