"""A client in Python against our gateway: handshakes, rekeys, and sessions that outlive TCP."""

import os
import time
from ipaddress import ip_address

import pytest

from harness.process import run

from . import wire, wireguard
from .keys import KEMS, Identity
from .node import MOCK_ALLOWANCE
from .session import GATEWAY, Choices
from .wire import Packet, Response, Type


@pytest.mark.parametrize("reference", [False, True], ids=["our counters", "Nym's counters"])
@pytest.mark.parametrize("kem", KEMS, ids=lambda kem: kem.name)
def test_both_kinds_of_registration(gateway, kem, reference):
    interface = gateway.with_wireguard().serve().interface
    client = gateway.connect(kem, reference=reference)
    request = client.request()
    answer = client.register(request)
    tunnel = answer.tunnel
    assert answer == Response(tunnel=tunnel, balance=MOCK_ALLOWANCE)
    assert (tunnel.key, tunnel.endpoint) == (interface.key, ("0.0.0.0", interface.port))
    addresses = {f"{tunnel.ipv4}/32", f"{tunnel.ipv6}/128"}
    assert interface.peers() == {wireguard.text(request.wireguard_key): addresses}
    keys = gateway.key + gateway.identity.x_key
    assert client.register(mixnet=True) == Response(mixnet_keys=keys, balance=MOCK_ALLOWANCE)


def test_frames_may_arrive_in_any_pieces(gateway):
    client = gateway.serve().connect()
    for byte in wire.frame(client.session.seal(client.request(time=0).encode())):
        client.link.socket.sendall(bytes([byte]))
    client.link.send(*(client.session.seal(client.request(mixnet=True).encode()) for _ in range(2)))
    answers = [Response.decode(client.session.open(client.link.receive())) for _ in range(3)]
    assert [a.error for a in answers] == ["Invalid timestamp", None, "Client already registered"]


def test_a_taken_index_is_a_collision_and_the_connection_stays(gateway):
    gateway.serve()
    opened, pending = gateway.connect(), gateway.dial()
    pending.advance(1)
    second = gateway.dial()
    for index in opened.initiator.index, pending.initiator.index:
        hello = gateway.dial(choices=Choices(index)).next_packet()
        assert second.link.exchange(hello) == Packet(Type.COLLISION, index).encode()
    assert all(client.is_served() for client in (second.open(), pending.open(), opened))
    gateway.wait_for(receiver_index_collision=2)


def test_a_new_hello_on_a_bound_connection_starts_again(gateway):
    first = gateway.serve().connect()
    second = gateway.dial()
    second.link = first.link
    assert second.open().is_served()


def test_clocks_may_differ_by_the_tolerance_and_no_more(gateway, clock):
    gateway.env |= clock.env
    clock.freeze()
    now = int(run("date", "+%s", env=clock.env).stdout)
    gateway.serve(timestamp_tolerance_secs=100)

    def opens(hello=0, psq=0):
        salt = (now + hello).to_bytes(8, "little") + os.urandom(24)
        choices = Choices(salt=salt, psq_time_ms=1000 * (now + psq))
        return gateway.dial(choices=choices).advance(4) is not None

    assert [opens(hello=skew) for skew in (-101, -100, 100, 101)] == [False, True, True, False]
    assert [opens(psq=skew) for skew in (-3600, -3598, 100, 101)] == [False, True, True, False]
    client = gateway.connect(skew=now - time.time())
    errors = [client.register(mixnet=True, time=now + skew).error for skew in (-31, 31, 30)]
    assert errors == ["Invalid timestamp", "Invalid timestamp", None]


def test_a_session_outlives_its_connection(gateway):
    client = gateway.serve().connect()
    client.link.close()
    gateway.wait_for(active_lp_connections=0, sessions=1)
    assert client.reconnect().register(mixnet=True).error is None


def test_an_answer_that_found_no_connection_is_given_on_the_next(gateway):
    client = gateway.serve().connect()
    request = client.request(mixnet=True)
    client.link.send(client.session.seal(request.encode()))
    client.link.close()
    gateway.wait_for(
        registration_mixnet_attempts=1, registrations_queued=0, active_lp_connections=0
    )
    assert client.reconnect().register(request).balance == MOCK_ALLOWANCE


def test_a_connection_belongs_to_one_session(gateway):
    first, second = gateway.serve().connect(), gateway.connect()
    assert first.link.exchange(second.session.seal(second.request().encode())) is None
    assert first.reconnect().is_served()
    assert second.is_served()
    gateway.wait_for(errors_receiver_idx_mismatch=1)


@pytest.mark.parametrize("reference", [False, True], ids=["our counters", "Nym's counters"])
def test_rekeys_on_the_same_connection_and_on_a_new_one(gateway, reference):
    client = gateway.serve().connect(reference=reference)
    for generation in 1, 2, 3:
        client.rekey()
        gateway.wait_for(subsession_kk2_sent=generation, subsession_complete=generation)
        if generation == 2:
            client.reconnect()
        assert client.is_served()
        assert client.session.counters_seen == [GATEWAY << 62 | generation << 48]


def test_data_flows_during_a_rekey_and_a_stray_abort_is_ignored(gateway):
    client = gateway.serve().connect()
    parent = client.session
    client.link.send(parent.packet(Type.ABORT))
    kk2 = parent.open(client.link.exchange(parent.start_rekey()), Type.KK2)
    assert client.is_served()
    ready, client.session = parent.finish_rekey(kk2)
    client.link.send(ready)
    assert client.is_served()


def test_a_rekey_cannot_take_anothers_index(gateway):
    client, other = gateway.serve().connect(), gateway.connect()
    client.rekey(other.session.index)
    assert client.link.receive() is None
    assert other.is_served()
    gateway.wait_for(subsession_receiver_index_collision=1, subsession_complete=0)


def test_the_pool_gives_each_address_once_and_a_full_one_refuses(gateway):
    gateway.with_wireguard().serve(ipv4_pool="10.1.0.0/29")
    client = gateway.connect()
    requests = [client.request() for _ in range(5)]
    tunnels = [client.register(request).tunnel for request in requests]
    assert sorted(tunnel.ipv4 for tunnel in tunnels) == [f"10.1.0.{n}" for n in range(2, 7)]
    assert len({ip_address(tunnel.ipv6) for tunnel in tunnels} - {ip_address("fc01::1")}) == 5
    assert client.register().error.startswith("WireGuard peer registration failed: ")
    assert client.register(wireguard_key=requests[0].wireguard_key).tunnel == tunnels[0]
    gateway.wait_for_interface_to_match_the_store()


def test_the_operators_own_peers_are_left_alone(gateway):
    interface, key = gateway.with_wireguard().interface, os.urandom(32)
    interface.set("peer", wireguard.text(key), "allowed-ips", "192.0.2.0/24")
    client = gateway.serve().connect()
    for taken in key, interface.key:
        assert client.register(wireguard_key=taken).error.startswith("WireGuard peer registration")
    assert interface.peers() == {wireguard.text(key): {"192.0.2.0/24"}}
    assert gateway.peers() == []


def test_the_gateways_own_key_cannot_open_a_session(gateway):
    gateway.serve()
    assert gateway.dial(identity=gateway.identity).advance(4) is None
    assert gateway.dial(identity=Identity()).advance(4)
