"""Gateways and clients on loopback. A test that needs a namespace asks for `lab` instead."""

import pytest

from harness.loopback import Loopback


@pytest.fixture
def loopback():
    with Loopback() as host:
        yield host
