"""Tests against other people's software run on the end-to-end harness."""

import os
import random

import pytest

from harness.plugin import lab, pytest_runtest_makereport

__all__ = ["lab", "pytest_runtest_makereport"]


@pytest.fixture
def rng():
    seed = os.environ.get("SEALWIRE_SEED") or os.urandom(8).hex()
    print("SEALWIRE_SEED", seed)
    return random.Random(seed)
