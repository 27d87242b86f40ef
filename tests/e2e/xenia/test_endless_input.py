"""A file without end is refused by name, within a cap on memory."""

from pathlib import Path

import pytest

from harness.paths import SEALWIRE
from harness.process import capped, run


@pytest.mark.parametrize(
    ("command", "name", "cause"),
    [
        ("audit endless", "endless", "too large"),
        ("host --listen 127.0.0.1:0 --allow endless", "endless", "too large"),
        ("id", "xenia/identity", "too large"),
        ("connect {address} --put endless", "endless", "not a regular file"),
        ("connect {address}", "the code", "a character that no code has"),
    ],
    ids=["receipt", "allow-list", "identity", "file to put", "code"],
)
def test_an_endless_file_is_refused(testbed, command, name, cause):
    (testbed.root / "xenia").mkdir()
    for path in ("endless", "xenia/identity"):
        (testbed.root / path).symlink_to("/dev/zero")
    words = command.format(address=testbed.reserve_port()[1]).split()
    with Path("/dev/zero").open() as endless:
        argv = (*capped(256), SEALWIRE, "xenia", *words, "--state-dir", ".")
        first = run(*argv, cwd=testbed.root, stdin=endless, expect=1).stderr.splitlines()[0]
    assert name in first
    assert cause in first
