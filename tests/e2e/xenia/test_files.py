"""Getting and putting files."""

import json
import os
import signal
from hashlib import sha256

import pytest

from harness.wait import wait_until

from . import wire
from .peer import BAD_TREES, Peer
from .testbed import ESCAPE, xenia


def names(directory):
    return sorted(path.name for path in directory.iterdir())


def with_files(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "files")
    return host, peer


@pytest.mark.parametrize("size", [0, 65536, 5_000_001])
@pytest.mark.parametrize("verb", ["get", "put"])
def test_a_transfer_is_shown_and_logged(testbed, verb, size):
    host, home, data = testbed.host(), testbed.home("technician"), os.urandom(size)
    source, target = (host.files, home.files) if verb == "get" else (home.files, host.files)
    (source / "a file").write_bytes(data)
    technician = testbed.admit(host, "files", f"--{verb}", "a file", home=home)
    assert technician.wait() == 0
    assert names(target) == ["a file"]
    assert (target / "a file").read_bytes() == data
    entry = f'"a file", {size} bytes, sha256 {sha256(data).hexdigest()}'
    for side in (host, technician):
        side.expect(entry)
    host.expect("the receipt is")
    for side in (host, technician):
        assert entry in xenia("audit", side.home.receipt).stdout


def test_the_menu_gets_and_puts_under_dir(testbed):
    shared = testbed.home("shared").files
    (shared / "logs").mkdir()
    (shared / "logs/down").write_text("down")
    _, technician = testbed.session("files", "--dir", shared)
    (technician.files / "up").write_text("up")
    technician.menu("get logs/down")
    technician.expect("received")
    technician.menu("put up")
    technician.expect('sent "up"')
    assert (technician.files / "down").read_text() + (shared / "up").read_text() == "downup"


def test_paths_stay_inside_the_directory(testbed):
    host, peer = with_files(testbed)
    outside = testbed.home("outside").files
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
def test_nothing_is_replaced(testbed, verb, obstacle):
    host, home = testbed.host(), testbed.home("technician")
    source, target = (host.files, home.files) if verb == "get" else (home.files, host.files)
    (source / "name").write_text("new")
    old = target / ("name" if obstacle == "file" else "name/inner")
    old.parent.mkdir(exist_ok=True)
    old.write_text("old")
    technician = testbed.admit(host, "files", f"--{verb}", "name", home=home)
    technician.expect("nothing is replaced")
    assert technician.wait() == 1
    assert (names(target), old.read_text()) == (["name"], "old")


@pytest.mark.parametrize("mishap", ["revoked", "cut", "wrong hash", "too long", "overtaken"])
def test_a_failed_transfer_leaves_nothing(testbed, mishap):
    host, peer = with_files(testbed)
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


def test_revoking_stops_a_download(testbed):
    host = testbed.host()
    with (host.files / "huge").open("wb") as file:
        file.truncate(2 << 30)
    technician = testbed.admit(host, "files", "--get", "huge")
    technician.expect(r"\d%")
    host.type(ESCAPE)
    assert technician.wait() == 1
    assert names(technician.files) == []


TREE = {"a file": b"a", ".hidden": b"", "run": b"#!/bin/sh", "sub/deep/big": os.urandom(200_000)}


def plant(root, files):
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)


def contents(root):
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


class Copy:
    """One `connect --get` or `--put`, from `source` to `target`."""

    def __init__(self, testbed, verb):
        self.testbed, self.verb = testbed, verb
        self.host, self.home = testbed.host(), testbed.home("technician")
        places = self.host.files, self.home.files
        self.source, self.target = places if verb == "get" else reversed(places)

    def run(self, path, *options, expect=0):
        options = f"--{self.verb}", path, *options
        technician = self.testbed.admit(self.host, "files", *options, home=self.home)
        assert technician.wait() == expect
        self.host.expect("the receipt is")
        return technician.text


@pytest.fixture(params=["get", "put"])
def copy(request, testbed):
    return Copy(testbed, request.param)


def test_a_directory_arrives_whole_without_its_links(copy):
    tree = copy.source / "tree"
    plant(tree, TREE)
    (tree / "empty").mkdir()
    (tree / "run").chmod(0o4755)
    (tree / "link").symlink_to("/etc")
    os.mkfifo(tree / "fifo")
    said = copy.run("tree/")
    assert names(copy.target) == ["tree"]
    assert contents(copy.target / "tree") == TREE
    assert names(copy.target / "tree") == [".hidden", "a file", "empty", "run", "sub"]
    modes = [(copy.target / "tree" / name).stat().st_mode & 0o7777 for name in ("run", "a file")]
    assert modes == [0o700, 0o600]
    for text in (said, xenia("audit", copy.host.home.receipt).stdout):
        assert "a directory of 4 files, 200010 bytes" in text
        assert "links and special files left out: 2" in text


def test_a_file_is_replaced_on_request_and_keeps_its_mode(copy):
    plant(copy.source, {"name": b"new"})
    plant(copy.target, {"name": b"old"})
    (copy.target / "name").chmod(0o644)
    copy.run("name", "--replace")
    assert contents(copy.target) == {"name": b"new"}
    assert (copy.target / "name").stat().st_mode & 0o7777 == 0o644


