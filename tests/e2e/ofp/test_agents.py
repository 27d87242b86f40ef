"""Commands as agents: what goes in, what comes out, their limits and what they inherit."""

import ctypes
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import pytest

from harness.process import is_running, proc_status
from harness.wait import wait_until

from . import wire
from .node import runs
from .peer import SECRET

STRAGGLER = "sleep 30 & echo $! > straggler.tmp; mv straggler.tmp straggler"


def straggler_of(node):
    path = node.directory / "straggler"
    wait_until(path.exists, "the agent to start")
    return int(path.read_text())


def wait_for_end(*pids):
    wait_until(lambda: not any(map(is_running, pids)), f"{pids} to end")


def test_the_message_is_on_stdin_and_nowhere_else(node, peer):
    link = peer.dial(node.serve(echo="cat", spy='cat /proc/$$/cmdline; env; echo "$@"'))
    text = "needle'\"; touch injected; $(touch injected) `touch injected`"
    assert link.message("echo", text)["text"] == text
    seen = link.ask(wire.agent_message("spy", text) | {"sender": text})["text"]
    assert "needle" not in seen
    assert {"OFP_AGENT=spy", f"OFP_PEER={peer.id}"} <= set(seen.splitlines())
    assert not (node.directory / "injected").exists()


def test_a_peers_id_is_data_to_the_shell(node, new_peer):
    peer = new_peer("$(touch injected); `touch injected` '\"")
    assert peer.dial(node.serve(who='printf %s "$OFP_PEER"')).message("who")["text"] == peer.id
    assert not (node.directory / "injected").exists()


def test_the_exact_bytes_come_back(node, new_node):
    server = new_node().serve(echo="cat")
    controls = bytes(range(128))
    for text in (b"", b"\n\n", b" a\r\n", controls, "\ufeffé😀\uffff".encode(), b"x" * 65536):
        assert node.cli("send", server.address, "echo", input=text, text=False).stdout == text


def test_invalid_utf8_from_an_agent_is_repaired(node, peer):
    link = peer.dial(node.serve(raw=r"printf 'a\377b\000c\355\240\200d\303'"))
    assert re.fullmatch("a\ufffdb\0c\ufffd+d\ufffd", link.message("raw")["text"])


def test_an_agent_is_found_by_exact_name_or_by_an_id_that_lasts(node, peer):
    (agent,) = peer.dial(node.serve(echo="cat")).discover()
    node.daemon.stop()
    link = peer.dial(node.serve(other="false", echo="cat"))
    assert link.message(agent["id"], "hi")["text"] == "hi"
    for name in ("Echo", "echo\0", "ech", ""):
        assert link.message(name)["code"] == 500
    assert link.message("absent")["message"] == "Agent not found: absent"


def test_an_agent_need_not_read_its_message_or_be_brief_on_stderr(node, peer):
    node.serve(deaf="echo hi", noisy="head -c 1000000 /dev/zero >&2; cat")
    link, text = peer.dial(node), "x" * wire.MAX_MESSAGE
    assert link.message("deaf", text)["text"] == "hi\n"
    assert link.message("noisy", text)["text"] == text


@pytest.mark.parametrize(
    ("ending", "words"),
    [("exit 3", "status 3"), ("kill -KILL $$", "signal 9"), ("./absent", "status 127")],
)
def test_a_failure_is_a_500_and_its_output_stays_here(node, peer, ending, words):
    link = peer.dial(node.serve(bad=f"echo private; echo private >&2; {ending}"))
    error = link.message("bad")
    assert error["code"] == 500
    assert words in error["message"]
    assert "private" not in error["message"]
    assert node.daemon.log_lines("private")
    link.ping()


def test_time_is_limited(node, peer):
    link = peer.dial(node.serve("--agent-timeout", 1, slow=f"trap '' TERM; {STRAGGLER}; wait"))

    def ran():
        """On a busy machine, its second can be over before it has begun."""
        with node.counting({runs("timed_out"): 1}):
            assert "timed out after 1 s" in link.message("slow")["message"]
        return (node.directory / "straggler").exists()

    wait_until(ran, "the agent to start in time")
    wait_for_end(straggler_of(node))


def test_output_is_limited(node, peer):
    link = peer.dial(node.serve("--max-output", 1000, echo="cat", endless="yes"))
    assert link.message("echo", "x" * 1000)["text"] == "x" * 1000
    with node.counting({runs("too_much_output"): 2}):
        for agent in ("echo", "endless"):
            error = link.message(agent, "x" * 1001)
            assert error["code"] == 500
            assert "more than 1000 bytes" in error["message"]


