"""Waiting for conditions, so that tests are quick on a fast machine and right on a slow one."""

import time

TIMEOUT = 10  # seconds; only a failing test waits this long


def settle(probe, accept=bool, timeout=TIMEOUT, interval=0.002):
    """Polls `probe` until `accept` likes its value or time is up. Returns the last value."""
    deadline = time.monotonic() + timeout
    while not accept(value := probe()) and time.monotonic() < deadline:
        time.sleep(interval)
    return value


def wait_until(probe, what, timeout=TIMEOUT):
    value = settle(probe, timeout=timeout)
    assert value, f"waited {timeout} s for {what}"
    return value