def test_a_directory_is_merged_on_request(copy):
    plant(copy.source, {"tree/both": b"new", "tree/sub/added": b"added", "tree/more/x": b"x"})
    plant(copy.target, {"tree/both": b"old", "tree/sub/kept": b"kept"})
    copy.run("tree", "--replace")
    assert names(copy.target) == ["tree"]
    assert contents(copy.target) == contents(copy.source) | {"tree/sub/kept": b"kept"}


@pytest.mark.parametrize("obstacle", ["link", "file"])
def test_a_merge_with_something_in_its_way_changes_nothing(copy, obstacle):
    outside = copy.testbed.home("outside").files
    plant(copy.source, {f"tree/{name}": b"new" for name in ("a", "sub/x", "z")})
    plant(copy.target, {"tree/a": b"old", "tree/z": b"old"})
    if obstacle == "link":
        (copy.target / "tree/sub").symlink_to(outside)
    else:
        (copy.target / "tree/sub").write_bytes(b"old")
    assert "only a file can replace a file" in copy.run("tree", "--replace", expect=1)
    assert (names(copy.target), names(outside)) == (["tree"], [])
    assert set(contents(copy.target).values()) == {b"old"}


@pytest.mark.parametrize(("to", "result"), [("sub/", "sub/name"), ("sub/other", "sub/other")])
def test_absolute_paths_work_on_both_sides(copy, to, result):
    plant(copy.source, {"name": b"data"})
    (copy.target / "sub").mkdir()
    copy.run(copy.source / "name", "--to", f"{copy.target}/{to}")
    assert contents(copy.target) == {result: b"data"}


def test_the_whole_shared_directory_needs_a_name(testbed):
    host, technician = testbed.session("files")
    plant(host.files, TREE)
    technician.menu("get .")
    technician.expect("give the copy one with --to")
    technician.menu("get . --to all of it")
    technician.expect('received "."')
    assert contents(technician.files / "all of it") == TREE


def test_a_neighbour_with_a_longer_name_is_outside(testbed):
    host, peer = with_files(testbed)
    plant(host.files.parent, {f"{host.files.name}2/secret": b"secret"})
    peer.send(wire.FILE_GET, f"{host.files}2/secret".encode())
    assert b"must stay inside" in peer.expect(wire.FILE_RESULT)
    peer.send(wire.FILE_LIST, f"{host.files}/..".encode())
    assert b"must stay inside" in peer.expect(wire.FILE_RESULT)


def test_no_entry_reaches_outside_or_is_left_half_done(testbed):
    host, peer = with_files(testbed)
    for entries in BAD_TREES:
        peer.send(wire.FILE_OFFER, wire.offer(b"d", b"tree"))
        peer.send_tree(entries)
        assert peer.expect(wire.FILE_RESULT), entries
        host.prove_shell()
        assert (names(host.files), names(host.files.parent)) == ([], ["host", "state"])


def test_ls_prints_for_people_and_for_scripts(testbed):
    shared = testbed.home("shared").files
    plant(shared, {"sub/b\x1b[2J": b"12345", "sub/a/x": b""})
    (shared / "sub/link").symlink_to("/etc")

    def listed(*options):
        host = testbed.host("--dir", shared)
        technician = testbed.admit(host, "files", "--ls", *options)
        assert technician.wait() == 0
        return technician.text.rpartition(".receipt\r\n")[2]

    lines = [line.split() for line in listed("sub").splitlines()]
    assert [line[0] for line in lines] == ["directory", "5", "link"]
    assert lines[0][1] == "a/"
    assert lines[1][1].isprintable()
    assert json.loads(listed(shared / "sub", "--json"))["entries"] == [
        {"name": "a", "type": "directory", "size": 0},
        {"name": "b\x1b[2J", "type": "file", "size": 5},
        {"name": "link", "type": "link", "size": 0},
    ]
    assert listed("sub/link").split() == ["link", "link"]


def test_the_menu_pages_a_long_listing(testbed):
    host, technician = testbed.session("files")
    plant(host.files, {f"file{n:02}": b"" for n in range(30)})
    technician.menu("ls")
    assert "file20" not in technician.expect("(?s)file00.*20 of 30 entries")[0]
    technician.type(" ")
    technician.expect("(?s)file20.*file29.*Any key goes back")
    technician.type(" ")
    technician.prove_shell(host)
    technician.menu("ls absent")
    technician.expect('cannot list "absent": No such file')


def test_the_next_run_removes_what_a_killed_one_left(testbed):
    home = testbed.home("technician")

    def begin(path):
        host, before = testbed.host(), names(home.files)
        (host.files / "tree").mkdir()
        (host.files / "small").write_text("small")
        with (host.files / "tree/huge").open("wb") as file:
            file.truncate(2 << 30)
        technician = testbed.admit(host, "files", "--get", path, home=home)
        if path != "small":
            technician.expect("receiving")
            host.signal(signal.SIGSTOP)
        return technician, set(names(home.files)) - set(before)

    _, in_use = begin("tree/huge")
    killed = [begin(path) for path in ("tree/huge", "tree")]
    for technician, _ in killed:
        technician.signal(signal.SIGKILL)
        technician.wait()
    assert len(names(home.files)) == 3
    assert begin("small")[0].wait() == 0
    assert set(names(home.files)) == {"small", *in_use}
