"""What is kept on disk: a sample of each format, and a crash or a full disk at every step."""

import errno
import json
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from harness.faults import CRASH_STATUS, each_step
from harness.paths import SEALWIRE
from harness.process import is_running, run
from harness.wait import wait_until

from . import configs
from .node import Node, wait_for_orphans

SAMPLES = Path(__file__).with_name("samples")
each_failure = pytest.mark.parametrize("error", [None, errno.ENOSPC], ids=["crash", "full"])


def subnetra(directory, *arguments, **options):
    return run(SEALWIRE, "subnetra", *arguments, cwd=directory, **options)


def keys(path):
    return {peer["name"]: peer["psk"] for peer in json.loads(path.read_text())["peers"]}


def stored_epoch(node):
    return int((node.state / "epoch").read_text().split()[-1])


def test_init_writes_what_the_samples_hold(tmp_path):
    subnetra(tmp_path, "init", "--endpoint", "hub.example", "laptop")
    fresh, old = (keys(directory / "hub.json")["laptop"] for directory in (tmp_path, SAMPLES))
    for name in "hub.json", "laptop.json":
        assert (tmp_path / name).read_text().replace(fresh, old) == (SAMPLES / name).read_text()
        assert subnetra(SAMPLES, "check", name).stderr == ""


def test_a_node_starts_from_the_samples_and_writes_them_alike(lab):
    hub = Node(lab, lab.host("hub"), json.loads((SAMPLES / "hub.json").read_text()))
    shutil.copytree(SAMPLES / "state", hub.state)
    before = stored_epoch(hub)  # in the year 2200
    rules = hub.start().request("policy show")
    assert stored_epoch(hub) == before + 1
    assert [line.split()[5] for line in rules.splitlines()] == ["10.77.0.1/32", "192.168.1.0/24"]
    (hub.state / "snr0-1.rules").unlink()
    hub.cli("save")
    assert (hub.state / "snr0-1.rules").read_text() == (SAMPLES / "state/snr0-1.rules").read_text()


def test_a_newer_config_is_refused_before_anything_in_it(tmp_path):
    config = json.loads((SAMPLES / "hub.json").read_text())
    (tmp_path / "same.json").write_text(json.dumps({"sealwire_format": 1} | config))
    (tmp_path / "newer.json").write_text(json.dumps({"sealwire_format": 2, "peers": {}}))
    assert subnetra(tmp_path, "check", "same.json").stderr == ""
    assert "format version 2" in subnetra(tmp_path, "check", "newer.json", expect=1).stderr


def test_rules_past_the_limit_are_refused_at_the_first(lab):
    hub = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"}))
    hub.state.mkdir(parents=True)
    lines = "policy del --dst 10.0.0.0/8\n" * 20000
    (hub.state / "snr0-1.rules").write_text(f"# sealwire-subnetra-rules 1\n{lines}")
    assert hub.launch().wait() == 1
    assert ":16386: the policy is full" in hub.daemon.log


@each_failure
def test_init_leaves_a_hub_only_with_all_its_spokes(tmp_path, faults, error):
    for step in each_step(faults, error, at_least=9):
        directory = tmp_path / str(step)
        directory.mkdir()
        arguments = "init", "--endpoint", "hub.example", "a", "b"
        status = subnetra(directory, *arguments, env=faults.env, expect=None).returncode
        assert status in (0, 1 if error else CRASH_STATUS)
        written = {path.stem: keys(path) for path in directory.glob("*.json")}
        if status == 1:
            assert not any(directory.iterdir()), step
        elif status == 0 or "hub" in written:
            assert written["hub"] == {name: written[name]["hub"] for name in "ab"}


@each_failure
def test_add_spoke_never_leaves_a_peer_without_its_config(tmp_path, faults, error):
    hub = Path(shutil.copy(SAMPLES / "hub.json", tmp_path))
    for step in each_step(faults, error, at_least=6):
        before, name, spoke = keys(hub), f"s{step}", tmp_path / f"s{step}.json"
        status = subnetra(tmp_path, "add-spoke", name, env=faults.env, expect=None).returncode
        assert status in (0, 1 if error else CRASH_STATUS)
        if status == 0 or name in keys(hub):
            assert keys(hub) == before | {name: keys(spoke)["hub"]}
        else:
            assert keys(hub) == before
            assert status == CRASH_STATUS or not spoke.exists(), step


def ask_until_done(node, faults, request):
    """The reply, or None from a node that crashed and has been started again."""
    orphans = node.children()
    with node.connect() as sock:
        sock.send(request.encode())
        sock.setblocking(False)

        def outcome():
            was_running = is_running(node.daemon.pid)
            with suppress(BlockingIOError):
                return [sock.recv(4096).decode()]
            return None if was_running else [None]

        (reply,) = wait_until(outcome, "a reply or a crash")
    faults.disk.mend()
    if reply is None:
        assert node.daemon.wait() == CRASH_STATUS
        wait_for_orphans(orphans)
        node.start()
    return reply


@each_failure
def test_the_stored_epoch_never_falls(lab, faults, error):
    hub = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"}), env=faults.env)
    shutil.copytree(SAMPLES / "state", hub.state)  # its epoch is ahead, so the clock is no help
    last = stored_epoch(hub.start())
    for _ in each_step(faults, error, at_least=4):
        reply = ask_until_done(hub, faults, "reload")
        if reply and "failed" in reply:
            assert "cannot store the epoch" in reply
            hub.cli("reload")
        assert stored_epoch(hub) > last
        last = stored_epoch(hub)


@each_failure
def test_a_first_save_keeps_all_of_its_edits_or_none(lab, faults, error):
    config = configs.hub({2: "192.0.2.2", 3: "192.0.2.3"})
    hub = Node(lab, lab.host("hub"), config, env=faults.env).start()
    plain = hub.request("policy show")
    for _ in each_step(faults, error, at_least=8):
        hub.add_rule("10.90.0.0/16")
        edited = hub.request(f"policy del --dst {configs.network(3)}\npolicy show")
        reply = ask_until_done(hub, faults, "save")
        if reply:
            hub.restart()
        saved = reply and reply.startswith("saved")
        assert hub.request("policy show") in ([edited] if saved else [plain, edited])
        for path in (*hub.state.glob("*.rules"), *hub.directory.glob("*.policy")):
            path.unlink()
        hub.restart()
