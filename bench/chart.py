"""The results as a plain SVG: a panel of bars for each workload."""

import statistics
from html import escape

import report
from results import Results
from workloads import Workload

COLUMNS = 2
PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH = 440, 112, 260
MARGIN, ROW, HEADING = 16, 24, 32
OURS, VARIANT, PEER, INK, FAINT = "#1f6feb", "#a5c8fa", "#b4bac1", "#1f2328", "#59636e"


def as_svg(results: Results) -> str:
    workloads = [w for w in results.workloads if w.better]
    parts, top = [], MARGIN
    for start in range(0, len(workloads), COLUMNS):
        row = workloads[start : start + COLUMNS]
        for column, workload in enumerate(row):
            parts.append(f'<g transform="translate({MARGIN + column * PANEL_WIDTH} {top})">')
            parts += [*_panel(results, workload), "</g>"]
        top += HEADING + ROW * max(len(results.samples_of(w)) for w in row) + MARGIN
    note = f"Median and range of {results.rounds} round(s). {report.machine_sentence()}"
    width, height = 2 * MARGIN + COLUMNS * PANEL_WIDTH, top + ROW
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="{INK}">',
        "<title>sealwire beside other userspace tunnels</title>",
        f'<rect width="{width}" height="{height}" fill="white"/>',
        *parts,
        f'<text x="{MARGIN}" y="{top + 8}" font-size="11" fill="{FAINT}">{escape(note)}</text>',
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


def _panel(results: Results, workload: Workload) -> list[str]:
    measured = results.samples_of(workload)
    scale = BAR_WIDTH / (max(map(max, measured.values()), default=0) or 1)
    parts = [
        f'<text y="16"><tspan font-weight="bold">{workload.title}</tspan>'
        f'<tspan fill="{FAINT}">, {workload.unit} ({workload.better} is better)</tspan></text>'
    ]
    for index, (tunnel, samples) in enumerate(measured.items()):
        middle, median = HEADING + ROW * index + ROW // 2, statistics.median(samples)
        low, high = (LABEL_WIDTH + bound(samples) * scale for bound in (min, max))
        colour = OURS if tunnel.label == results.subject else VARIANT if tunnel.only else PEER
        parts += [
            f'<text x="{LABEL_WIDTH - 8}" y="{middle + 4}" text-anchor="end">'
            f"{escape(tunnel.label)}</text>",
            f'<rect x="{LABEL_WIDTH}" y="{middle - 8}" width="{median * scale:.1f}" height="16" '
            f'fill="{colour}"/>',
            f'<path d="M{low:.1f} {middle}H{high:.1f}" stroke="{INK}"/>',
            f'<text x="{high + 6:.1f}" y="{middle + 4}">{report.number(median)}</text>',
        ]
    return parts
