"""Figures that each stand beside their target. A miss is reported; it does not fail the run."""

import json
import math
import statistics
from dataclasses import dataclass

import report


@dataclass(frozen=True)
class Figure:
    title: str
    unit: str
    samples: list[float]  # Infinite for a wait that never ended.
    at_least: float | None = None
    under: float | None = None
    every_sample: bool = False  # Whether the target binds them all, or only their median.

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"at least {self.at_least:g}"
        if self.under is not None:
            return f"{'always ' if self.every_sample else ''}under {self.under:g}"
        return ""

    @property
    def verdict(self) -> str:
        if not self.target:
            return ""
        values = self.samples if self.every_sample else [self.median]
        low = self.at_least is not None and min(values) < self.at_least
        high = self.under is not None and max(values) >= self.under
        return "missed" if low or high else "met"


def as_markdown(figures: list[Figure], method: list[str]) -> str:
    rows = (
        [f"{f.title}, {f.unit}", report.spread(f.samples), f.target, f.verdict] for f in figures
    )
    table = report.table(["Figure", "Measured", "Target", "Verdict"], rows)
    return f"{table}\n\n{report.bullets([report.machine_sentence(), *method])}"


def as_json(figures: list[Figure], method: list[str], **more: object) -> str:
    entries = [
        {
            "title": f.title,
            "unit": f.unit,
            "samples": [_finite(sample) for sample in f.samples],
            "median": _finite(f.median),
            "target": f.target or None,
            "verdict": f.verdict or None,
        }
        for f in figures
    ]
    document = {"machine": report.machine(), "method": method, "figures": entries, **more}
    return json.dumps(document, indent=2)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
