"""Our gateway as an entry: it relays only to listed exits, and only so much."""

import select
import socket

import pytest

from . import wire
from .keys import Identity, XWing
from .node import MOCK_ALLOWANCE, as_exit, target
from .peer import Client, Connection
from .wire import Forward

PACKET = bytes(36)


class Exit:
    """A port that the test answers by hand."""

    def __init__(self, host):
        self.host, self.listener = host, host.socket(kind=socket.SOCK_STREAM)
        self.listener.bind(("127.0.0.1", 0))
        self.listener.listen()
        identity = Identity()
        self.key, self.text = identity.key, identity.text
        self.address = wire.join_address(self.listener.getsockname())

    def request(self, packet=PACKET):
        return Forward(self.key, self.address, packet).encode()

    def reach(self, client, packet=PACKET):
        """Returns this end of the entry's connection, once the packet has come by it."""
        client.link.send(client.session.seal(self.request(packet)))
        link = Connection(self.host.adopt(self.listener.accept()[0]))
        assert link.receive() == packet
        return link

    @property
    def was_called(self):
        return bool(select.select([self.listener], [], [], 0)[0])


@pytest.fixture
def exit_(host):
    return Exit(host)


@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_nyms_order_of_two_hops(gateway, new_node, address):
    exit_ = new_node().with_wireguard("wg2", 2).serve(bind_address=address)
    entry = gateway.with_wireguard().serve(forward_exits=[as_exit(exit_)]).connect(reference=True)
    onward = Client(gateway.host, exit_, XWing, via=entry).open()
    assert onward.register(ticket_type=wire.WIREGUARD_EXIT).tunnel.key == exit_.interface.key
    assert entry.register().tunnel.key == gateway.interface.key
    gateway.wait_for(forward_total=5, forward_success=5, forwards_open=1)
    entry.link.close()
    exit_.wait_for(connections_total=1, active_lp_connections=0)


@pytest.mark.parametrize("place", range(3), ids=["via first", "via between", "via last"])
def test_our_client_through_our_entry_to_nyms_exit(gateway, new_stand_in, user, place):
    nym = new_stand_in(reference=True)
    gateway.with_wireguard().serve(forward_exits=[as_exit(nym)])
    words = [*target(nym)[:place], "--via", *target(gateway), *target(nym)[place:]]
    report = user.json("register", *words, "--kem", "x25519")
    assert (report["balance"], report["entry"]["balance"]) == (5 * 10**8, MOCK_ALLOWANCE)


def test_forwarding_is_off_by_default(gateway, exit_, user):
    assert gateway.with_wireguard().serve().connect().ask(exit_.request()) is None
    said = user.fails("register", *target(exit_), "--via", *target(gateway), "--retries", 0)
    assert "forward" in said
    assert not exit_.was_called
    assert gateway.peers() == []
    gateway.wait_for(forward_rejected=2)


def test_both_the_key_and_the_address_must_be_listed(gateway, host, exit_):
    other = Exit(host)
    gateway.serve(forward_exits=[as_exit(exit_)])
    by_name = exit_.address.replace("127.0.0.1", "localhost")
    for request in (
        Forward(exit_.key, other.address, PACKET),
        Forward(other.key, exit_.address, PACKET),
        Forward(exit_.key, by_name, PACKET),
        Forward(exit_.key, exit_.address, PACKET[:-1]),
    ):
        assert gateway.connect().ask(request.encode()) is None, request
    assert not exit_.was_called
    assert not other.was_called


def test_a_connection_has_one_exit(gateway, host, exit_):
    other = Exit(host)
    client = gateway.serve(forward_exits=[as_exit(exit_), as_exit(other)]).connect()
    link = exit_.reach(client)
    link.send(b"\1" * 36)
    assert client.session.open(client.link.receive()) == b"\1" * 36
    assert client.ask(other.request()) is None
    assert link.receive() is None
    assert not other.was_called


@pytest.mark.parametrize("limit", ["forwards", "forwards_per_address"])
def test_open_forwards_are_capped(gateway, exit_, limit):
    gateway.serve(forward_exits=[as_exit(exit_)], **{f"max_concurrent_{limit}": 2})
    clients = [gateway.connect() for _ in range(3)]
    links = [exit_.reach(client) for client in clients[:2]]
    assert clients[2].ask(exit_.request()) is None
    links[0].close()
    assert clients[0].link.receive() is None
    exit_.reach(clients[2].reconnect())
    gateway.wait_for(forward_rejected=1, forward_failed=1, forwards_open=2)
    if limit == "forwards_per_address":
        exit_.reach(gateway.connect(source="127.0.0.2"))


@pytest.mark.parametrize("direction", ["out", "back"])
def test_forwarded_bytes_are_capped(gateway, exit_, direction):
    client = gateway.serve(forward_exits=[as_exit(exit_)], max_forward_bytes=10_000).connect()
    link = exit_.reach(client, bytes(6000))
    link.send(PACKET if direction == "out" else bytes(6000))
    if direction == "out":
        assert client.link.receive()
        client.link.send(client.session.seal(exit_.request(bytes(6000))))
    assert client.link.receive() is None
    assert link.receive() is None


@pytest.mark.parametrize("fault", ["absent", "silent", "too long"])
def test_a_bad_exit_costs_only_the_connection(gateway, exit_, fault):
    timeout = "200ms" if fault == "silent" else None
    client = gateway.serve(forward_exits=[as_exit(exit_)], forward_timeout=timeout).connect()
    if fault == "too long":
        exit_.reach(client).send(bytes(65536))
    else:
        if fault == "absent":
            exit_.listener.close()
        client.link.send(client.session.seal(exit_.request()))
    assert client.link.receive() is None
    assert client.reconnect().is_served()
    gateway.wait_for(forward_failed=1, forward_success=0, forwards_open=0)
