"""Keepalives that a node sends. Unlike stock, it sends one at start, and in any role."""

from itertools import pairwise
from statistics import median_low

import pytest

from .meshes import hub_and_peers, spoke_and_peer
from .wire import KEEPALIVE


def test_a_spoke_announces_itself_at_start(lab, obfuscate):
    spoke, hub = spoke_and_peer(lab, obfuscate=obfuscate, keepalive_secs=3600)
    first = hub.receive().header
    assert (first.flags, first.seq) == (KEEPALIVE, 1)
    assert hub.ping(spoke.address).header.seq == 2  # data shares the sequence
    counters = spoke.counters()
    assert (counters["keepalive_tx"], counters["udp_tx_packets"]) == (1, 1)


@pytest.mark.parametrize("role", ["hub", "manual"])
def test_other_roles_send_keepalives_to_every_peer_when_asked(lab, role):
    _, *peers = hub_and_peers(lab, 2, role=role, keepalive_secs=3600)
    for peer in peers:
        assert peer.receive().header.flags == KEEPALIVE


@pytest.mark.parametrize(
    ("mesh", "settings"),
    [(hub_and_peers, {}), (spoke_and_peer, {"keepalive_secs": 0})],
    ids=["hub by default", "spoke told so"],
)
def test_no_keepalives(lab, mesh, settings):
    node, peer = mesh(lab, **settings)
    assert peer.ping(node.address).header.seq == 1


def one_second_intervals(lab, obfuscate):
    """Twelve samples, from six spokes at once so that they take two seconds.

    A stall of the whole machine stretches up to six, hence the lower of the two medians.
    """
    hubs = [spoke_and_peer(lab, n, obfuscate=obfuscate, keepalive_secs=1)[1] for n in range(2, 8)]
    arrivals = [[hub.receive().arrived for _ in range(3)] for hub in hubs]
    return [later - earlier for times in arrivals for earlier, later in pairwise(times)]


def test_a_plain_spoke_keeps_a_steady_beat(lab):
    assert 0.95 < median_low(one_second_intervals(lab, obfuscate=False)) < 1.2


def test_a_masked_spoke_jitters_between_half_and_the_whole_interval(lab):
    intervals = one_second_intervals(lab, obfuscate=True)
    assert 0.4 < min(intervals) < 0.95
    assert median_low(intervals) < 1.1
    assert max(intervals) - min(intervals) > 0.1
