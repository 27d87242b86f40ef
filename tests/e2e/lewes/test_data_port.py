"""Mix packets, from the UDP port to the mix node's Unix socket."""

import os
import random
import select
import socket

import pytest

from harness.clock import SECOND
from harness.wait import settle, wait_until

from . import wireguard
from .node import MOCK_ALLOWANCE, stopped
from .wire import Type, mix_packet


class MixNode:
    def __init__(self, gateway):
        self.gateway, self.path = gateway, gateway.directory / "mix"
        gateway.settings["mix_socket"] = self.path.name

    def bind(self):
        self.path.unlink(missing_ok=True)
        self.socket = self.gateway.host.socket(socket.AF_UNIX)
        self.socket.bind(str(self.path))
        return self

    def receive(self):
        return self.socket.recv(1 << 16)

    def passes(self, client, *datagrams):
        """Which of these arrive. A good packet follows them, so that silence needs no waiting."""
        last = mix_packet(int.from_bytes(os.urandom(8), "big"))
        client.send_datagrams(*datagrams, client.session.seal(last))
        return list(iter(self.receive, last))


@pytest.fixture
def mix(gateway):
    return MixNode(gateway).bind()


def admitted(gateway, **options):
    client = gateway.connect(**options)
    assert client.register(mixnet=True).error is None
    return client


@pytest.mark.parametrize("reference", [False, True], ids=["our counters", "Nym's counters"])
def test_packets_survive_loss_reordering_and_repeats(gateway, mix, reference):
    client, chance = admitted(gateway.serve(), reference=reference), random.Random(8)
    client.link.close()
    sealed = {packet: client.session.seal(packet) for packet in map(mix_packet, range(600))}
    for packet in chance.sample(list(sealed), 400):
        client.send_datagrams(sealed[packet], sealed[packet])
        assert mix.receive() == packet
    gateway.wait_for(data_packets_received=800, data_packets_forwarded=400, data_packet_errors=400)
    assert client.reconnect().is_served()


def test_the_window_is_1024_packets(gateway, mix):
    client = admitted(gateway.serve())
    sealed = [client.session.seal(mix_packet(n, size=386)) for n in range(1026)]
    arrived = mix.passes(client, sealed[1025], sealed[1], sealed[2], sealed[0])
    assert arrived == [mix_packet(n, size=386) for n in (1025, 2)]


def test_each_kind_of_packet_passes_and_others_do_no_harm(gateway, mix):
    client = admitted(gateway.serve())
    good = [
        mix_packet(hop=("2001:db8::1", 1789), rotation=2),
        mix_packet(size=386, rotation=1),
        *(mix_packet(kind=2, size=size) for size in (2377, 2371, 377)),
    ]
    bad = [b"", mix_packet(size=2412), mix_packet(kind=1), mix_packet(rotation=3)]
    assert mix.passes(client, *map(client.session.seal, bad + good)) == good
    gateway.wait_for(data_sphinx_parse_errors=len(bad))
    assert mix.passes(client, client.session.seal(mix_packet(size=8557))) == []


def test_bad_datagrams_are_counted_and_get_no_reply(gateway, mix):
    client = admitted(gateway.serve())
    good = client.session.seal(mix_packet())
    forged, stranger = good[:-1] + bytes([good[-1] ^ 1]), b"\xff" * 4 + good[4:]
    hello = gateway.dial().next_packet()
    assert mix.passes(client, b"", good[:35], forged, stranger, hello, good) == [mix_packet()]
    client.send_datagrams(client.session.packet(Type.ABORT))
    gateway.wait_for(
        data_packet_errors=6, data_parse_errors=2, data_decrypt_errors=1, data_unknown_session=2
    )
    assert gateway.host.snmp("Udp", "OutDatagrams") == gateway.host.snmp("Udp", "InDatagrams") == 8


