"""Limits and deadlines, overall and for each address."""

import select
import struct

import pytest

from harness.clock import HOUR, SECOND
from harness.wait import settle, wait_until

from .node import stopped
from .wire import Response

A, B, C = "127.0.0.2", "127.0.0.3", "127.0.0.4"


def is_greeted(client):
    return client.advance(1) is not None


@pytest.mark.parametrize(
    ("what", "gauge"),
    [("connections", "active_lp_connections"), ("handshakes", "handshakes_pending")],
)
def test_one_address_cannot_take_all_and_room_comes_back(gateway, what, gauge):
    gateway.serve(**{f"max_{what}": 3, f"max_{what}_per_address": 2})
    clients = []
    for source, admitted in (A, True), (A, True), (A, False), (B, True), (B, False):
        clients.append(gateway.dial(source=source))
        assert is_greeted(clients[-1]) == admitted, source
    clients[0].link.close()
    gateway.wait_for(**{gauge: 2})
    assert gateway.connect(source=A).is_served()
    assert clients[1].open().is_served()


def test_at_the_limit_a_newcomer_displaces_only_the_greedy(gateway):
    gateway.serve(max_connections=3)
    proved, idle, other = gateway.connect(source=A), gateway.dial(source=A), gateway.dial(source=B)
    assert gateway.connect(source=C).is_served()
    assert idle.link.receive() is None
    assert not is_greeted(gateway.dial(source="127.0.0.5"))
    assert proved.is_served()
    assert other.open().is_served()
    gateway.wait_for(connections_refused=1)


def test_an_ipv6_network_counts_as_one_address(gateway, host):
    sources = "2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"
    for source in sources:
        host.ip(f"address add {source}/128 dev lo nodad")
    gateway.serve(bind_address="::1", max_handshakes_per_address=1)
    assert [is_greeted(gateway.dial(source=source)) for source in sources] == [True, False, True]


def test_ipv4_clients_of_a_dual_port_count_apart(gateway):
    gateway.host.sysctl("ipv6/bindv6only", 1)
    gateway.serve(bind_address="::", max_connections_per_address=1)
    gateway.endpoint = "127.0.0.1", gateway.endpoint[1]
    assert [is_greeted(gateway.dial(source=source)) for source in (A, A, B)] == [True, False, True]


def test_a_client_registers_during_a_flood_and_the_log_stays_short(gateway, user):
    gateway.with_wireguard().serve()
    assert sum(is_greeted(gateway.dial(source=A)) for _ in range(300)) == 64
    assert user.register(gateway, "--retries", 0)["balance"] > 0
    assert len(gateway.daemon.log.splitlines()) < 50


def test_a_handshake_has_one_deadline_however_it_dawdles(gateway):
    gateway.serve(handshake_ttl="1s")

    def connect():
        """On a busy machine, even a prompt client may miss so short a deadline."""
        client = gateway.dial()
        return client.advance(4) and client.open()

    opened = wait_until(connect, "a handshake that is in time")
    silent, halfway, slow = (gateway.dial() for _ in range(3))
    halfway.advance(2)
    slow.link.socket.sendall(struct.pack(">I", 136))
    for _ in range(135):
        if select.select([slow.link.socket], [], [], 0.1)[0]:
            break
        slow.link.socket.sendall(b"\0")
    else:
        pytest.fail("each byte put the deadline off")
    assert [client.link.receive() for client in (silent, halfway, slow)] == 3 * [None]
    gateway.wait_for(handshakes_pending=0, active_lp_connections=1)
    assert opened.is_served()


def test_an_idle_connection_is_closed_and_its_session_kept(gateway):
    client = gateway.serve(idle_timeout="500ms").connect()
    assert client.link.receive() is None
    assert client.reconnect().is_served()


def test_a_session_ends_a_day_after_its_last_packet(gateway, clock):
    gateway.env |= clock.env
    client = gateway.serve(state_cleanup_interval="20ms").connect()
    for _ in range(2):
        client.link.close()
        gateway.wait_for(active_lp_connections=0)
        clock.sleep(24 * HOUR - 60 * SECOND)
        assert client.reconnect().is_served()
    client.link.close()
    gateway.wait_for(active_lp_connections=0)
    clock.sleep(24 * HOUR + SECOND)
    gateway.wait_for(states_cleanup_session_removed=1, sessions=0)
    assert not client.reconnect().is_served()
    gateway.wait_for(errors_unknown_session=1)


def test_a_full_table_gives_up_an_idle_session_and_one_that_paid_last(gateway):
    paid, idle = gateway.serve(max_sessions=2).connect(), gateway.connect()
    paid.register(mixnet=True)
    assert idle.is_served()
    for client in paid, idle:
        client.link.close()
    gateway.wait_for(active_lp_connections=0)
    assert gateway.connect().is_served()
    assert (paid.reconnect().is_served(), idle.reconnect().is_served()) == (True, False)
    assert gateway.dial().advance(4) is None, "each session has a connection"


def test_a_frame_is_at_most_65536_bytes(gateway):
    client = gateway.serve().connect()
    for length in 0, 65537, 2**32 - 1:
        assert client.is_served()
        client.link.socket.sendall(struct.pack(">I", length))
        assert client.link.receive() is None
        # On a new connection, it takes 48 bytes to rule out wire 2.
        client.reconnect().link.socket.sendall(struct.pack(">I", length) + bytes(44))
        assert client.link.receive() is None
        client.reconnect()
    with gateway.counting(errors_unknown_payload_type=1):
        assert client.ask(bytes(65484)) is None


def test_a_client_that_never_reads_is_not_buffered_for(gateway):
    for buffers in "tcp_rmem", "tcp_wmem":
        gateway.host.sysctl(f"ipv4/{buffers}", "16384 16384 16384")
    client = gateway.serve().connect()
    request = client.request(time=0).encode()
    client.link.socket.settimeout(0.3)
    with pytest.raises((TimeoutError, ConnectionError)):  # noqa: PT012
        for _ in range(50_000):
            client.link.send(client.session.seal(request))
    assert gateway.connect().is_served()


def test_tickets_wait_in_a_bounded_queue_off_the_connection_loop(gateway):
    gateway.serve(max_queued_registrations=3, max_queued_registrations_per_address=2)
    waiting = []
    with stopped(gateway.child("ticket")):
        for source, queued in (A, True), (A, True), (A, False), (B, True), (C, False):
            client = gateway.connect(source=source)
            if queued:
                client.link.send(client.session.seal(client.request(mixnet=True).encode()))
                waiting.append(client)
                gateway.wait_for(registrations_queued=len(waiting))
            else:
                assert "try again" in client.register(mixnet=True).error
    for client in waiting:
        assert Response.decode(client.session.open(client.link.receive())).error is None
    gateway.wait_for(registration_busy=2, registrations_queued=0)
    assert len(gateway.peers()) == 3


def test_a_low_limit_on_descriptors_refuses_and_recovers(gateway):
    gateway.serve(wrapper=["prlimit", "--nofile=64"])
    clients = [gateway.dial(source=f"127.0.1.{n}") for n in range(1, 100)]
    assert clients[0].open().is_served()
    for client in clients:
        client.link.close()
    assert settle(lambda: is_greeted(gateway.dial()))
