"""Gateways and clients on the loopback of one namespace, with a /run of its own for WireGuard."""

import functools

import pytest

from harness.mounts import Mounts

from . import peer
from .node import Node
from .stores import Postgres, Sqlite
from .tickets import Authority


@pytest.fixture
def host(lab):
    host = lab.host("host")
    host.sysctl("ipv6/conf/default/disable_ipv6", 0)
    Mounts(host)
    return host


@pytest.fixture
def new_node(lab, host):
    return functools.partial(Node, lab, host)


@pytest.fixture
def gateway(new_node):
    """Ours, not yet serving."""
    return new_node()


@pytest.fixture
def user(new_node):
    return new_node()


@pytest.fixture
def new_stand_in(lab, host):
    """Makes gateways in Python. The test fails if a client breaks the protocol with one."""

    def make(*args, **options):
        stand_in = peer.Gateway(host, *args, **options)
        lab.callback(stand_in.close)
        return stand_in

    return make


@pytest.fixture
def stand_in(new_stand_in):
    return new_stand_in()


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, gateway):
    if request.param == "sqlite":
        return Sqlite(gateway)
    return request.getfixturevalue("postgres").new_database()
