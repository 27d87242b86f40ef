"""Input that has no end, or is far past its limit, is refused before it fills memory or a disk."""

from pathlib import Path

import pytest

from harness.process import capped

from .wire import Identity

ZERO = Path("/dev/zero")


@pytest.fixture
def refusal(alice):
    """The message of a command that fails under the caps, with endless zeros on its stdin."""

    def run(*arguments):
        output = alice.directory / "output"
        with ZERO.open("rb") as stdin, output.open("wb") as stdout:
            argv = *capped(256, f"--fsize={16 << 20}"), *alice.argv(*arguments)
            result = alice.host.run(*argv, stdin=stdin, stdout=stdout, expect=1)
        assert output.stat().st_size == 0
        return result.stderr

    return run


def test_a_bundle(refusal):
    for command in ["open"], ["inspect", "-"], ["inspect", ZERO]:
        assert "not LWF version 3" in refusal(*command), command


def test_a_psk(refusal):
    for path in ZERO, "-":
        said = refusal("contact", "add", "py", Identity().address, "--psk-file", path)
        assert f"{path}: File too large" in said


def test_what_is_to_be_sent(alice, refusal):
    peer = alice.callee("py")
    for path in ZERO, "-":
        assert "larger than 1.00 MiB" in refusal("send", "py", path, "--max-pipe", "1M")
    assert peer.hear(0) is None


@pytest.mark.parametrize(("name", "command"), [("key", "id"), ("contacts", "contact list")])
def test_a_file_of_state(alice, refusal, name, command):
    path = alice.home / name
    path.unlink(missing_ok=True)
    path.symlink_to(ZERO)
    said = refusal(*command.split())
    assert f"{path}: File too large" in said
    assert "64 MiB" in said
