"""The shared terminal: floods, sizes, queries, signals and exit statuses."""

import os
import re
import signal
from pathlib import Path

import pytest

from harness.paths import SEALWIRE
from harness.process import proc_status, run
from harness.wait import wait_until

from . import wire
from .emulator import Emulator
from .peer import Peer
from .testbed import CTRL_C, ESCAPE, PROMPT, xenia

FORBIDDEN = ("\x1b[6n", "\x1b[c", "\x1b]11;?\x07", "\x1b]10;?\x1b\\", "\x1b]52;c;c2VjcmV0\x07")
BAD_TIMES = ("", "0m", "m", "30x", "1h30", "1.5h", "-1s", "8d", "7d1s", "99999999999999999999s")


def flood(testbed):
    """Numbered lines for a technician who reads nothing, until the host's queues are full."""
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "view")
    host.expect("ready> ")
    memory = resident_kib(host)
    host.type("sh -c 'echo pid=$$=; exec seq 100000000 102000000'\r")
    writer = host.expect(r"pid=(\d+)=")[1]
    host.expect("100001000")

    def is_held_up():
        """Silence alone could be that of a process that waits for the CPU."""
        host.wait_until_quiet(0.15)
        shown = len(host.output)
        asleep = all(proc_status(pid)["State"][0] == "S" for pid in (writer, host.pid))
        host.wait_until_quiet(0.15)
        return asleep and len(host.output) == shown

    wait_until(is_held_up, "the queues to fill")
    assert len(host.output) < 16 << 20
    assert resident_kib(host) - memory < 8192
    return host, peer


def resident_kib(side):
    return int(proc_status(side.pid)["VmRSS"].split()[0])


def last_number(output):
    return int(re.findall(rb"\d{9}", output)[-1])


def test_revoking_acts_at_once_and_discards_what_is_queued(testbed):
    host, peer = flood(testbed)
    host.type(ESCAPE)
    host.expect("consent is revoked")
    shown = last_number(host.output.partition(b"consent is revoked")[0])
    host.type(CTRL_C)
    host.expect("ready> ")
    peer.expect(wire.REVOCATION)
    assert last_number(peer.screen) < shown - 1000
    sent = peer.screen
    host.type(ESCAPE)
    peer.expect(wire.GOODBYE)
    assert peer.screen == sent


def test_a_slow_technician_misses_nothing_and_ctrl_c_acts_at_once(testbed):
    host, peer = flood(testbed)
    shown = last_number(host.output)
    host.type(CTRL_C)
    host.type("touch interrupted\r")
    wait_until((host.files / "interrupted").exists, "the shell to be back")
    while b"ready> " not in peer.expect(wire.FRAME) or len(peer.screen) < 1000:
        pass
    lines = b"".join(b"%d\r\n" % number for number in range(100000000, shown))
    assert bool(lines in peer.screen), "lines are missing"


@pytest.mark.parametrize("who", ["host", "technician"])
def test_ctrl_c_stops_yes_and_nothing_else(testbed, who):
    host, technician = testbed.session("input")
    technician.type("yes\r")
    technician.expect("(y\r\n){300}")
    (host if who == "host" else technician).type(CTRL_C)
    technician.expect("ready> ")
    technician.prove_shell(host)


def test_the_host_owns_the_size(testbed):
    host, technician = testbed.session("input", size=(200, 50))

    def check_size(expected):
        technician.type("stty size\r")
        technician.expect(expected)

    host.expect("80x24, is smaller than yours, 200x50")
    assert "80x24, is smaller than the host's, 200x50" in technician.text
    check_size("50 200")
    technician.resize(220, 60)
    technician.prove_shell()  # by its end, the new size is on its way
    technician.type("echo now $(stty size)\r")
    technician.expect("now 50 200")
    host.resize(240, 70)
    host.expect("220x60, is smaller than yours, 240x70")
    technician.expect("220x60, is smaller than the host's, 240x70")
    check_size("70 240")


def test_a_resize_reaches_the_program(testbed):
    script = "trap 'stty size' WINCH; echo started; while sleep 0.02; do :; done"
    host, technician = testbed.session("view", "--", "sh", "-c", script)
    technician.expect("started")
    host.resize(70, 20)
    technician.expect("20 70")


def test_the_technician_owns_the_size_of_their_own_shell(testbed):
    host, technician = testbed.session("shell")
    technician.menu("shell")
    technician.expect("ready> ")
    technician.resize(60, 20)
    host.expect("60x20")
    technician.type("stty size; exit\r")
    technician.expect("20 60")
    technician.expect("this is the shared terminal")
    technician.type("stty size\r")
    host.expect("24 80")


