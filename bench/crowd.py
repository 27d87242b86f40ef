"""What many configured peers cost a hub, at rest and under a flood of junk."""

import math
import sys
import time
from collections import defaultdict
from dataclasses import dataclass

import iperf
import junk
import report
import roaming
from adapters.sealwire import Sealwire
from figures import Figure
from hub import REAL_PEERS, Hub, running_hub
from process import PATIENCE_SECONDS, BenchError

_JUNK_COUNTERS = ("drop_udp_unknown_peer", "drop_udp_scan_budget")
_NEW_ADDRESSES = ("203.0.113.1", "203.0.113.2")


@dataclass(frozen=True)
class Case:
    title: str
    peers: int
    junk_addresses: int = 0


class Crowd:
    """The cases, and their samples: one of each quantity for every round."""

    def __init__(self, sealwire: Sealwire, peers: int, rounds: int, seconds: int) -> None:
        self._sealwire = sealwire
        self._rounds = rounds
        self._seconds = seconds
        self._small = Case(f"{REAL_PEERS} peers", REAL_PEERS)
        self._large = Case(f"{peers} peers", peers)
        self._floods = (
            Case("Junk from one address", peers, 1),
            Case("Junk from many addresses", peers, len(junk.PORTS)),
        )
        self._samples: dict[tuple[Case, str], list[float]] = defaultdict(list)

    def run(self) -> None:
        """The cases take turns, so that a drifting machine slows them alike."""
        cases = [self._small, self._large, *self._floods]
        for index in range(self._rounds):
            first = index % len(cases)
            for case in cases[first:] + cases[:first]:
                with running_hub(self._sealwire, case.peers) as hub:
                    taken = self._flooded(hub, case) if case.junk_addresses else self._quiet(hub)
                for quantity, sample in taken.items():
                    self._samples[case, quantity].append(sample)
                rate = f"{report.number(taken['stream'])} Gbit/s"
                print(f"[{index + 1}/{self._rounds}] {case.title:24} {rate}", file=sys.stderr)

    def figures(self) -> list[Figure]:
        small, large = self._small, self._large
        return [
            Figure(f"{small.title}: stream", "Gbit/s", self._samples[small, "stream"]),
            *self._stream_figures(large, small, at_least=90),
            Figure("Memory for each peer", "KB", self._per_peer("resident"), under=4),
            Figure("Peak memory for each peer", "KB", self._per_peer("peak")),
            *(figure for case in self._floods for figure in self._flood_figures(case)),
        ]

    def method(self) -> list[str]:
        return [
            f"Figures: the median (and range) of {self._rounds} round(s). In each the cases take "
            "turns, on new nodes, and ratios and differences are taken within the round.",
            f"Stream: {self._seconds} s of iperf3 to the hub from the last peer in its config, "
            "counted at the receiver.",
            "Memory: resident size after the stream, summed over the hub's processes, less that of "
            "the small hub, over the added peers. The peak includes reading the config.",
            f"Junk: {junk.RATE} datagrams a second of {junk.PAYLOAD} random bytes, sent every "
            f"{junk.TICK_SECONDS * 1e3:g} ms from {len(junk.PORTS)} ports in turn, on one address "
            "or on as many. The rate is from the hub's drop counters. The generator shares the "
            "cores, and its CPU time includes the kernel's delivery to the hub's socket.",
            "Found: under junk but after the stream, the last peer but one takes a new address and "
            f"sends a probe about every {roaming.PROBE_SECONDS * 1e3:g} ms; the time is until the "
            "first comes back through the tunnel. It moves once before the hub has ever heard it, "
            f"and again just after. 'inf' is not within {roaming.LIMIT_SECONDS} s.",
        ]

    def _stream(self, hub: Hub) -> float:
        rate = iperf.bytes_per_second(hub.sender, hub.host, hub.host.overlay, self._seconds)
        return rate * 8 / 1e9

    def _quiet(self, hub: Hub) -> dict[str, float]:
        return {
            "stream": self._stream(hub),
            "resident": hub.node.resident_bytes(),
            "peak": hub.node.peak_resident_bytes(),
        }

    def _flooded(self, hub: Hub, case: Case) -> dict[str, float]:
        longest = self._seconds + 2 * roaming.LIMIT_SECONDS + PATIENCE_SECONDS
        generator = junk.start(hub.host, case.junk_addresses, longest)

        start, cpu, dropped = time.monotonic(), generator.cpu_seconds(), _junk_dropped(hub)
        taken = {"stream": self._stream(hub)}
        elapsed = time.monotonic() - start
        taken["cpu"] = (generator.cpu_seconds() - cpu) / elapsed * 100
        taken["junk"] = (_junk_dropped(hub) - dropped) / elapsed

        if hub.roamer_status()["last_seen_wall_ns"]:
            raise BenchError("the hub has heard the spoke that was to stay silent")
        unheard = roaming.seconds_to_find(hub, _NEW_ADDRESSES[0])
        # A spoke that was never found cannot go on to play one that was just heard.
        heard = roaming.seconds_to_find(hub, _NEW_ADDRESSES[1]) if unheard < math.inf else math.inf
        if generator.has_exited():
            raise BenchError("the flood ended before the measurement did")
        return taken | {"unheard": unheard * 1e3, "heard": heard * 1e3}

    def _paired(self, case: Case, base: Case, quantity: str) -> list[tuple[float, float]]:
        return list(zip(self._samples[case, quantity], self._samples[base, quantity], strict=True))

    def _per_peer(self, quantity: str) -> list[float]:
        added = self._large.peers - self._small.peers
        pairs = self._paired(self._large, self._small, quantity)
        return [(large - small) / added / 1e3 for large, small in pairs]

    def _stream_figures(self, case: Case, base: Case, at_least: float) -> list[Figure]:
        shares = [rate / whole * 100 for rate, whole in self._paired(case, base, "stream")]
        return [
            Figure(f"{case.title}: stream", "Gbit/s", self._samples[case, "stream"]),
            Figure(f"{case.title}: stream", f"% of {base.title}", shares, at_least=at_least),
        ]

    def _flood_figures(self, case: Case) -> list[Figure]:
        def figure(title: str, unit: str, quantity: str, at_least: float | None = None) -> Figure:
            return Figure(f"{case.title}: {title}", unit, self._samples[case, quantity], at_least)

        def found(spoke: str, quantity: str) -> Figure:
            title, limit = f"{case.title}: {spoke} found", roaming.LIMIT_SECONDS * 1e3
            samples = self._samples[case, quantity]
            return Figure(title, "ms", samples, under=limit, every_sample=True)

        return [
            *self._stream_figures(case, self._large, at_least=50),
            figure("counted by the hub", "a second", "junk", at_least=0.95 * junk.RATE),
            figure("generator", "% of a core", "cpu"),
            found("recent spoke", "heard"),
            found("unheard spoke", "unheard"),
        ]


def _junk_dropped(hub: Hub) -> int:
    counters = hub.status()["counters"]
    return sum(counters[name] for name in _JUNK_COUNTERS)
