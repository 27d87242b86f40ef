"""Who can answer the prompt, what it shows, and what ends with consent."""

import signal

import pytest

from harness.process import proc_status
from harness.wait import wait_until

from . import editor, wire
from .desk import CTRL_C, ESCAPE, PROMPT, xenia
from .peer import Peer

HOSTILE = "a\rb\x1b[2Kc\u202ed\u2066e\x9bf\x07"


def test_the_technicians_keys_never_reach_the_prompt(desk):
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


def test_the_revoke_key_is_the_hosts_alone(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "input")
    peer.type(ESCAPE.encode() + b"\recho =$((6*7))=\r")
    host.expect("=42=")
    assert "consent is revoked" not in host.text


@pytest.mark.parametrize("answer", ["", " ", "n", "yy", "y" + CTRL_C, ESCAPE])
def test_the_default_is_no(desk, answer):
    host = desk.host()
    technician = desk.connect(host)
    host.answer(answer)
    technician.expect("the request was denied")
    assert technician.wait() == 1
    assert "ready>" not in host.text


def test_type_ahead_is_flushed(desk):
    host = desk.host()
    peer = Peer(desk, host)
    peer.obtain(host, "input")
    host.expect("ready> ")
    with host.output_stopped():  # which holds the host between the request and its prompt
        peer.ask("shell")
        wait_until(lambda: host.home.receipt.read_text().count("\n20 ") == 2, "the request")
        host.type("y\r")
    host.answer("")
    assert not peer.verdict()


def test_a_request_cannot_change_under_the_answer(desk):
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


def test_the_technicians_words_are_escaped_and_shortened(desk):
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


@pytest.mark.parametrize("ending", ["disconnect", "revoke"])
def test_the_shell_outlives_consent(desk, ending):
    """test_waiting.py has the consent that expires."""
    host, technician = editor.start_editing(desk, 600)
    if ending == "disconnect":
        technician.signal(signal.SIGTERM)
    else:
        host.type(ESCAPE)
        technician.expect("consent was revoked")
        editor.leave(technician)
    editor.check_that_the_shell_lives_on(desk, host, technician)


def test_nothing_printed_between_two_grants_is_shown(desk):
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
def test_revoking_kills_and_reaps_the_technicians_jobs(desk, shell):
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
    wait_until(lambda: proc_status(hosts_job)["State"][0] == "S", "the host's job to sleep on")
    host.type("kill $!\r")
    host.prove_shell()
