"""The samples of one run, and the figures that follow from them."""

import statistics
from dataclasses import dataclass, field

from adapters import Tunnel
from workloads import Workload


@dataclass
class Results:
    tunnels: list[Tunnel]
    workloads: list[Workload]
    rounds: int
    seconds: int
    # By tunnel label and workload name, a sample for each round.
    samples: dict[tuple[str, str], list[float]] = field(default_factory=dict)

    def add(self, tunnel: Tunnel, workload: Workload, sample: float) -> None:
        self.samples.setdefault((tunnel.label, workload.name), []).append(sample)

    def samples_of(self, workload: Workload) -> dict[Tunnel, list[float]]:
        found = {t: self.samples.get((t.label, workload.name)) for t in self.tunnels}
        return {tunnel: samples for tunnel, samples in found.items() if samples}

    def median(self, label: str, workload: str) -> float | None:
        samples = self.samples.get((label, workload))
        return statistics.median(samples) if samples else None

    def ratio(self, label: str, other: str, workload: str) -> float | None:
        """The ratio of two medians, if both were measured and it has a meaning."""
        ours, theirs = self.median(label, workload), self.median(other, workload)
        return ours / theirs if ours is not None and theirs else None

    @property
    def subject(self) -> str:
        """The tunnel that ratios and targets speak of: the first sealwire, or else the first."""
        return next((t for t in self.tunnels if t.kind == "sealwire"), self.tunnels[0]).label

    @property
    def others(self) -> list[str]:
        return [tunnel.label for tunnel in self.tunnels if tunnel.label != self.subject]

    def label_of(self, kind: str) -> str:
        return next((tunnel.label for tunnel in self.tunnels if tunnel.kind == kind), kind)
