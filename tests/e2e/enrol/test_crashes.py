"""Either end is killed at each packet of a call, and at each step of writing its state."""

import itertools
from errno import ENOSPC

import pytest

from harness.faults import CRASH_STATUS
from harness.process import is_running
from harness.traffic import ping, wait_for_answer
from harness.wait import wait_until
from subnetra.node import TUN, wait_for_orphans

from . import peer, relay
from .node import Hub, Spoke
from .relay import Relay
from .wire import Verdict

either_end = pytest.mark.parametrize("victim", ["hub", "spoke"])


def kill_and_revive(node, line):
    line.wait_until_stopped()
    node.kill()
    line.release()
    node.launch().wait_for_log("[ready]")


@either_end
def test_a_kill_at_each_packet_of_a_join(hub, lab, victim):
    line, host = Relay(lab, hub.host), lab.public_host("laptop")
    for packet in range(relay.JOIN):
        spoke = Spoke(lab, host)
        line.stop_at(packet)
        spoke.launch(hub.invite(f"at{packet}"))
        kill_and_revive(hub if victim == "hub" else spoke, line)
        spoke.daemon.wait_for_log("[ready]")
        spoke.wait_for_link()
        spoke.daemon.stop()
    assert hub.names() == [f"at{packet}" for packet in range(relay.JOIN)]


@either_end
def test_a_kill_at_each_packet_of_a_rotation(hub, lab, victim):
    line = Relay(lab, hub.host)
    spoke = hub.add_spoke(host=lab.private_host("laptop", lab.nat("nat")))
    for packet in range(relay.ROTATION):
        line.stop_at(packet)
        hub.reload()
        line.wait_until_stopped()
        ping(hub.host, spoke.address)  # wherever a rotation stands, packets pass
        kill_and_revive(hub if victim == "hub" else spoke, line)
        for node in hub, spoke:
            node.wait_for_key("fresh")
        wait_for_answer(hub.host, spoke.address)


def is_ready_or_gone(spoke):
    return "[ready]" in spoke.daemon.log or not is_running(spoke.daemon.pid)


@pytest.mark.parametrize("error", [None, ENOSPC], ids=["crash", "full"])
def test_the_spokes_disk_fails_at_each_step(hub, lab, faults, error):
    host = lab.public_host("laptop")
    for step in itertools.count(1):
        token, spoke = hub.invite(f"at{step}"), Spoke(lab, host, faults.env)
        faults.disk.fail_from(step, error)
        spoke.launch(token)
        wait_until(lambda spoke=spoke: is_ready_or_gone(spoke), "an outcome")
        reached = faults.disk.steps >= step
        faults.disk.mend()
        if not reached:
            break
        if "[ready]" in spoke.daemon.log:
            spoke.daemon.stop()
        else:
            assert spoke.daemon.wait() == (1 if error else CRASH_STATUS)
            wait_until(lambda: TUN not in host.ip("link show"), "an orphan to let go of the device")
        stored = (spoke.joined / "token").exists() or (spoke.joined / "hub").exists()
        assert stored or f"at{step}" not in hub.names()
        ping(spoke.join(None if stored else token).host, hub.address)
        assert not list(spoke.joined.glob("token*"))
        spoke.daemon.stop()
    assert step > 12
    assert len(hub.names()) == step


def test_the_hub_crashes_at_each_step_of_admitting(lab, faults):
    hub = Hub(lab, env=faults.env).start()
    for step in itertools.count(1):
        spoke = hub.scripted_guest(f"at{step}", host=hub.host)
        orphans = hub.children()
        faults.disk.fail_from(step, None)
        verdict = spoke.join()
        faults.disk.mend()
        if verdict is not None:
            break
        assert hub.daemon.wait() == CRASH_STATUS
        wait_for_orphans(orphans)
        hub.start()
        assert spoke.join() == Verdict.GRANTED
        assert peer.Spoke(hub.host, spoke.token).join() == Verdict.USED
    assert (verdict, len(hub.names())) == (Verdict.GRANTED, step)
    assert step > 4


def test_a_full_disk_on_the_hub_changes_nothing(lab, faults):
    hub = Hub(lab, env=faults.env).start()
    spoke, before = hub.scripted_guest(), hub.members.read_text()
    faults.disk.fail_from(1, ENOSPC)
    for name in "laptop", "office":
        result = hub.cli("invite", name, expect=1)
        assert ("cannot write" in result.stderr, result.stdout) == (True, "")
    assert spoke.join() == Verdict.LATER
    assert (hub.names(), hub.members.read_text()) == ([], before)
    faults.disk.mend()
    assert spoke.join() == Verdict.GRANTED
    assert "office" not in hub.members.read_text()
