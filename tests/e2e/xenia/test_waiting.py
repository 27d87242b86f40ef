"""Deadlines of 15 and 30 seconds. This file sorts last, so most of the wait is already over."""

import time

from . import editor
from .testbed import CTRL_C

PATIENCE = 40


def test_a_stalled_technician_is_dropped_and_the_output_goes_on(left_alone):
    host, _ = left_alone.stalled
    host.expect("the technician has been dropped: it has stopped reading", PATIENCE)
    host.expect("=42=")
    host.prove_shell()


def test_the_shell_outlives_consent_that_expires(left_alone):
    host, technician = left_alone.expiring
    technician.expect("consent has expired", PATIENCE)
    editor.leave(technician)
    editor.check_that_the_shell_lives_on(left_alone.testbed, host, technician)


def test_a_dead_technician_is_noticed(left_alone):
    host, _ = left_alone.dead_technician
    host.expect("the technician has been dropped: it does not answer", PATIENCE)
    host.prove_shell()


def test_a_dead_host_is_noticed(left_alone):
    _, technician = left_alone.dead_host
    technician.expect("the link is down: it does not answer", PATIENCE)
    technician.type(CTRL_C)
    assert technician.wait() == 1


def test_keepalives_outlast_the_relays_idle_limit(left_alone):
    host, technician = left_alone.idle
    time.sleep(max(0, left_alone.since + 15 - time.monotonic()))
    technician.prove_shell(host)
