"""A hub's memory over a long run of traffic, reloads and monitoring."""

import http.client
import statistics
import sys
import time
from contextlib import closing
from dataclasses import dataclass

import iperf
from adapters.sealwire import Sealwire
from figures import Figure
from hub import Hub, running_hub
from process import PATIENCE_SECONDS, BenchError

PERIOD_SECONDS = 2
PARTS = 5  # Of a run. The first is the warm-up, and growth runs from the second to the last.
MIN_SECONDS = PERIOD_SECONDS * PARTS
FLAT_KB = 256

_METRICS = "127.0.0.1:9118"


@dataclass(frozen=True)
class Soak:
    resident: dict[int, int]  # Bytes, by the second.
    bytes_per_second: float

    def figures(self) -> list[Figure]:
        samples = list(self.resident.values())
        part = len(samples) // PARTS
        growth = statistics.median(samples[-part:]) - statistics.median(samples[part : 2 * part])
        return [
            Figure("Traffic", "Mbit/s", [self.bytes_per_second * 8 / 1e6]),
            Figure("Resident after warm-up", "MB", [sample / 1e6 for sample in samples[part:]]),
            Figure("Growth after warm-up", "KB", [growth / 1e3], under=FLAT_KB),
        ]

    def method(self) -> list[str]:
        return [
            f"Load: one TCP stream for {max(self.resident)} s. Every {PERIOD_SECONDS} s a reload "
            "removes one peer and adds another, and status and metrics are each requested.",
            "Resident: summed over the hub's processes after each reload and its requests.",
            "Growth: the median of the run's last fifth, less that of its second fifth.",
        ]


def run(sealwire: Sealwire, peers: int, seconds: int, megabits: int | None) -> Soak:
    limit = ("--bitrate", f"{megabits}M") if megabits else ()
    resident = {}
    with running_hub(sealwire, peers, "--metrics", _METRICS) as hub:
        transfer = iperf.Transfer(hub.sender, hub.host, hub.host.overlay, seconds, *limit)
        start = time.monotonic()
        for second in range(PERIOD_SECONDS, seconds + 1, PERIOD_SECONDS):
            time.sleep(max(0, start + second - time.monotonic()))
            hub.replace_a_peer()
            _scrape(hub)
            resident[second] = hub.node.resident_bytes()
            print(f"[{second}/{seconds} s] {resident[second] / 1e3:.0f} KB", file=sys.stderr)
        return Soak(resident, transfer.bytes_per_second())


def _scrape(hub: Hub) -> None:
    connection = http.client.HTTPConnection(_METRICS, timeout=PATIENCE_SECONDS)
    try:
        with hub.host.entered(), closing(connection):
            connection.request("GET", "/metrics")
            page = connection.getresponse().read()
    except (OSError, http.client.HTTPException) as error:
        raise BenchError(f"cannot read the hub's metrics: {error}") from None
    if b"\nsubnetra_up 1" not in page:
        raise BenchError("the hub's metrics lack subnetra_up")