def test_only_a_registered_session_may_send_unless_the_port_is_open(gateway, mix):
    paying, free = admitted(gateway.serve()), gateway.connect()
    assert mix.passes(paying, free.session.seal(mix_packet())) == []
    gateway.wait_for(data_not_admitted=1)
    gateway.stop()
    assert mix.passes(gateway.serve(open_data_port=True).connect(reference=True)) == []


def test_packets_are_metered_and_stop_with_the_balance(gateway, mix):
    size = len(mix_packet())
    client = admitted(gateway.serve(mock_allowance_bytes=3 * size, metering_interval="20ms"))
    other = admitted(gateway)
    for left in 2, 1, 0:
        mix.passes(client)
        expected = [left * size, 3 * size]
        assert settle(gateway.balances, expected.__eq__) == expected
    assert mix.passes(other, client.session.seal(mix_packet())) == []
    assert client.register(mixnet=True).balance == 3 * size
    assert mix.passes(client) == []


def test_the_last_packets_are_charged_at_a_stop_and_a_retry_gives_nothing_back(gateway, mix):
    client = gateway.serve(metering_interval="1h").connect()
    request = client.request(mixnet=True)
    for sent in range(2):
        assert client.register(request).balance == MOCK_ALLOWANCE - sent * len(mix_packet())
        mix.passes(client)
        gateway.stop()
        client = gateway.serve().connect(identity=client.identity)


def test_billing_catches_up_with_a_worker_that_stalled(gateway, mix):
    wg, metered = wireguard.Wrapper(gateway), gateway.directory / "metered"
    client = admitted(gateway.with_wireguard().serve(metering_interval="300ms"))
    with stopped(gateway.child("lewes")):
        wg.on("show", f"touch {metered}")
        wait_until(metered.exists, "a round of metering without the worker")
    mix.passes(client)
    gateway.stop()
    assert gateway.balances() == [MOCK_ALLOWANCE - len(mix_packet())]


def test_a_rekey_keeps_the_admission_and_for_a_while_the_old_keys(gateway, mix, clock):
    gateway.env |= clock.env
    client = admitted(gateway.serve(state_cleanup_interval="20ms"))
    late = [client.session.seal(mix_packet(n)) for n in range(2)]
    client.rekey()
    assert client.is_served()
    assert mix.passes(client, late[0]) == [mix_packet(0)]
    clock.sleep(61 * SECOND)
    gateway.wait_for(states_cleanup_demoted_removed=1)
    assert mix.passes(client, late[1]) == []


def test_only_a_genuine_datagram_keeps_a_session_alive(gateway, mix, clock):
    gateway.env |= clock.env
    gateway.serve(session_ttl="100s", state_cleanup_interval="20ms")
    busy, idle = admitted(gateway), admitted(gateway)
    replayed = idle.session.seal(mix_packet())
    assert mix.passes(busy, replayed) == [mix_packet()]
    for client in busy, idle:
        client.link.close()
    gateway.wait_for(active_lp_connections=0)
    clock.sleep(60 * SECOND)
    assert mix.passes(busy, replayed, idle.session.seal(mix_packet())[:-1]) == []
    clock.sleep(60 * SECOND)
    gateway.wait_for(states_cleanup_session_removed=1, sessions=1)
    assert mix.passes(busy, idle.session.seal(mix_packet())) == []


def test_the_mix_node_may_come_late_stall_and_restart(gateway):
    mix = MixNode(gateway)
    client = admitted(gateway.serve(metering_interval="20ms"))
    client.send_datagrams(client.session.seal(mix_packet()))
    gateway.wait_for(data_forward_errors=1)
    assert gateway.balances() == [MOCK_ALLOWANCE], "what was not delivered is not charged"
    for _ in range(2):
        mix.bind()

        def delivers():
            client.send_datagrams(client.session.seal(mix_packet()))
            return select.select([mix.socket], [], [], 0.02)[0]

        assert settle(delivers)
        for _ in range(20):
            client.send_datagrams(*(client.session.seal(mix_packet()) for _ in range(30)))
            assert client.is_served()
        mix.socket.close()
