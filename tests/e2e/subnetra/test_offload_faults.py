"""Kernels and network cards that refuse the offloads, and the switch that turns them off."""

import errno
import re

import pytest

from harness import packets
from harness.tap import Tap
from harness.traffic import transfer

from .meshes import hub_and_peers, hub_and_spokes
from .node import OFFLOADS_OFF, OFFLOADS_ON, TUN, UDP_OFFLOADS

OFFLOADS = ["tso", "coalesce", "gso", "gro"]


def tcp_run(src, dst, count=30, mss=1000):
    """Segments that any receive offload would merge."""
    return [
        packets.tcp(src, dst, bytes([n]) * mss, seq=n * mss, ident=n, fragment=packets.DF)
        for n in range(count)
    ]


def test_a_refused_gso_batch_is_resent_whole(lab, faults):
    faults.gso_send.error = errno.EIO
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON | faults.env)
    tun, burst = Tap(hub.host, TUN), tcp_run(hub.address, peer.address)
    refusals = []
    for _ in range(2):
        with hub.counting(udp_tx_packets=len(burst)), hub.daemon.paused():
            for packet in burst:
                tun.send(packet)
        assert peer.receive_packets(len(burst)) == burst
        refusals.append(faults.gso_send.hits)
    assert 0 < refusals[0] == refusals[1], "GSO is tried, and then never again"
    assert len(hub.daemon.log_lines("GSO")) == 1


def test_gso_fails_in_the_middle_of_a_transfer(lab, faults):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON | faults.env)

    def break_gso():
        faults.gso_send.error = errno.EIO

    transfer(spoke.host, hub.host, hub.address, size=16 << 20, midway=break_gso)
    assert faults.gso_send.hits > 0
    assert spoke.counters()["drop_tun_send_err"] == 0
    assert not (spoke.status()["offloads"]["gso"] and spoke.peer(1)["gso"])
    assert len(spoke.daemon.log_lines("GSO")) == 1


def test_a_refused_coalesced_write_is_repeated_in_pieces(lab, faults):
    faults.coalesced_write.error = errno.EINVAL
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON | faults.env)
    hub.add_rule("10.90.0.0/16", 0)
    tun, burst = Tap(hub.host, TUN), tcp_run(peer.address, "10.90.0.1")
    for _ in range(2):
        with hub.counting(tun_tx_packets=len(burst)), hub.daemon.paused():
            for packet in burst:
                peer.send(packet)
        assert tun.drain() == burst
    assert faults.coalesced_write.hits == 1
    assert not hub.status()["offloads"]["coalesce"]
    assert len(hub.daemon.log_lines("coalesc")) == 1


def test_refused_datagrams_are_repeated_and_tcp_is_still_coalesced(lab, faults):
    faults.coalesced_write.error = errno.EINVAL
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON | faults.env)
    hub.add_rule("10.90.0.0/16", 0)
    tun = Tap(hub.host, TUN)

    def deliver(burst):
        with hub.counting(tun_tx_packets=len(burst)), hub.daemon.paused():
            for packet in burst:
                peer.send(packet)
        return tun.drain()

    datagrams = [packets.udp(peer.address, "10.90.0.1", bytes(64), ident=n) for n in range(30)]
    assert deliver(datagrams) == deliver(datagrams) == datagrams
    assert faults.coalesced_write.hits == len(hub.daemon.log_lines("coalesced UDP")) == UDP_OFFLOADS
    faults.coalesced_write.error = 0
    assert len(deliver(tcp_run(peer.address, "10.90.0.1"))) < 30


def test_coalescing_fails_in_the_middle_of_a_transfer(lab, faults):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_ON | faults.env)

    def break_coalescing():
        faults.coalesced_write.error = errno.EINVAL

    transfer(spoke.host, hub.host, hub.address, size=16 << 20, midway=break_coalescing)
    assert faults.coalesced_write.hits > 0
    assert hub.counters()["drop_udp_send_err"] == 0
    assert len(hub.daemon.log_lines("coalesc")) == 1


@pytest.mark.parametrize(
    ("env", "active"), [(OFFLOADS_ON, True), (OFFLOADS_OFF, False)], ids=["on", "off"]
)
def test_status_shows_which_offloads_are_active(lab, env, active):
    hub, _ = hub_and_peers(lab, env=env)
    assert hub.status()["offloads"] == dict.fromkeys(OFFLOADS, active)
    (line,) = re.findall(r"offloads:.*", hub.cli("status").stdout)
    assert [name in line.lower() for name in OFFLOADS] == [active] * len(OFFLOADS)
    features = hub.host.run("ethtool", "--show-features", TUN).stdout
    assert ("tx-tcp-segmentation: on" in features) == active


def test_with_the_switch_off_no_offload_is_even_tried(lab, faults):
    faults.gso_send.error = faults.coalesced_write.error = errno.EINVAL
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), env=OFFLOADS_OFF | faults.env)
    transfer(spoke.host, hub.host, hub.address)
    assert faults.gso_send.hits == faults.coalesced_write.hits == 0
