"""Fixtures for every protocol's end-to-end tests."""

import pytest

from harness.faults import Faults, compile_shim
from harness.plugin import lab, pytest_runtest_makereport

__all__ = ["lab", "pytest_runtest_makereport"]


@pytest.fixture(scope="session")
def fault_shim(tmp_path_factory):
    return compile_shim(tmp_path_factory.mktemp("shim"))


@pytest.fixture
def faults(fault_shim, tmp_path):
    """Switches that make system calls fail in a daemon started with `faults.env`."""
    return Faults(fault_shim, tmp_path / "faults")
