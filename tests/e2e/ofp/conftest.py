"""Nodes and scripted peers on loopback. A test that needs a namespace asks for `lab` instead."""

import fcntl
import functools
from types import SimpleNamespace

import pytest

from harness.lab import Lab
from harness.loopback import Loopback

from .node import Node
from .peer import Peer


@pytest.fixture
def loopback():
    with Loopback() as host:
        yield host


@pytest.fixture
def new_node(loopback, tmp_path):
    """The test fails if a `serve` dies or a sanitizer speaks."""
    with Lab(tmp_path) as lab:
        yield functools.partial(Node, lab, loopback)


@pytest.fixture
def new_peer(loopback):
    return functools.partial(Peer, loopback)


@pytest.fixture
def node(new_node):
    return new_node()


@pytest.fixture
def peer(new_peer):
    return new_peer().listen()


@pytest.fixture
def gate(tmp_path):
    """`gate.agent` echoes its message, but not before the test calls `gate.open()`."""
    with (tmp_path / "gate").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield SimpleNamespace(agent=f"flock --shared {file.name} cat", open=file.close)
