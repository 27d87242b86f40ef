"""Getting and putting files."""

import os
from hashlib import sha256

import pytest

from harness.wait import wait_until

from . import wire
from .desk import ESCAPE, xenia
from .peer import Peer


def names(directory):
    return sorted(path.name for path in directory.iterdir())


def with_files(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "files")
    return host, peer


@pytest.mark.parametrize("size", [0, 65536, 5_000_001])
@pytest.mark.parametrize("verb", ["get", "put"])
def test_a_transfer_is_shown_and_logged(desk, verb, size):
    host, home, data = desk.host(), desk.home("technician"), os.urandom(size)
    source, target = (host.files, home.files) if verb == "get" else (home.files, host.files)
    (source / "a file").write_bytes(data)
    technician = desk.admit(host, "files", f"--{verb}", "a file", home=home)
    assert technician.wait() == 0
    assert names(target) == ["a file"]
    assert (target / "a file").read_bytes() == data
    entry = f'"a file", {size} bytes, sha256 {sha256(data).hexdigest()}'
    for side in (host, technician):
        side.expect(entry)
    host.expect("the receipt is")
    for side in (host, technician):
        assert entry in xenia("audit", side.home.receipt).stdout


def test_the_menu_gets_and_puts_under_dir(desk):
    shared = desk.home("shared").files
    (shared / "logs").mkdir()
    (shared / "logs/down").write_text("down")
    _, technician = desk.session("files", "--dir", shared)
    (technician.files / "up").write_text("up")
    technician.menu("get logs/down")
    technician.expect("received")
    technician.menu("put up")
    technician.expect('sent "up"')
    assert (technician.files / "down").read_text() + (shared / "up").read_text() == "downup"


def test_paths_stay_inside_the_directory(desk):
    host, peer = with_files(desk)
    outside = desk.home("outside").files
    (outside / "secret").write_text("secret")
    (host.files / "sub").mkdir()
    (host.files / "door").symlink_to(outside)
    (host.files / "link").symlink_to(outside / "secret")
    (host.files / "dangling").symlink_to(outside / "new")
    os.mkfifo(host.files / "fifo")
    up = os.path.relpath(outside, host.files)
    ways = (up, f"sub/../{up}", outside, "door", "./door")
    paths = [f"{way}/{leaf}" for way in ways for leaf in ("secret", "new")]
    for path in (*paths, "link", "dangling", "fifo", "sub", "..", ".", "", "a\0b", "n" * 300):
        peer.send(wire.FILE_GET, path.encode())
        assert peer.expect(wire.FILE_RESULT), path
        peer.put(path, b"planted")
        assert peer.expect(wire.FILE_RESULT), path
    assert wire.FILE_BEGIN not in dict(peer.received)
    assert names(outside) == ["secret"]
    assert (outside / "secret").read_text() == "secret"


@pytest.mark.parametrize("obstacle", ["file", "directory"])
@pytest.mark.parametrize("verb", ["get", "put"])
def test_nothing_is_replaced(desk, verb, obstacle):
    host, home = desk.host(), desk.home("technician")
    source, target = (host.files, home.files) if verb == "get" else (home.files, host.files)
    (source / "name").write_text("new")
    old = target / ("name" if obstacle == "file" else "name/inner")
    old.parent.mkdir(exist_ok=True)
    old.write_text("old")
    technician = desk.admit(host, "files", f"--{verb}", "name", home=home)
    technician.expect("nothing is replaced")
    assert technician.wait() == 1
    assert (names(target), old.read_text()) == (["name"], "old")


@pytest.mark.parametrize("mishap", ["revoked", "cut", "wrong hash", "too long", "overtaken"])
def test_a_failed_transfer_leaves_nothing(desk, mishap):
    host, peer = with_files(desk)
    peer.begin_put("name", 8)
    peer.send(wire.FILE_DATA, b"half")
    assert wait_until(lambda: names(host.files), "a temporary file") != ["name"]
    if mishap == "revoked":
        host.type(ESCAPE)
        peer.expect(wire.REVOCATION)
    elif mishap == "overtaken":
        (host.files / "name").write_text("the host's")
    if mishap == "cut":
        peer.hang_up()
    else:
        rest = b"half and more" if mishap == "too long" else b"half"
        peer.send(wire.FILE_DATA, rest)
        peer.send(wire.FILE_END, sha256(b"" if mishap == "wrong hash" else b"half" + rest).digest())
    host.expect('the transfer of "name" failed')
    left = [path.read_text() for path in host.files.iterdir()]
    assert left == (["the host's"] if mishap == "overtaken" else [])


def test_revoking_stops_a_download(desk):
    host = desk.host()
    with (host.files / "huge").open("wb") as file:
        file.truncate(2 << 30)
    technician = desk.admit(host, "files", "--get", "huge")
    technician.expect(r"\d%")
    host.type(ESCAPE)
    assert technician.wait() == 1
    assert names(technician.files) == []
