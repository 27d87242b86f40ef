"""The figures that sealwire aims for. A miss is reported; it does not fail the run."""

import math
from dataclasses import dataclass

from results import Results

PEERS = ("wireguard-go", "nebula", "subnetra")


@dataclass(frozen=True)
class Target:
    text: str
    workload: str
    versus: tuple[str, ...] = ()  # The bounds then apply to the ratio to the best of these.
    at_least: float = 0
    at_most: float = math.inf
    subject: str = "sealwire"

    def value(self, results: Results) -> float | None:
        subject = results.label_of(self.subject)
        if not self.versus:
            return results.median(subject, self.workload)
        ratios = [results.ratio(subject, results.label_of(v), self.workload) for v in self.versus]
        known = [ratio for ratio in ratios if ratio is not None]
        if len(known) < len(ratios):  # The missing one might be the best.
            return None
        return min(known) if self.at_least else max(known)

    def verdict(self, results: Results) -> str:
        value = self.value(results)
        if value is None:
            return "not measured"
        return "met" if self.at_least <= value <= self.at_most else "missed"


TARGETS = (
    Target("One stream at 3 times wireguard-go", "stream", ("wireguard-go",), at_least=3),
    Target("One stream at 1.4 times Nebula", "stream", ("nebula",), at_least=1.4),
    Target("One stream at 0.85 of ours unencrypted", "stream", ("unencrypted",), at_least=0.85),
    Target("Relayed stream at 8 times stock Subnetra", "relay", ("subnetra",), at_least=8),
    Target("Small packets at 1.5 times the best peer", "small", PEERS, at_least=1.5),
    Target("Round trip no longer than the best peer's", "rtt", PEERS, at_most=1),
    Target(
        "One stream without AVX-512 and intel-ipsec-mb at 1.3 times wireguard-go",
        "stream",
        ("wireguard-go",),
        at_least=1.3,
        subject="avx2-only",
    ),
    Target("At most 16 MB over a node's processes", "memory", at_most=16),
    # A keepalive may fall within the measurement, so "none" is not quite zero.
    Target("No CPU when idle (0.05% of a core at most)", "idle", at_most=0.05),
)
