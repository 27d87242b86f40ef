"""Keys: made on first use, listed and pinned."""

import os

import pytest

from harness.paths import SEALWIRE
from harness.process import run
from harness.terminal import Terminal

from .testbed import xenia

KEY = "ab" * 32


def host_at_home(testbed, home):
    """With no --state-dir, and never as root, who ignores file modes and has /var/lib for home."""
    demote = ["unshare", "--map-user=1000", "--map-group=1000"] if os.geteuid() == 0 else []
    if demote and run(*demote, "true", expect=None).returncode != 0:
        pytest.skip("root needs a user namespace to pass for another user")
    argv = [*demote, SEALWIRE, "xenia", "host"]
    env = home.env | {"XDG_STATE_HOME": ""}
    host = Terminal([*argv, "--listen", "127.0.0.1:0"], home.files, env)
    testbed.callback(host.close)
    return host


def test_a_key_is_made_on_first_use_and_kept(testbed):
    home = testbed.home("host")
    host_at_home(testbed, home).expect("xenia connect")
    path = home.path / ".local/state/sealwire/xenia/identity"
    assert path.stat().st_mode & 0o777 == 0o600
    first = path.read_text()
    host_at_home(testbed, home).expect("xenia connect")
    assert path.read_text() == first


@pytest.mark.parametrize("has_key", [False, True])
def test_no_code_is_offered_if_no_receipt_can_be_saved(testbed, has_key):
    home = testbed.home("host")
    state = home.path / ".local/state/sealwire"
    if has_key:
        xenia("id", "--state-dir", state)
    (state / "xenia" if has_key else home.path).chmod(0o500)
    host = host_at_home(testbed, home)
    host.expect("cannot save the receipt" if has_key else "cannot use the state directory")
    assert host.wait() == 1
    assert "--state-dir" in host.text
    assert "xenia connect" not in host.text


def test_an_approval_that_cannot_be_saved_is_not_given(testbed):
    host = testbed.host()
    technician = testbed.connect(host)
    host.expect("y/N")
    (host.home.state / "xenia").rename(host.home.state / "moved")
    host.type("y\r")
    assert (host.wait(), technician.wait()) == (1, 1)
    assert "approved" not in technician.text


@pytest.mark.parametrize(
    "text", [None, "", "# nobody\n\n", "alice\n", KEY[2:], f"{KEY}ab", f"{KEY} a\nb\n", "\0" * 64]
)
def test_a_bad_allow_list_stops_the_host(testbed, text):
    path = testbed.root / "allowed"
    if text is not None:
        path.write_text(text)
    host = testbed.start("host", "--listen", "127.0.0.1:0", "--allow", path)
    assert host.wait() == 1
    assert str(path) in host.text
    assert "xenia connect" not in host.text


@pytest.mark.parametrize("newline", ["\n", "\r"])
def test_only_a_listed_key_may_ask(testbed, newline):
    friend, path = testbed.home("friend"), testbed.root / "allowed"
    path.write_text(f"# support\n{KEY} Bob\n{friend.key} Alice\n", newline=newline)
    host = testbed.host("--allow", path)
    stranger = testbed.connect(host)
    stranger.expect("not on the allow-list")
    assert (stranger.wait(), host.wait()) == (1, 1)
    assert "y/N" not in host.text
    host = testbed.host("--allow", path)
    testbed.admit(host, "view", home=friend)
    assert f"{friend.key}, on your allow-list: Alice" in host.text


def test_a_pinned_host_key_must_match(testbed):
    host = testbed.host()
    technician = testbed.connect(host, "--host-key", KEY)
    technician.expect("not the key given with --host-key")
    assert (technician.wait(), host.wait()) == (1, 1)
    assert "y/N" not in host.text
    host = testbed.host()
    testbed.admit(host, "view", "--host-key", host.home.key)
