"""Whatever IPv4 packets go into the tunnel come out the same, with every offload on."""

import json
import random
import socket
import struct

import pytest

from harness import packets, random_packets
from harness.tap import Tap, TsoSender
from harness.traffic import ping, transfer

from . import configs
from .meshes import hub_and_peers, hub_and_spokes, spoke_and_peer
from .node import OFFLOADS_OFF, OFFLOADS_ON, TUN, UDP_OFFLOADS

UDP_SEGMENT = 103
BEYOND = "10.90.0.1"
SOURCES = [configs.address(2, host) for host in range(10, 15)]


def bursts(seed, count=150):
    rng = random.Random(seed)
    return (random_packets.burst(rng, SOURCES, BEYOND) for _ in range(count))


def wire_beyond(lab, node):
    """Has the node's kernel forward BEYOND onto a wire with no offloads, and taps that wire.

    A coalesced packet is then split and summed again by the kernel, as on a real router.
    """
    observer = lab.host("observer")
    lab.cable(node.host, "192.0.2.1/24", observer, "192.0.2.2/24")
    node.host.run("ethtool", "--features", "to-observer", "tx", "off", "tso", "off")
    node.host.sysctl("ipv4/ip_forward", 1)
    node.host.ip(f"route add {BEYOND} via 192.0.2.2")
    node.add_rule(f"{BEYOND}/32", 0)
    ping(node.host, "192.0.2.2")
    return Tap(observer, f"to-{node.host.name}")


def assert_forwarded(wire, sent):
    """The order counts within a flow. Here each flow has a source address of its own."""
    arrived = sorted((wire.receive() for _ in sent), key=packets.source)
    for got, packet in zip(arrived, sorted(sent, key=packets.source), strict=True):
        assert got.hex(" ", -4) == packets.forwarded(packet).hex(" ", -4)


@pytest.mark.parametrize("seed", [1, 2])
def test_random_packets_from_a_peer(lab, seed):
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    wire, tun = wire_beyond(lab, hub), Tap(hub.host, TUN)
    merged = 0
    for burst in bursts(seed):
        with hub.daemon.paused():
            for packet in burst:
                peer.send(packet)
        assert_forwarded(wire, burst)
        merged += len(burst) - len(tun.drain())
    assert merged > 0, "nothing was coalesced, so nothing was proved"


def test_random_packets_to_a_peer(lab, obfuscate):
    spoke, peer = spoke_and_peer(lab, env=OFFLOADS_ON, obfuscate=obfuscate)
    spoke.add_rule(f"{BEYOND}/32", peer.id)
    tun = Tap(spoke.host, TUN)
    for burst in bursts(seed=3, count=50):
        with spoke.daemon.paused():
            for packet in burst:
                tun.send(packet)
        assert peer.receive_packets(len(burst)) == burst


def test_random_packets_through_two_nodes(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON)
    spoke.add_rule(f"{BEYOND}/32", configs.HUB_ID)
    wire, tun = wire_beyond(lab, hub), Tap(spoke.host, TUN)
    for burst in bursts(seed=4):
        with spoke.daemon.paused():
            for packet in burst:
                tun.send(packet)
        assert_forwarded(wire, burst)


@pytest.mark.parametrize(("mss", "count"), [(1396, 100), (8, 150)])
def test_a_run_longer_than_any_one_packet_can_hold(lab, mss, count):
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    wire, rng = wire_beyond(lab, hub), random.Random(mss)
    run = [
        packets.tcp(
            peer.address, BEYOND, rng.randbytes(mss), seq=n * mss, ident=n, fragment=packets.DF
        )
        for n in range(count)
    ]
    with hub.daemon.paused():
        for packet in run:
            peer.send(packet)
    assert_forwarded(wire, run)


@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_broken_ip_header_is_not_mended_by_merging(lab, position):
    """No router would pass these on, so look for them on the TUN itself."""
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    hub.add_rule(f"{BEYOND}/32", 0)
    tun = Tap(hub.host, TUN)
    run = [
        packets.tcp(peer.address, BEYOND, bytes(500), seq=n * 500, ident=n, fragment=packets.DF)
        for n in range(4)
    ]
    good = run[position]
    wrong_sum = packets.put16(
        good, packets.IP_CHECKSUM, packets.get16(good, packets.IP_CHECKSUM) ^ 1
    )
    for broken in (wrong_sum, good + bytes(2), good[:-2]):
        run[position] = broken
        with hub.counting(tun_tx_packets=len(run)), hub.daemon.paused():
            for packet in run:
                peer.send(packet)
        assert broken in tun.drain()


