"""The figures that sealwire aims for. A miss is reported; it does not fail the run."""

import math
from dataclasses import dataclass

from results import Results


@dataclass(frozen=True)
class Target:
    text: str
    workload: str
    versus: str | None = None  # With a peer here, the bounds apply to the ratio to that peer.
    at_least: float = 0
    at_most: float = math.inf

    def value(self, results: Results) -> float | None:
        sealwire = results.label_of("sealwire")
        if self.versus is None:
            return results.median(sealwire, self.workload)
        return results.ratio(sealwire, results.label_of(self.versus), self.workload)

    def verdict(self, results: Results) -> str:
        value = self.value(results)
        if value is None:
            return "not measured"
        return "met" if self.at_least <= value <= self.at_most else "missed"


TARGETS = (
    Target("One stream at 2.2 times wireguard-go", "stream", "wireguard-go", at_least=2.2),
    Target("One stream no slower than Nebula", "stream", "nebula", at_least=1),
    Target("At most 16 MB over a node's processes", "memory", at_most=16),
    # A keepalive may fall within the measurement, so "none" is not quite zero.
    Target("No CPU when idle (0.05% of a core at most)", "idle", at_most=0.05),
)
