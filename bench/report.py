"""The results as Markdown for people and as JSON for scripts."""

import json
import os
import platform
import re
import statistics
from collections.abc import Iterable
from pathlib import Path

import iperf
from network import MTU
from results import Results
from targets import TARGETS


def as_markdown(results: Results) -> str:
    sections = [_figures(results), _ratios(results), _targets(results), _method(results)]
    return "\n\n".join(filter(None, sections))


def as_json(results: Results) -> str:
    document = {
        "machine": machine(),
        "iperf3": iperf.version(),
        "rounds": results.rounds,
        "seconds": results.seconds,
        "mtu": MTU,
        "subject": results.subject,
        "tunnels": {
            t.label: {"version": t.version(), "settings": t.settings, "caveats": sorted(t.caveats)}
            for t in results.tunnels
        },
        "workloads": {
            w.name: {
                "unit": w.unit,
                "method": w.method,
                "samples": {t.label: samples for t, samples in results.samples_of(w).items()},
                "medians": {t.label: results.median(t.label, w.name) for t in results.tunnels},
                "ratios": {o: results.ratio(results.subject, o, w.name) for o in results.others},
            }
            for w in results.workloads
        },
        "targets": [
            {"target": t.text, "value": t.value(results), "verdict": t.verdict(results)}
            for t in TARGETS
        ],
    }
    return json.dumps(document, indent=2)


def number(value: float | None) -> str:
    """About three significant digits, never with an exponent."""
    if value is None:
        return "-"
    size = abs(value)
    decimals = 0 if size >= 100 or size == 0 else 1 if size >= 10 else 2 if size >= 0.1 else 3
    return f"{value:.{decimals}f}"


def _figures(results: Results) -> str:
    header = ["Tunnel", *(f"{w.title}, {w.unit}" for w in results.workloads)]
    rows = (
        [t.label, *(spread(results.samples_of(w).get(t, [])) for w in results.workloads)]
        for t in results.tunnels
    )
    return table(header, rows)


def spread(samples: list[float]) -> str:
    median = number(statistics.median(samples) if samples else None)
    if len(samples) <= 1:
        return median
    return f"{median} ({number(min(samples))} to {number(max(samples))})"


def _ratios(results: Results) -> str:
    if not results.others:
        return ""
    subject, workloads = results.subject, results.workloads
    rows = (
        [other, *(number(results.ratio(subject, other, w.name)) for w in workloads)]
        for other in results.others
    )
    return table([f"{subject} divided by", *(w.title for w in workloads)], rows)


def _targets(results: Results) -> str:
    rows = ([t.text, number(t.value(results)), t.verdict(results)] for t in TARGETS)
    return table(["Target", "Measured", "Verdict"], rows)


def _method(results: Results) -> str:
    points = [
        machine_sentence(),
        (
            f"Network: a hub and two spokes in namespaces on veth pairs, tunnel MTU {MTU}. "
            f"Nodes and {iperf.version()} share the cores, unpinned."
        ),
        (
            f"Figures: the median (and range) of {results.rounds} round(s) of {results.seconds} s "
            "transfers. Each round starts new nodes, and the tunnels take turns at each workload."
        ),
        *(f"{w.title}: {w.method}." for w in results.workloads),
        *(f"{t.label} [{t.version()}]: {t.settings}." for t in results.tunnels),
        *(f"**{t.label}: {caveat}.**" for t in results.tunnels for caveat in sorted(t.caveats)),
    ]
    return bullets(points)


def bullets(points: Iterable[str]) -> str:
    return "\n".join(f"- {point}" for point in points)


def machine_sentence() -> str:
    return (
        "Machine: {cpu}, {cores} cores, {vector}; Linux {kernel}, TCP {congestion_control}."
    ).format_map(machine())


def machine() -> dict[str, str | int]:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpuinfo)
    vector = "AVX-512" if "avx512f" in cpuinfo else "AVX2" if "avx2" in cpuinfo else "no AVX2"
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "vector": vector,
        "kernel": platform.release().partition("-")[0],
        "congestion_control": Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip(),
    }


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    """A Markdown table, padded so that it also reads well in a terminal."""
    body = list(rows)
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    rule = ["-" * width for width in widths]
    return "\n".join(
        f"| {' | '.join(map(str.ljust, row, widths))} |" for row in (header, rule, *body)
    )
