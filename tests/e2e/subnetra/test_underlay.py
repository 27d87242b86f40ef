"""Trouble below the tunnel: routing loops, lost routes and full socket buffers."""

import socket

from harness import packets
from harness.lab import PUBLIC
from harness.tap import Tap
from harness.wait import wait_until

from . import configs
from .meshes import hub_and_peers, spoke_and_peer
from .node import TUN


def test_a_configured_route_covers_the_hub(lab):
    spoke, _ = spoke_and_peer(lab, remote_routes=[configs.SUBNET, str(PUBLIC)], keepalive_secs=0)
    with spoke.counting(drop_tun_loop=1, tun_rx_packets=2, udp_tx_packets=1):
        spoke.host.udp().sendto(b"round and round", (configs.address(1), 9))
    spoke.daemon.wait_for_log(str(PUBLIC))


def test_such_a_route_comes_and_goes(lab):
    spoke, hub = spoke_and_peer(lab, keepalive_secs=0)
    spoke.add_rule(PUBLIC, hub.id)
    spoke.host.ip(f"route add {PUBLIC} dev {TUN}")
    sender = spoke.host.udp()
    with spoke.counting(drop_tun_loop=50, udp_tx_packets=50), spoke.daemon.paused():
        for _ in range(50):
            sender.sendto(bytes(100), (hub.address, 9))
    spoke.daemon.wait_for_log(str(PUBLIC))
    assert len(spoke.daemon.log_lines(str(PUBLIC))) < 10

    spoke.host.ip(f"route del {PUBLIC} dev {TUN}")
    hub.ping(spoke.address)


def test_a_full_size_packet_does_not_loop_as_fragments(lab):
    """Sealed, it no longer fits the TUN, and only its first fragment has a UDP header."""
    spoke, hub = spoke_and_peer(lab, remote_routes=[configs.SUBNET, str(PUBLIC)], keepalive_secs=0)
    with spoke.counting(drop_tun_loop=2, tun_rx_packets=3, udp_tx_packets=1):
        spoke.host.udp().sendto(bytes(1436 - 28), (hub.address, 9))


def test_one_spoke_loses_its_route_and_the_other_nothing(lab):
    """Stock abandons the rest of a batch at the first send that fails."""
    hub, lost, busy, sender = hub_and_peers(lab, 3)
    tun = Tap(hub.host, TUN)
    hub.host.ip(f"route add unreachable {lost.host.address}")
    for origin, send, errors in [
        (hub, tun.send, "drop_tun_send_err"),
        (sender, sender.send, "drop_udp_send_err"),
    ] * 10:
        burst = [packets.udp(origin.address, busy.address, bytes(900), ident=n) for n in range(40)]
        with hub.counting(**{errors: len(burst)}), hub.daemon.paused():
            for packet in burst:
                send(packets.udp(origin.address, lost.address, bytes(900)))
                send(packet)
        assert busy.receive_packets(len(burst)) == burst
    assert 1 <= len(hub.daemon.log_lines("cannot send")) <= 10

    hub.host.ip(f"route del unreachable {lost.host.address}")
    lost.ping(hub.address)
    assert hub.peer(lost.id)["gso"] == hub.peer(busy.id)["gso"]


def test_a_burst_waits_for_a_paused_daemon(lab):
    hub, peer = hub_and_peers(lab)
    sink = hub.host.udp(hub.address, 4000)
    # A default buffer holds under 100 of these. Without real root, rmem_max caps every socket.
    count = min(1000, sink.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 3000)
    with hub.counting(tun_tx_packets=count), hub.daemon.paused():
        for _ in range(count):
            peer.send(packets.udp(peer.address, hub.address, bytes(1400)))


def test_what_the_kernel_drops_shows_in_status(lab):
    hub, peer = hub_and_peers(lab)
    hub.add_rule("10.90.0.0/16", 0)
    packet, sent = packets.udp(peer.address, "10.90.0.1", bytes(1400)), 0
    with hub.daemon.paused():
        while not (dropped := hub.host.snmp("Udp", "RcvbufErrors")):
            assert sent < 100_000, "the socket buffer has no limit"
            for _ in range(500):
                peer.send(packet)
            sent += 500
    wait_until(lambda: hub.counters()["tun_tx_packets"] == sent - dropped, "the queue to drain")
    peer.ping(hub.address)
    assert hub.counters()["drop_udp_kernel"] == dropped
    assert "drop_udp_kernel" in hub.cli("status").stdout
