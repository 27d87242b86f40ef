"""What the end-to-end and the interop suites both add to pytest."""

import os

import pytest

from .lab import Lab
from .netns import why_unavailable


@pytest.fixture
def lab(tmp_path):
    """An empty network. The test fails if a daemon in it dies or a sanitizer speaks."""
    if reason := why_unavailable():
        pytest.skip(reason)
    with Lab(tmp_path) as lab:
        yield lab


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure: a green run must mean that every test ran."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        _file, _line, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"CI is set, so no test may skip. {reason}"
