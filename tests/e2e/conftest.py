"""Fixtures for every protocol's end-to-end tests."""

import pytest

from harness.clock import Clock
from harness.faults import Faults
from harness.plugin import lab, pytest_runtest_makereport
from harness.shim import compile_shim

__all__ = ["lab", "pytest_runtest_makereport"]


@pytest.fixture(scope="session")
def fault_shim(tmp_path_factory):
    return compile_shim("faults", tmp_path_factory.mktemp("shim"))


@pytest.fixture
def faults(fault_shim, tmp_path):
    """Switches that make system calls fail in a daemon started with `faults.env`."""
    return Faults(fault_shim, tmp_path / "faults")


@pytest.fixture(scope="session")
def clock_shim(tmp_path_factory):
    return compile_shim("clock", tmp_path_factory.mktemp("shim"))


@pytest.fixture
def clock(clock_shim, tmp_path):
    """The clocks of a program started with `clock.env`."""
    return Clock(clock_shim, tmp_path / "clock")
