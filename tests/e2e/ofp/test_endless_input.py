"""A file without end is refused by name, within a cap on memory."""

from pathlib import Path

import pytest

from harness.paths import SEALWIRE
from harness.process import capped, run


@pytest.mark.parametrize("which", ["secret_file", "key_file", "pin_file", "message"])
def test_an_endless_file_is_refused(node, peer, which):
    name, text = "the message", ()
    if which != "message":
        name, text = getattr(node, which), ("text",)
        name.unlink(missing_ok=True)
        name.symlink_to("/dev/zero")
    options = ("--state-dir", node.state, "--secret-file", node.secret_file)
    with Path("/dev/zero").open() as endless:
        argv = (*capped(256), SEALWIRE, "ofp", "send", peer.address, "agent", *text, *options)
        said = run(*argv, stdin=endless, expect=1).stderr
    assert str(name) in said
    assert "too large" in said
    assert not peer.has_caller()
