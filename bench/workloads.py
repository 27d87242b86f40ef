"""What is measured. Each workload turns a running tunnel into one number."""

import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import bursts
import iperf
from testbed import Testbed

PINGS = 100
PING_TURNS = 20  # The time to wake a core drifts within a second, by more than the tunnels differ.
SMALL_PAYLOAD = 64
SETTLE_SECONDS = 1
IDLE_SECONDS = 2


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    unit: str
    method: str
    measure: Callable[[Testbed, int], float]  # Takes the seconds that a transfer lasts.
    needs: str | None = None  # A workload that must have run before this one.
    better: str | None = None  # "more" or "less", for those that the chart shows.
    passive: bool = False  # It only watches, so every tunnel can take it at once.
    turns: int = 1  # For each tunnel in a round. Its sample is their median.


def round_trip(bed: Testbed, _seconds: int) -> float:
    spoke, hub = bed.network.spokes[0], bed.network.hub
    # Through a file: the reader of a pipe would wake for each line, and compete for a core.
    ping = f"ping -n -i 0 -c {PINGS} {hub.overlay} >{spoke.file('pings')}"
    spoke.run("sh", "-c", ping)
    replies = spoke.file("pings").read_text()
    return statistics.median(float(ms) for ms in re.findall(r"time=([\d.]+)", replies)) * 1e3


def stream(bed: Testbed, seconds: int) -> float:
    spoke, hub = bed.network.spokes[0], bed.network.hub
    return iperf.bytes_per_second(spoke, hub, hub.overlay, seconds) * 8 / 1e9


def relayed_stream(bed: Testbed, seconds: int) -> float:
    first, second = bed.network.spokes
    address = bed.tunnel.relayed_address(second)
    return iperf.bytes_per_second(first, second, address, seconds) * 8 / 1e9


def small_packets(bed: Testbed, seconds: int) -> float:
    # With its default buffer iperf3 itself would drop part of each batch that a tunnel delivers.
    limits = [int(Path(f"/proc/sys/net/core/{side}mem_max").read_text()) for side in "rw"]
    flood = ("--udp", "--bitrate", 0, "--length", SMALL_PAYLOAD, "--window", min(4 << 20, *limits))
    spoke, hub = bed.network.spokes[0], bed.network.hub
    return iperf.bytes_per_second(spoke, hub, hub.overlay, seconds, *flood) / SMALL_PAYLOAD / 1e3


def small_bursts(bed: Testbed, _seconds: int) -> float:
    spoke, hub = bed.network.spokes[0], bed.network.hub
    return bursts.bytes_per_second(spoke, hub, SMALL_PAYLOAD) / SMALL_PAYLOAD / 1e3


def memory(bed: Testbed, _seconds: int) -> float:
    return max(node.peak_resident_bytes() for node in bed.nodes) / 1e6


def idle_cpu(bed: Testbed, _seconds: int) -> float:
    time.sleep(SETTLE_SECONDS)
    before = [node.cpu_seconds() for node in bed.nodes]
    time.sleep(IDLE_SECONDS)
    used = [node.cpu_seconds() - start for node, start in zip(bed.nodes, before, strict=True)]
    return max(used) / IDLE_SECONDS * 100


# In the order they run: the round trip wants empty queues, and the last two want load behind them.
WORKLOADS = (
    Workload(
        name="rtt",
        title="Round trip",
        unit="µs",
        method=f"the median of {PING_TURNS} turns of {PINGS} pings from a spoke to the hub, "
        "each sent on the last reply",
        turns=PING_TURNS,
        measure=round_trip,
        better="less",
    ),
    Workload(
        name="stream",
        title="One TCP stream",
        unit="Gbit/s",
        method="iperf3 from a spoke to the hub, counted at the receiver",
        measure=stream,
        better="more",
    ),
    Workload(
        name="relay",
        title="Relayed stream",
        unit="Gbit/s",
        method="iperf3 from spoke to spoke through the hub, counted at the receiver",
        measure=relayed_stream,
        better="more",
    ),
    Workload(
        name="small",
        title="Small packets",
        unit="kpps",
        method=f"an iperf3 flood of {SMALL_PAYLOAD}-byte UDP payloads from a spoke to the hub, "
        "counting those delivered",
        measure=small_packets,
        better="more",
    ),
    Workload(
        name="bursts",
        title="Small packets in bursts",
        unit="kpps",
        method=f"the same payloads for {bursts.SECONDS} s from a sender that passes {bursts.BURST} "
        "to each system call with UDP GSO, to a receiver with UDP GRO",
        measure=small_bursts,
        better="more",
    ),
    Workload(
        name="memory",
        title="Memory",
        unit="MB",
        method="peak resident size after the transfers, summed over the largest node's processes",
        measure=memory,
        needs="stream",
        better="less",
    ),
    Workload(
        name="idle",
        title="Idle CPU",
        unit="% of a core",
        method=f"the busiest node over {IDLE_SECONDS} s without traffic",
        measure=idle_cpu,
        passive=True,
    ),
)
