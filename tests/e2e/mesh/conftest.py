"""These tests spend their time waiting, so run them side by side: pytest -n 16 tests/e2e/mesh"""

import pytest

from harness.netns import why_unavailable

from .lab import Internet
from .node import Hub


def pytest_configure():
    why_unavailable()  # the workers have threads, so they must inherit their user namespace


@pytest.fixture
def internet(lab):
    return Internet(lab)


@pytest.fixture
def hub(internet):
    return Hub(internet).start()