def test_the_most_output_fits_a_frame_though_every_byte_is_escaped(node, new_node):
    size = 2 << 20
    assert "2M at most" in node.fails("serve", "--max-output", size + 1, expect=2)
    server = new_node().serve("--max-output", "2M", zeros=f"head -c {size} /dev/zero")
    assert node.cli("send", server.address, "zeros", "").stdout == "\0" * size


def test_concurrency_is_limited_for_each_agent(node, peer, gate):
    link = peer.dial(node.serve("--max-running", 2, slow=gate.agent, echo="cat"))
    link.send(wire.agent_message("slow", "a"), wire.agent_message("slow", "b"))
    link.ping()
    assert peer.dial(node).message("slow")["code"] == 429
    assert link.message("echo", "hi")["text"] == "hi"
    gate.open()
    assert {link.reply()["text"], link.reply()["text"]} == {"a", "b"}
    assert link.message("slow", "c")["text"] == "c"


def test_100_agents_run_at_once_and_each_reply_finds_its_request(node, peer, gate):
    node.serve("--max-running", 100, "--per-minute", 0, slow=gate.agent, echo="cat")
    link = peer.dial(node)
    requests = [wire.agent_message("slow", str(n)) for n in range(100)]
    link.send(*requests)
    assert link.message("echo")["code"] == 429
    gate.open()
    replies = [link.reply() for _ in requests]
    assert {r["id"]: r["text"] for r in replies} == {r["id"]: r["message"] for r in requests}


def test_a_slow_agent_delays_no_ping_reply_or_peer(node, peer, new_peer, gate):
    link = peer.dial(node.serve(slow=gate.agent, echo="cat"))
    slow = wire.agent_message("slow", "first")
    link.send(slow)
    for other in (link, new_peer().dial(node)):
        assert other.ping().message("echo", "second")["text"] == "second"
    node.daemon.wait_until_asleep()
    gate.open()
    assert link.reply() == wire.response(slow, "agent_response", text="first")


def test_the_reply_to_a_caller_that_left_reaches_nobody_else(node, peer, new_peer, gate):
    link = peer.dial(node.serve(slow=gate.agent))
    link.send(wire.agent_message("slow", "private"), b"{}")
    link.expect_close()
    other = new_peer().dial(node)
    with node.counting({runs("ok"): 1}):
        gate.open()
    other.ping()


def test_stragglers_are_killed_and_not_awaited(node, peer):
    assert peer.dial(node.serve(a=f"{STRAGGLER}; echo done")).message("a")["text"] == "done\n"
    wait_for_end(straggler_of(node))


@pytest.mark.parametrize("source", ["file", "environment", "both"])
def test_an_agent_inherits_no_secret_and_no_socket(node, peer, source):
    if source != "file":
        node.env["SEALWIRE_OFP_SECRET"] = SECRET
    if source == "environment":
        node.secret_file = None
    node.env["NOTIFY_SOCKET"] = node.directory / "notify"
    node.serve("--peer", peer.address, env="env", fds="exec find /proc/$$/fd/ -printf '%f %l\n'")
    link = peer.accept()
    environment = link.message("env")["text"]
    assert SECRET not in environment
    assert "NOTIFY_SOCKET" not in environment
    descriptors = link.message("fds")["text"]
    assert descriptors.count("pipe:") == 3
    for forbidden in ("socket:", "anon_inode:", "secret", ".json", "daemon.log"):
        assert forbidden not in descriptors


def test_no_process_keeps_the_secret_in_its_environment(node):
    node.secret_file, node.env = None, {"SEALWIRE_OFP_SECRET": SECRET}
    daemon = node.serve().daemon
    keepers = []
    for pid in (daemon.pid, *daemon.children):
        with suppress(PermissionError):  # then an agent cannot read it either
            if SECRET.encode() in Path(f"/proc/{pid}/environ").read_bytes():
                keepers.append(proc_status(pid)["Name"])
    assert keepers == []


