"""Tests against other people's software run on the end-to-end harness."""

from harness.plugin import lab, pytest_runtest_makereport

__all__ = ["lab", "pytest_runtest_makereport"]
