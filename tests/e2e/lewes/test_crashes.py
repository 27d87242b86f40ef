"""Whatever fails at whichever step of a registration, the client has its allowance or its ticket,
and the interface comes to match the store."""

import errno
import itertools
import os
import signal
from pathlib import Path

import pytest

from harness.clock import HOUR
from harness.faults import CRASH_STATUS

from . import wireguard
from .node import as_exit, target
from .stores import Relay, Sqlite
from .tickets import BOOK, WIREGUARD_VALUE, wallet


class Trial:
    """One wallet and one gateway, through many registrations that go wrong."""

    def __init__(self, gateway, user, store):
        self.gateway, self.user, self.store = gateway, user, store
        self.paid, self.outcomes = 0, set()

    def forget_key(self):
        """So that the next registration adds a peer, and is no top-up."""
        for key in self.user.state.glob("lewes/keys/*"):
            key.unlink()

    def attempt(self):
        """Whether the client got its answer."""
        self.forget_key()
        argv = "register", *target(self.gateway), "--kem", "x25519", "--retries", 0
        return self.user.cli(*argv, expect=None).returncode == 0

    def recover(self):
        """Starts the gateway if it died, and registers again."""
        gateway = self.gateway
        taken = int(self.store.sql("SELECT count(*) FROM lewes_spent"))
        if gateway.daemon.reaped:
            assert len(gateway.serve().wait_for_interface_to_match_the_store()) == taken
        self.outcomes.add("taken" if taken > self.paid else "not taken")
        report = self.user.register(gateway, "--kem", "x25519")
        self.paid += 1
        peers = gateway.wait_for_interface_to_match_the_store()
        assert (report["balance"], len(peers)) == (WIREGUARD_VALUE, self.paid)
        assert report["public_key"] in peers
        assert wallet(self.user) == (BOOK - self.paid, 0)


@pytest.fixture
def begin(gateway, user, authority):
    def begin(store, **settings):
        gateway.with_wireguard().serve(
            **authority.settings(store) | settings, metering_interval="1h"
        )
        return Trial(gateway, authority.sell(user), store)

    return begin


def test_a_kill_at_each_write_of_sqlite(gateway, begin, faults):
    gateway.env |= faults.env
    trial = begin(Sqlite(gateway))
    for step in itertools.count(1):
        faults.disk.fail_from(step, None)
        answered = trial.attempt()
        faults.disk.mend()
        if answered:
            break
        assert gateway.wait_for_end() == CRASH_STATUS
        trial.recover()
    assert trial.outcomes == {"taken", "not taken"}


def test_a_disk_that_fills_at_each_write_of_sqlite(gateway, begin, faults):
    gateway.env |= faults.env
    trial = begin(Sqlite(gateway))
    for step in itertools.count(1):
        faults.disk.fail_from(step, errno.ENOSPC)
        answered = trial.attempt()
        faults.disk.mend()
        if answered:
            break
        trial.recover()
    assert "not taken" in trial.outcomes


@pytest.mark.parametrize("fault", ["kill", "cut"])
def test_a_kill_or_a_cut_at_each_message_to_postgresql(lab, gateway, begin, postgres, fault):
    store = postgres.new_database()
    relay = lab.enter_context(Relay(store))
    trial = begin(store, database_url=relay.url)

    def act():
        if fault == "kill":
            os.kill(gateway.daemon.pid, signal.SIGKILL)

    for step in itertools.count(1):
        relay.break_at(step, act)
        answered, has_broken = trial.attempt(), relay.has_broken
        relay.mend()
        if not has_broken:
            break
        if fault == "kill":
            gateway.wait_for_end()
        assert not answered
        trial.recover()
    assert answered
    assert trial.outcomes == {"taken", "not taken"}


def test_a_kill_around_wg_or_while_the_ticket_is_checked(gateway, begin, store):
    wg = wireguard.Wrapper(gateway)
    trial = begin(store)
    for script in "", '"$WG" "$@";':
        wg.on("addconf", f"{script} kill -KILL $PPID; exit")
        assert not trial.attempt()
        assert gateway.wait_for_end() == -signal.SIGKILL
        assert len(gateway.interface.peers()) == trial.paid + bool(script)
        wg.mend()
        trial.recover()

    checker = gateway.child("ticket")
    os.kill(checker, signal.SIGSTOP)
    trial.forget_key()
    attempt = trial.user.begin("register", *target(gateway), "--retries", 0, expect=1)
    gateway.wait_for(registrations_queued=1)
    os.kill(checker, signal.SIGKILL)
    gateway.wait_for_end()
    attempt.result()
    trial.recover()
    assert trial.outcomes == {"not taken"}


def test_the_client_may_die_at_each_write(gateway, user, begin, faults):
    """Its ticket is then spent once, or not at all."""
    trial = begin(Sqlite(gateway))
    user.env |= faults.env
    for step in itertools.count(1):
        faults.disk.fail_from(step, None)
        answered = trial.attempt()
        faults.disk.mend()
        if answered:
            break
        report = user.register(gateway, "--kem", "x25519")
        assert wireguard.read_config(Path(report["config"]))["Address"].startswith(report["ipv4"])
        bought = sum(gateway.balances()) // WIREGUARD_VALUE
        assert wallet(user) == (BOOK - bought, 0)
    assert step > 3


def test_a_ticket_that_went_stale_unanswered_returns_to_the_wallet(gateway, user, begin, clock):
    for node in gateway, user:
        node.env |= clock.env
    trial = begin(Sqlite(gateway), database_timeout="100ms")
    with trial.store.outage():
        assert not trial.attempt()
    clock.sleep(HOUR)
    assert user.register(gateway)["balance"] == WIREGUARD_VALUE
    assert wallet(user) == (BOOK - 1, 0)


@pytest.fixture
def two_hops(gateway, new_node, authority):
    """The command that registers with a new exit by way of `gateway`, and the gateway's `wg`."""
    exit_ = new_node().with_wireguard("wg2", 2).serve(**authority.settings())
    wg = wireguard.Wrapper(gateway)
    gateway.with_wireguard().serve(**authority.settings(), forward_exits=[as_exit(exit_)])
    return ("register", *target(exit_), "--via", *target(gateway)), wg


def test_two_hops_spend_nothing_unless_both_can_be_paid(two_hops, user, authority):
    command, _ = two_hops
    assert "wireguard-entry" in authority.sell(user, "wireguard-exit").fails(*command)
    assert wallet(user) == (BOOK, 0)


def test_the_exits_allowance_is_kept_when_the_entry_refuses(two_hops, user, authority):
    command, wg = two_hops
    authority.sell(user, "wireguard-entry", "wireguard-exit")
    wg.on("addconf", "exit 1")
    assert "is paid" in user.fails(*command)
    wg.mend()
    report = user.json(*command)
    assert (report["balance"], report["entry"]["balance"]) == (2 * WIREGUARD_VALUE, WIREGUARD_VALUE)
    assert wallet(user) == (2 * BOOK - 3, 0)