def test_the_parent_starts_agents_and_its_children_are_sandboxed(node, peer):
    children = node.serve(status="exec cat /proc/self/status").daemon.children
    assert "sealwire-ofp" in [proc_status(pid)["Name"] for pid in children]
    parent = proc_status(node.daemon.pid)
    threads = [int(task.name) for pid in children for task in Path(f"/proc/{pid}/task").iterdir()]
    assert len(threads) - len(children) >= min(len(os.sched_getaffinity(0)) - 1, 7)
    for status in map(proc_status, threads):
        assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
        assert int(status["Seccomp_filters"]) > int(parent["Seccomp_filters"])
        for capabilities in ("CapInh", "CapPrm", "CapEff", "CapAmb"):
            assert int(status[capabilities], 16) == 0, capabilities
    lines = peer.dial(node).message("status")["text"].splitlines()
    agent = {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
    assert agent["PPid"] == parent["Pid"]
    for field in ("Uid", "Seccomp_filters", "NoNewPrivs"):
        assert agent[field] == parent[field]
    standard_signals = (1 << 31) - 1
    assert int(agent["SigBlk"], 16) == int(agent["SigIgn"], 16) & standard_signals == 0


@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_a_signal_ends_agents_and_tells_peers(node, peer, signum):
    children = node.serve(slow=f"{STRAGGLER}; wait").daemon.children
    link = peer.dial(node, peer.hello())
    link.send(wire.agent_message("slow", ""))
    straggler = straggler_of(node)
    assert node.daemon.stop(signum) == 0
    assert link.wait_for(event="shutting_down")
    assert link.receive() is None
    wait_for_end(straggler, *children)


def test_an_agent_that_cannot_be_reaped_does_not_hang_the_server(node, peer):
    """To its parent, a killed process lives on until its tracer has waited for it."""
    ptrace_seize = 0x4206
    link = peer.dial(node.serve(slow=f"{STRAGGLER}; wait"))
    link.send(wire.agent_message("slow", ""))
    agent = int(proc_status(straggler_of(node))["PPid"])
    assert ctypes.CDLL(None).ptrace(ptrace_seize, agent, None, None) == 0
    try:
        assert node.daemon.stop() == 0
    finally:
        os.kill(agent, signal.SIGKILL)
        os.waitpid(agent, 0)
    assert f"process {agent} does not die, and is left behind" in node.daemon.log


def test_a_hangup_changes_nothing(node, peer):
    link = peer.dial(node.serve(echo="cat"))
    os.kill(node.daemon.pid, signal.SIGHUP)
    assert link.message("echo", "hi")["text"] == "hi"


@pytest.mark.parametrize("victim", ["parent", "worker"])
def test_neither_process_outlives_the_other(node, victim):
    daemon = node.serve().daemon
    (worker,) = (pid for pid in daemon.children if proc_status(pid)["Name"] == "sealwire-ofp")
    os.kill(daemon.pid if victim == "parent" else worker, signal.SIGKILL)
    assert daemon.wait() == (-signal.SIGKILL if victim == "parent" else 1)
    wait_for_end(*daemon.children)


def test_an_agent_and_its_children_end_when_the_server_is_killed(node, peer):
    link = peer.dial(node.serve(slow=f"trap '' HUP TERM IO; {STRAGGLER}; wait"))
    link.send(wire.agent_message("slow", ""))
    straggler = straggler_of(node)
    shell = int(proc_status(straggler)["PPid"])
    node.counters()  # by its answer, the parent has long finished starting the agent
    assert node.daemon.stop(signal.SIGKILL) == -signal.SIGKILL
    wait_for_end(shell, straggler)


def test_output_that_is_not_utf8_is_repaired_with_a_warning(node, peer):
    link = peer.dial(node.serve(latin=r"printf 'caf\351'", echo="cat"))
    assert link.message("echo", "caf\u00e9")["text"] == "caf\u00e9"
    assert "UTF-8" not in node.daemon.log
    assert link.message("latin")["text"] == "caf\ufffd"
    assert len(node.daemon.log_lines("Agent latin wrote bytes that are not UTF-8")) == 1


def test_each_agents_failure_is_logged_and_so_is_what_was_held_back(node, peer, clock):
    node.env = clock.env
    clock.hold()
    link = peer.dial(node.serve(a="exit 1", b="exit 2", c='echo chatter >&2; exit "$(cat)"'))
    link.message("c", "0")
    for name in "abcaab":
        assert link.message(name, "3")["code"] == 500
    for status, name in enumerate("abc", 1):
        assert len(node.daemon.log_lines(f"Agent {name} exited with status {status}")) == 1
    assert node.daemon.stop() == 0
    assert re.findall("held back .*", node.daemon.log) == [
        "held back 2 more lines about the agent a",
        "held back 1 more line about the agent b",
    ]
