import pytest

from harness.clock import Clock
from harness.faults import Faults
from harness.netns import why_unavailable
from harness.plugin import lab, pytest_runtest_makereport
from harness.shim import compile_shim
from lewes.conftest import postgres

from .releases import NEW, OLD

__all__ = ["lab", "postgres", "pytest_runtest_makereport"]


def pytest_configure(config):
    config.addinivalue_line("markers", "formats: the entries of docs/formats.md that a test opens")


@pytest.fixture(scope="session", autouse=True)
def _prepare():
    if not OLD.exists():
        pytest.exit(f"{OLD} is missing; 'make compat' builds it", returncode=1)
    why_unavailable()  # it can gain a user namespace only while there are no threads


@pytest.fixture(params=[(OLD, NEW), (NEW, OLD)], ids=["old-new", "new-old"])
def programs(request):
    """The two releases, each way round."""
    return request.param


@pytest.fixture
def faults(tmp_path):
    return Faults(compile_shim("faults", tmp_path), tmp_path / "faults")


@pytest.fixture
def clock(tmp_path):
    return Clock(compile_shim("clock", tmp_path), tmp_path / "clock")
