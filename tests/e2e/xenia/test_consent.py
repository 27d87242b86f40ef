"""Who can answer the prompt, what it shows, and what ends with consent."""

import re
import signal

import pytest

from harness.clock import SECOND
from harness.process import proc_status
from harness.wait import wait_until

from . import editor, wire
from .peer import Peer
from .testbed import CTRL_C, ESCAPE, PROMPT, xenia

HOSTILE = "a\rb\x1b[2Kc\u202ed\u2066e\x9bf\x07"


def test_the_technicians_keys_never_reach_the_prompt(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "input")
    peer.ask("shell")
    peer.type(b"y\r")
    host.expect(PROMPT)
    for keys in (b"y", b" ", b"\r", ESCAPE.encode(), b"y\r"):
        peer.type(keys)
    peer.send(wire.GOODBYE, b"done")
    assert host.expect(r"(?s)(.*?)\r\n")[1] == ""  # nothing was echoed
    host.expect("the technician has left")


def test_the_revoke_key_is_the_hosts_alone(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "input")
    peer.type(ESCAPE.encode() + b"\recho =$((6*7))=\r")
    host.expect("=42=")
    assert "consent is revoked" not in host.text


@pytest.mark.parametrize("answer", ["", " ", "n", "yy", "y" + CTRL_C, ESCAPE])
def test_the_default_is_no(testbed, answer):
    host = testbed.host()
    technician = testbed.connect(host)
    host.answer(answer)
    technician.expect("the request was denied")
    assert technician.wait() == 1
    assert "ready>" not in host.text


def test_type_ahead_is_flushed(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.obtain(host, "input")
    host.expect("ready> ")
    with host.output_stopped():  # which holds the host between the request and its prompt
        peer.ask("shell")
        wait_until(lambda: host.home.receipt.read_text().count("\n20 ") == 2, "the request")
        host.type("y\r")
    host.answer("")
    assert not peer.verdict()


def test_a_request_cannot_change_under_the_answer(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.ask("view")
    host.expect(PROMPT)
    host.type("y")
    peer.ask("shell")
    peer.expect(wire.GOODBYE)
    assert wire.RESPONSE not in dict(peer.received)


def test_typing_before_consent_is_discarded(testbed):
    host = testbed.host()
    technician = testbed.connect(host, "--scope", "input")
    technician.type("touch early\r")
    host.expect(PROMPT)
    technician.type("touch early\r")
    host.type("y\r")
    technician.expect("ready> ")
    technician.prove_shell(host)
    assert "early" not in host.text


def test_the_technicians_words_are_escaped_and_shortened(testbed):
    host, home = testbed.host(), testbed.home("technician")
    (home.files / HOSTILE).write_text("x")
    words = ("--name", HOSTILE, "--reason", HOSTILE + "\n  scope:  view" + "z" * 3000)
    technician = testbed.connect(host, *words, "--time", 600, "--put", HOSTILE, home=home)
    lines = host.expect(f"(?s)A technician asks.*{PROMPT}")[0].split("\r\n")
    assert [line.split()[0] for line in lines[1:]] == [
        *("name:", "reason:", "key:", "scope:", "files:", "for:", "Allow?")
    ]
    assert lines[-4].split()[1] == "files:"
    host.type("y\r")
    assert technician.wait() == 0
    log = host.expect(r"receiving [^\r]*(?=\r)")[0]
    audit = xenia("audit", host.home.receipt, text=False).stdout.decode()
    for line in (*lines, log, *audit.split("\n")):
        assert line.isprintable()
        assert len(line) < 400


@pytest.mark.parametrize("ending", ["disconnect", "revoke"])
def test_the_shell_outlives_consent(testbed, ending):
    """test_waiting.py has the consent that expires."""
    host, technician = editor.start_editing(testbed, 600)
    if ending == "disconnect":
        technician.signal(signal.SIGTERM)
    else:
        host.type(ESCAPE)
        technician.expect("consent was revoked")
        editor.leave(technician)
    editor.check_that_the_shell_lives_on(testbed, host, technician)


def test_nothing_that_has_left_the_screen_between_two_grants_is_shown(testbed):
    host, technician = testbed.session("input")
    host.type(ESCAPE)
    technician.expect("consent was revoked")
    host.type("echo private$((1)); seq 1000 1030\r")
    host.expect("(?s)private1.*1029")
    technician.menu("scope input")
    host.answer("yes")
    technician.expect("(?s)approved.*1029")
    technician.prove_shell(host)
    assert "private" not in technician.text


@pytest.mark.parametrize("shell", ["/bin/sh", "/bin/bash"])
def test_revoking_kills_and_reaps_the_technicians_jobs(testbed, shell):
    host = testbed.host("--", "sh", env={"SHELL": shell})
    technician = testbed.admit(host, "shell")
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


def test_a_denied_request_for_more_leaves_what_was_held(testbed):
    host, technician = testbed.session("files")
    (host.files / "wanted").write_text("x")
    technician.menu("scope shell")
    host.expect("If you say no, they keep the scope files")
    host.answer("n")
    technician.expect("you have the scope files again")
    technician.menu("get wanted")
    technician.expect('received "wanted"')
    technician.menu("shell")
    technician.expect("that needs the scope shell")
    assert host.text.count("Allow?") == 2


def test_the_key_at_the_prompt_takes_what_was_held_too(testbed):
    host, technician = testbed.session("files")
    technician.menu("scope shell")
    host.expect(PROMPT)
    host.type(ESCAPE)
    technician.expect("your access is not restored: the consent that was given has ended")
    assert host.text.count("Allow?") == 2


def test_restoring_gives_no_more_than_was_given(testbed):
    host = testbed.host()
    peer = Peer(testbed, host)
    peer.say_hello()
    assert not peer.restore("view", None)
    peer.obtain(host, "input")
    until = peer.until
    assert not peer.restore("files", until)
    assert not peer.restore("input", until + 1)
    assert peer.restore("input", until)
    host.type(ESCAPE)
    peer.expect(wire.REVOCATION)
    assert not peer.restore("input", until)
    assert host.text.count("Allow?") == 1


def test_restoring_does_not_reset_the_count_of_denials(testbed):
    host = testbed.host("--max-scope", "view")
    peer = Peer(testbed, host)
    peer.say_hello()
    peer.obtain(host, "view")
    until = peer.until
    for _ in range(4):
        peer.ask("shell")
        assert not peer.verdict()
        assert peer.restore("view", until)
    peer.ask("shell")
    assert peer.expect(wire.GOODBYE) == b"too many requests were denied"


def test_the_prompt_names_the_directory_and_reads_units(testbed):
    shared = testbed.home("shared").files
    host = testbed.host("--dir", shared, "--max-time", "2h", "--wait", "5m", "--rekey", "90s")
    assert "within 5 minutes" in host.text
    testbed.connect(host, "--scope", "files", "--time", "1h30m")
    prompt = host.expect(f"(?s)A technician asks.*{PROMPT}")[0]
    assert f"all beneath {shared.resolve()}," in prompt
    assert re.search("for: +1 hour, (30|29) minutes", prompt)


def test_consent_that_runs_out_is_called_expired(testbed, clock):
    host = testbed.host(env=clock.env)
    technician = testbed.admit(host, "view", "--time", "3s")
    clock.sleep(3 * SECOND)
    for side in (host, technician):
        side.expect("consent has expired")
        assert "revoked" not in side.text
        report = xenia("audit", side.home.receipt).stdout
        assert "expired: at" in report
        assert "revoked" not in report