def test_tso_packets_are_split_as_the_kernel_splits_them(lab):
    """With the offloads off, the kernel does the splitting. That node is the reference."""
    pairs = [spoke_and_peer(lab, n, env) for n, env in [(2, OFFLOADS_ON), (3, OFFLOADS_OFF)]]
    tuns, rng = [TsoSender(spoke.host, TUN) for spoke, _ in pairs], random.Random(5)
    for _ in range(100):
        fields = random_packets.tcp_fields(rng)
        fields["flags"] |= rng.choice([0, packets.PSH, packets.PSH | packets.FIN, packets.CWR])
        mss = rng.choice([48, 99, 536, 1316])
        size = rng.randrange(mss + 1, min(100 * mss, 65000))
        packet = packets.tcp(SOURCES[0], configs.address(1), rng.randbytes(size), **fields)
        for tun in tuns:
            tun.send(packet, mss)
        ours, kernels = (peer.receive_packets(-(-size // mss)) for _, peer in pairs)
        assert ours == kernels


def test_checksums_left_to_the_device_are_filled_in(lab):
    spoke, peer = spoke_and_peer(lab, env=OFFLOADS_ON)
    sender = spoke.host.udp(spoke.address, 4000)
    # The last payload sums to zero, which UDP must send as 0xFFFF.
    zero_sum = packets.udp(spoke.address, peer.address, bytes(2))[26:28]
    for data in [*(random.Random(size).randbytes(size) for size in range(300)), zero_sum]:
        sender.sendto(data, (peer.address, 4000))
        expected = packets.udp(spoke.address, peer.address, data)
        assert packets.payload(peer.receive_data().inner) == packets.payload(expected)


@pytest.mark.parametrize("hub_env", [OFFLOADS_ON, OFFLOADS_OFF], ids=["on", "off"])
def test_bulk_tcp_arrives_whatever_the_other_end_offloads(lab, hub_env):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON)
    hub.env |= hub_env
    hub.restart()
    transfer(spoke.host, hub.host, hub.address, size=16 << 20)
    transfer(hub.host, spoke.host, spoke.address, size=16 << 20)


def test_a_run_of_datagrams_is_one_write_and_leaves_as_it_came(lab):
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    wire, tun = wire_beyond(lab, hub), Tap(hub.host, TUN)
    run = [packets.udp(peer.address, BEYOND, bytes([n]) * 64, ident=n) for n in range(5)]
    with hub.daemon.paused():
        for packet in run:
            peer.send(packet)
    assert_forwarded(wire, run)
    assert len(tun.drain()) == (1 if UDP_OFFLOADS else len(run))


def test_a_short_datagram_outlives_long_ones_that_the_next_hop_refuses(lab):
    """As when QUIC probes for a larger MTU, and goes on with a packet of the usual size."""
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    wire = wire_beyond(lab, hub)
    hub.host.ip("link set to-observer mtu 1280")
    run = [
        packets.udp(peer.address, BEYOND, bytes(size), ident=n, fragment=packets.DF)
        for n, size in enumerate([1400, 1400, 1200])
    ]
    with hub.daemon.paused():
        for packet in run:
            peer.send(packet)
    assert_forwarded(wire, run[2:])


@pytest.mark.parametrize("pings", [1, 4, 7])
def test_batches_resume_after_a_spell_of_lone_packets(lab, pings):
    """During such a spell the node mostly takes one packet a turn, and looks for no second."""
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    hub.add_rule(f"{BEYOND}/32", 0)
    for _ in range(pings):
        peer.ping(hub.address)
    tun, count = Tap(hub.host, TUN), 64
    with hub.counting(tun_tx_packets=count), hub.daemon.paused():
        for n in range(count):
            peer.send(packets.tcp(peer.address, BEYOND, bytes(100), seq=n * 100, ident=n))
    assert len(tun.drain()) < count // 2


def test_a_udp_gso_send_is_split_as_the_kernel_splits_it(lab):
    spoke, peer = spoke_and_peer(lab, env=OFFLOADS_ON)
    features = spoke.host.run("ethtool", "--show-features", TUN).stdout
    assert ("tx-udp-segmentation: on" in features) == UDP_OFFLOADS
    sender, rng = spoke.host.udp(spoke.address, 4000), random.Random(6)
    for size, count in [(1, 2), (65, 44), (64, 60), (1408, 40)]:
        segments = [*(rng.randbytes(size) for _ in range(count)), rng.randbytes(size // 2 + 1)]
        gso = [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", size))]
        sender.sendmsg(segments, gso, 0, (peer.address, 4000))
        arrived = peer.receive_packets(len(segments))
        ident, fragment = (packets.get16(arrived[0], field) for field in (4, 6))
        assert arrived == [
            packets.udp(
                spoke.address, peer.address, data, ident=(ident + n) & 0xFFFF, fragment=fragment
            )
            for n, data in enumerate(segments)
        ]


def test_a_long_burst_of_small_datagrams_is_one_read(lab):
    spoke, peer = spoke_and_peer(lab, env=OFFLOADS_ON)

    def reads():
        (link,) = json.loads(spoke.host.run("ip", "-json", "-stats", "link", "show", TUN).stdout)
        return link["stats64"]["tx"]["packets"]

    before, gso = reads(), [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", 64))]
    spoke.host.udp().sendmsg([bytes(64 * 64)], gso, 0, (peer.address, 4000))
    peer.receive_packets(64)
    assert reads() - before == (1 if UDP_OFFLOADS else 64)


def assert_boundaries_kept(sender, receiver, address):
    """Sends datagrams, singly and by UDP GSO, that the sending node then reads as one burst."""
    source, sink, rng = sender.host.udp(), receiver.host.udp(address), random.Random(8)
    singles = [rng.randbytes(size) for size in [1000] * 20 + [0, 1, 1000, 999, 1000, 5000]]
    segments = [rng.randbytes(size) for size in [700] * 20 + [123]]
    with sender.daemon.paused():
        for data in singles:
            source.sendto(data, sink.getsockname())
        gso = [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", 700))]
        source.sendmsg(segments, gso, 0, sink.getsockname())
    assert [sink.recv(1 << 16) for _ in singles + segments] == singles + segments


def test_plain_udp_keeps_its_boundaries(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON)
    assert_boundaries_kept(spoke, hub, hub.address)


def test_vxlan_inside_the_tunnel(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON)
    for node, other, address in [(hub, spoke, "172.16.0.1"), (spoke, hub, "172.16.0.2")]:
        node.host.ip(f"link add vx0 type vxlan id 7 remote {other.address} dstport 4789 udpcsum")
        node.host.ip(f"address add {address}/24 dev vx0")
        node.host.ip("link set vx0 mtu 1386 up")
    ping(spoke.host, "172.16.0.1")
    assert_boundaries_kept(spoke, hub, "172.16.0.1")
    transfer(spoke.host, hub.host, "172.16.0.1")
