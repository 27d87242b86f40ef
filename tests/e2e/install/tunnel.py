"""A hub and a spoke, set up as the manual says."""

import os

import pytest

HUB_ADDRESS = "10.77.0.1"
SPOKE_ADDRESS = "10.77.0.2"


def require_tun():
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("this user cannot open /dev/net/tun")


def start_node(lab, host, program, config, *options):
    """`program` is the words that run sealwire."""
    require_tun()
    directory = lab.directory(host.name)
    argv = [*program, "subnetra", "up", config, "--state-dir", directory, *options]
    daemon = lab.daemon(host, argv, directory, env={"SUBNETRA_SOCK": directory / "sock"})
    daemon.wait_for_log("[ready]")
    return daemon