def test_only_the_hosts_terminal_is_asked(testbed):
    host = testbed.host("--", "sh", "-c", "stty raw -echo; echo started; exec cat")
    technician = testbed.admit(host, "view")
    technician.expect("started\n")
    for sequence in FORBIDDEN:
        for character in f"<{sequence}>":  # one read, and so one frame, for each
            host.type(character)
            host.expect(re.escape(character))
    host.type("".join(FORBIDDEN) + "\x1b[1;31mred")
    technician.expect(re.escape("\x1b[1;31mred"))
    assert Emulator(testbed).look(technician).lines[1].strip() == "<>" * len(FORBIDDEN) + "red"
    assert not any(sequence[:5] in technician.text for sequence in FORBIDDEN)


def test_rekeying_under_traffic_loses_nothing(testbed):
    host, technician = testbed.session("files", "--rekey", 1)
    data = os.urandom(4 << 20)
    (technician.files / "data").write_bytes(data)
    technician.type("sleep 2.3 && touch done &\r")
    sent = 0
    while not (host.files / "done").exists():
        technician.menu("put data")
        sent += 1
        wait_until(lambda n=sent: technician.home.receipt.read_text().count(' sent "') == n, "it")
        assert (host.files / "data").read_bytes() == data
        (host.files / "data").unlink()
        technician.prove_shell(host)
    host.type(ESCAPE)
    technician.expect("consent was revoked")
    assert "revoked: by the host" in xenia("audit", host.home.receipt).stdout


@pytest.mark.parametrize(("end", "status"), [("exit 0", 0), ("exit 7", 7), ("kill -9 $$", 137)])
def test_the_host_exits_as_its_command_did_and_the_last_output_arrives(testbed, end, status):
    host, technician = testbed.session("view", "--", "sh", "-c", f"seq 30000; {end}")
    assert (host.wait(), technician.wait()) == (status, 0)
    emulator = Emulator(testbed)
    for side in (host, technician):
        assert "\n29999\n30000\n" in emulator.look(side).text
        assert side.modes == side.first_modes


def test_a_command_that_does_not_exist_is_named(testbed):
    host = testbed.start("host", "--listen", "127.0.0.1:0", "--", "no-such-command")
    host.read_invitation()
    testbed.admit(host, "view")
    assert host.wait() == 127
    assert "no-such-command" in host.text


def test_ctrl_c_leaves_when_there_is_nothing_to_type_into(testbed):
    host = testbed.host()
    host.type(CTRL_C)
    assert host.wait() == 1
    host, technician = testbed.session("view")
    technician.type(CTRL_C)
    assert technician.wait() == 0
    host.expect("the technician has left")
    host.prove_shell()


@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT])
@pytest.mark.parametrize("who", [0, 1], ids=["host", "technician"])
def test_a_signal_restores_the_terminal(testbed, who, signum):
    side = testbed.session("input")[who]
    side.signal(signum)
    assert side.wait() == 1
    assert side.modes == side.first_modes


@pytest.mark.parametrize(
    "argv",
    [
        "host --listen 127.0.0.1:0 --relay 127.0.0.1:0",
        "host --listen 127.0.0.1:0 --max-scope root",
        "host --listen 127.0.0.1:0 --rekey 0",
        "connect",
        "connect 127.0.0.1:1 code --host-key 12",
        "connect 127.0.0.1:1 code --get a --put b",
        "connect 127.0.0.1:1 code --get a --scope view",
        "connect 127.0.0.1:1 code --ls . --replace",
        "connect 127.0.0.1:1 code --get a --json",
        *(f"connect 127.0.0.1:1 code --time={bad}" for bad in BAD_TIMES),
        "audit",
    ],
)
def test_misuse_exits_2(testbed, argv):
    xenia(*argv.split(), "--state-dir", testbed.root, expect=2)


def test_a_host_needs_a_keyboard(testbed):
    argv = ("host", "--listen", "127.0.0.1:0", "--state-dir", testbed.root)
    assert "needs a terminal" in xenia(*argv, input="y\n", expect=1).stderr


def test_typing_without_leave_gets_a_notice(testbed):
    host, technician = testbed.session("view")
    technician.type("ls\r")
    technician.expect("you may only watch, so your keys are not sent")
    host.prove_shell(technician)
    assert "ls\r" not in host.text


def test_the_menu_key_twice_sends_it(testbed):
    script = "stty raw -echo; echo started; head -c 3 > keys; cat"
    host, technician = testbed.session("input", "--", "sh", "-c", script)
    technician.expect("started")
    technician.type(f"a{ESCAPE}{ESCAPE}b")
    keys = host.files / "keys"
    wait_until(lambda: keys.exists() and keys.read_text() == f"a{ESCAPE}b", "the keys")
    assert "revoked" not in host.text


def test_only_a_terminal_loads_libvterm(testbed):
    host = testbed.host()
    assert "libvterm" not in run("readelf", "--dynamic", SEALWIRE).stdout
    fetching = testbed.connect(host, "--get", "x")
    host.expect(PROMPT)
    assert "libvterm" not in Path(f"/proc/{fetching.pid}/maps").read_text()
    assert "libvterm" in Path(f"/proc/{testbed.session('view')[1].pid}/maps").read_text()
