"""Who can answer the prompt, what it shows, and what ends with consent."""

import re
import signal

import pytest

from harness.process import proc_status
from harness.wait import wait_until

from . import wire
from .desk import CTRL_C, ESCAPE, PROMPT, xenia
from .peer import Peer

HOSTILE = "a\rb\x1b[2Kc\u202ed\u2066e\x9bf\x07"
EDITOR = r"""
stty raw -echo; printf '\033[?1049h\033[?25l\033[?1000hediting'
while [ "$(head -c 1)" != q ]; do printf edited; done
printf '\033[?1000l\033[?25h\033[?1049l'; stty sane
"""


def test_t1_the_technicians_keys_never_reach_the_prompt(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "input")
    peer.ask("shell")
    peer.type(b"y\r")
    host.expect(PROMPT)
    for keys in (b"y", b" ", b"\r", ESCAPE.encode(), b"y\r"):
        peer.type(keys)
    peer.send(wire.GOODBYE, b"done")
    assert host.expect(r"(?s)(.*)sealwire: the technician has left")[1].strip() == ""


def test_t1_the_revoke_key_is_the_hosts_alone(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "input")
    peer.type(ESCAPE.encode() + b"\recho =$((6*7))=\r")
    host.expect("=42=")
    assert "consent is revoked" not in host.text


@pytest.mark.parametrize("answer", ["", " ", "n", "yy", "y" + CTRL_C, ESCAPE])
def test_t1_the_default_is_no(desk, answer):
    host = desk.host()
    technician = desk.connect(host)
    host.answer(answer)
    technician.expect("the request was denied")
    assert technician.wait() == 1
    assert "ready>" not in host.text


def test_t1_type_ahead_is_flushed(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "input")
    host.expect("ready> ")
    peer.ask("shell")
    host.expect("\x18")  # the host has the request, and is clearing the way for its prompt
    host.type("y\r")
    host.answer("")
    assert not peer.verdict()


def test_t1_a_request_cannot_change_under_the_answer(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.ask("view")
    host.expect(PROMPT)
    host.type("y")
    peer.ask("shell")
    peer.expect(wire.GOODBYE)
    assert wire.RESPONSE not in dict(peer.received)


def test_typing_before_consent_is_discarded(desk):
    host = desk.host()
    technician = desk.connect(host, "--scope", "input")
    technician.type("touch early\r")
    host.expect(PROMPT)
    technician.type("touch early\r")
    host.type("y\r")
    technician.expect("ready> ")
    technician.prove_shell(host)
    assert "early" not in host.text


def test_t2_the_technicians_words_are_escaped_and_shortened(desk):
    host, home = desk.host(), desk.home("technician")
    (home.files / HOSTILE).write_text("x")
    words = ("--name", HOSTILE, "--reason", HOSTILE + "\n  scope:  view" + "z" * 3000)
    technician = desk.connect(host, *words, "--time", 600, "--put", HOSTILE, home=home)
    lines = host.expect(f"(?s)A technician asks.*{PROMPT}")[0].split("\r\n")
    assert [line.split()[0] for line in lines[1:]] == [
        *("name:", "reason:", "key:", "scope:", "for:", "Allow?")
    ]
    assert lines[-3].split()[1] == "files:"
    host.type("y\r")
    assert technician.wait() == 0
    log = host.expect(r"receiving [^\n]*(?=\r\n)")[0]
    audit = xenia("audit", host.home.receipt, text=False).stdout.decode()
    for line in (*lines, log, *audit.split("\n")):
        assert line.isprintable()
        assert len(line) < 400


@pytest.mark.parametrize("ending", ["disconnect", "revoke", "expire"])
def test_t11_the_shell_outlives_consent(desk, ending):
    host = desk.host()
    (host.files / "editor").write_text(EDITOR)
    first = desk.admit(host, "input", "--time", 2 if ending == "expire" else 600)
    first.type("sh editor\r")
    first.expect("editing")
    if ending == "disconnect":
        first.signal(signal.SIGTERM)
    else:
        host.type(ESCAPE if ending == "revoke" else "")
        first.expect("consent was revoked")
        first.type("q")
        first.menu("quit")
    first.wait()
    host.expect("Ctrl-] makes a new code")
    assert first.modes == first.first_modes
    for mode, normal in (("1049", "l"), ("25", "h"), ("1000", "l")):
        assert re.findall(rf"\x1b\[\?(?:\d+;)*{mode}(?:;\d+)*([hl])", first.text)[-1] == normal
    host.type("x")
    host.expect("edited")
    host.type("q")
    host.expect("ready> ")

    host.type(ESCAPE)
    host.read_invitation()
    second = desk.connect(host, home=first.home)
    host.answer("n")
    assert second.wait() == 1
    assert "ready>" not in second.text
    host.type("exit 3\r")
    assert host.wait() == 3
    assert host.modes == host.first_modes


def test_t11_nothing_printed_between_two_grants_is_shown(desk):
    host, technician = desk.session("input")
    host.type(ESCAPE)
    technician.expect("consent was revoked")
    host.type("echo private$((1))\r")
    host.expect("private1")
    technician.menu("scope input")
    host.answer("yes")
    technician.expect("approved")
    technician.prove_shell(host)
    assert "private" not in technician.text


@pytest.mark.parametrize("shell", ["/bin/sh", "/bin/bash"])
def test_t15_revoking_kills_and_reaps_the_technicians_jobs(desk, shell):
    host = desk.host("--", "sh", env={"SHELL": shell})
    technician = desk.admit(host, "shell")
    host.type("sleep 60 & echo job=$!=\r")
    hosts_job = host.expect(r"job=(\d+)=")[1]
    technician.menu("shell")
    host.expect("opened a shell of their own")
    technician.type("echo own=$$ =\r")
    jobs = [technician.expect(r"own=(\d+) =")[1]]
    for job in ("sleep 60", "nohup sleep 60", "(trap '' HUP TERM; exec sleep 60)"):
        technician.type(f"{job} & echo own=$! =\r")
        jobs.append(technician.expect(r"own=(\d+) =")[1])
    wait_until(lambda: all(proc_status(job)["Name"] == "sleep" for job in jobs[1:]), "the jobs")
    host.type(ESCAPE)
    wait_until(lambda: not any(map(proc_status, jobs)), "the jobs to be reaped")
    assert "own=" not in host.text
    assert proc_status(hosts_job)["State"][0] == "S"
    host.type("kill $!\r")
    host.prove_shell()
