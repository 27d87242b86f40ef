"""Wrong clocks, and the stored epoch that makes up for them."""

import time
from pathlib import Path

import pytest

from harness.clock import HOUR, SECOND, YEAR
from harness.mounts import Mounts
from harness.traffic import ping
from harness.wait import wait_until

from . import configs
from .meshes import hub_and_peers, hub_and_spokes, spoke_and_peer

EPOCH_HEADER = "# sealwire-subnetra-epoch 1\n"


def stored_epoch(node):
    return int((node.state / "epoch").read_text().removeprefix(EPOCH_HEADER))


def test_the_epoch_is_the_clock_or_one_more_than_the_last(lab, clock):
    before = time.time_ns()
    spoke, hub = spoke_and_peer(lab, env=clock.env, keepalive_secs=3600)

    def epoch_after_restart():
        spoke.restart()
        epoch = hub.receive().header.epoch
        assert epoch == stored_epoch(spoke)
        return epoch

    first = hub.receive().header.epoch
    assert before < first < time.time_ns()
    clock.set_wrong_by(-HOUR)
    assert epoch_after_restart() == first + 1
    clock.set_to_1970()
    assert epoch_after_restart() == first + 2
    clock.set_wrong_by(YEAR)
    ahead = epoch_after_restart()
    assert first < ahead - YEAR < time.time_ns()
    clock.set_wrong_by(0)
    assert epoch_after_restart() == ahead + 1


def stopped_spoke(lab, env=None):
    spoke, hub = spoke_and_peer(lab, env=env, keepalive_secs=3600)
    hub.receive()
    spoke.daemon.stop()
    return spoke, hub


def test_with_no_stored_epoch_a_clock_before_2024_is_refused(lab, clock):
    spoke, hub = stopped_spoke(lab, clock.env)
    (spoke.state / "epoch").unlink()
    clock.set_to_1970()
    assert spoke.launch().wait() == 1
    assert "clock is before 2024" in spoke.daemon.log
    assert not hub.has_mail()
    assert not (spoke.state / "epoch").exists()


def test_nothing_is_sent_under_an_epoch_that_could_not_be_stored(lab):
    spoke, hub = stopped_spoke(lab)
    Mounts(spoke.host).empty(spoke.state, size="1")  # one page, which the first epoch fills
    spoke.start()
    hub.receive()
    assert "epoch" in spoke.cli("reload", expect=1).stderr
    spoke.poke(hub)

    spoke.daemon.stop()
    assert spoke.launch().wait() == 1
    assert "No space left" in spoke.daemon.log
    assert not hub.has_mail()


def test_the_epoch_of_a_reload_is_stored_too(lab, clock):
    clock.freeze()
    hub, peer, _ = hub_and_peers(lab, 2, env=clock.env)
    peers = hub.config["peers"]
    hub.reload(peers=peers[1:])
    hub.reload(peers=peers)
    peer.ping(hub.address)
    hub.kill()
    hub.start()
    peer.ping(hub.address)  # which checks that the nonce is new


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# sealwire-subnetra-epoch 2\n1800000000000000000\n", "version 2"),
        ("", "damaged"),
        ("\0" * 48, "damaged"),
        (EPOCH_HEADER, "damaged"),
        (EPOCH_HEADER + "1" * 30, "damaged"),
        (EPOCH_HEADER + "18000000", "damaged"),
    ],
    ids=["newer", "empty", "zeroed", "no number", "too large", "cut short"],
)
def test_an_epoch_file_that_cannot_be_trusted_stops_the_start(lab, content, cause):
    spoke, hub = stopped_spoke(lab)
    path = spoke.state / "epoch"
    path.write_text(content)
    assert spoke.launch().wait() == 1
    assert cause in spoke.daemon.log
    assert str(path) in spoke.daemon.log
    assert path.read_text() == content
    assert not hub.has_mail()


def test_a_hundred_quick_restarts_half_of_them_with_a_frozen_clock(lab, clock):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"))
    ping(spoke.host, hub.address)
    spoke.env |= clock.env
    spoke.config["keepalive_secs"] = 3600
    epochs = [stored_epoch(spoke)]
    for count in range(100):
        if count == 50:
            clock.freeze()
        spoke.daemon.stop()
        with hub.counting(keepalive_rx=1):
            spoke.start()
        epochs.append(stored_epoch(spoke))
    assert epochs == sorted(set(epochs))
    ping(hub.host, spoke.address)


def test_one_keepalive_goes_out_on_resume(lab):
    """No test may suspend its machine. So check the timer's clock, and stop the node instead."""
    spoke, hub = spoke_and_peer(lab, keepalive_secs=1)
    (reader,) = spoke.daemon.children
    descriptors = "".join(path.read_text() for path in Path(f"/proc/{reader}/fdinfo").iterdir())
    assert descriptors.count("clockid:") == 2  # the other is the heartbeat's
    assert descriptors.count(f"clockid: {time.CLOCK_BOOTTIME}\n") == 1

    hub.receive()
    with spoke.daemon.paused():
        time.sleep(2.1)
        while hub.has_mail():
            hub.receive()
        resumed = time.time()
    hub.receive()
    assert hub.receive().arrived - resumed >= 0.5  # no burst for the beats that it missed


def test_time_asleep_counts_towards_a_peers_age(lab, clock):
    hub, peer = hub_and_peers(lab, env=clock.env)
    peer.ping(hub.address)
    clock.sleep(60 * SECOND)
    assert hub.peer(peer.id)["online"]
    clock.sleep(31 * SECOND)
    assert not hub.peer(peer.id)["online"]
    assert hub.peer(peer.id)["last_seen_age_seconds"] >= 91
    peer.ping(hub.address)
    assert hub.peer(peer.id)["online"]


def test_wall_clock_steps_change_neither_online_nor_timers(lab, clock):
    spoke, hub = spoke_and_peer(lab, env=clock.env, keepalive_secs=1)
    hub.send_keepalive()
    wait_until(lambda: spoke.peer(configs.HUB_ID)["online"], "the keepalive")
    started = hub.receive().header.epoch / SECOND
    for step in (YEAR, -YEAR):
        clock.set_wrong_by(step)
        seen = spoke.peer(configs.HUB_ID)
        assert seen["online"]
        assert seen["last_seen_age_seconds"] < 60
        assert abs(seen["last_seen_wall_ns"] - step - time.time_ns()) < 60 * SECOND
        beat = hub.receive()
        assert beat.arrived - started >= 0.5 * (beat.header.seq - 1)
