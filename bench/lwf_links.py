"""LWF's live transfers on clean, lossy and long links, beside `seal | open` and rsync.

The cases with loss wait on TCP's timers, and may take minutes.
Run it as root with `make bench-lwf-links`. It prints Markdown.
"""

import argparse
import fcntl
import os
import select
import shlex
import struct
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from command import add_report_options, exit_status, positive, require_tools
from figures import Figure, as_json, as_markdown
from lwf import User, random_file, require_copy
from network import Host, isolate, star
from process import Word, run

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
LONG_LINK = "10.9.0.1", "10.9.0.2"
ONE_WAY_SECONDS = 0.025
OFFLOAD = 65535  # segments in one burst, as a new device has it
CASES = "clean", "loss", "delay", "ethernet"

METHOD = """\
Figures: the median (and range) of {rounds} round(s), in which the contenders take turns.
Two network namespaces share the cores. A time is from starting the command until it ends. `send` \
ends after the receiver's fsync; {rsync} talks to its own daemon, and neither encrypts nor syncs.
The clean link is a veth pair, and `seal | open` writes to /dev/null. For loss, nftables drops \
at random what arrives at either end: the bursts of segmentation offload, or with that off single \
packets. The long link is two TUN devices and a Python thread that holds each packet for 25 ms. \
TCP uses {congestion}."""


class Pair:
    """Alice and Bob. Bob runs `recv` and rsync's daemon."""

    def __init__(self, program: Path, scratch: Path, near: Host, far: Host) -> None:
        self.scratch, self.near, self.far = scratch, near, far
        self.alice, self.bob = (User(program, scratch / name) for name in ("alice", "bob"))
        self.inbox, self.module = scratch / "inbox/alice", scratch / "module"
        self.module.mkdir()
        self.device, self.address = near.veth, far.underlay
        run(*self.bob.command("contact", "add", "alice", self.alice.address))
        self.reach("--at", far.underlay)
        links = "--listen", "0.0.0.0:8710", "--eth", self.device
        receiver = far.spawn(*self.bob.command("recv", "--inbox", self.inbox.parent, *links))
        receiver.wait_for_line("[ready]")
        config = scratch / "rsyncd.conf"
        config.write_text(
            f"reverse lookup = no\n[in]\npath = {self.module}\nread only = no\nuid = 0\ngid = 0\n"
        )
        options = "--daemon", "--no-detach", f"--config={config}", "--log-file=/dev/stderr"
        far.spawn("rsync", *options, log="rsync").wait_for_line("listening")

    def reach(self, option: str, where: str) -> None:
        self.address = where
        run(
            *self.alice.command(
                "contact", "add", "bob", self.bob.address, option, where, "--replace"
            )
        )

    def seconds(self, *command: Word) -> float:
        with self.near.entered():
            began = time.monotonic()
            run(*command, timeout=120)
            return time.monotonic() - began

    def send(self, files: list[Path], *options: Word) -> float:
        seconds = self.seconds(
            *self.alice.command("send", "bob", *files, "--timeout", 30, *options)
        )
        for file in files:
            require_copy(file, self.inbox / file.name)
        return seconds

    def rsync(self, files: list[Path]) -> float:
        seconds = self.seconds("rsync", "-a", *files, f"rsync://{self.address}/in/")
        for file in files:
            require_copy(file, self.module / file.name)
        return seconds

    def pipe(self, file: Path) -> float:
        commands = self.alice.command("seal", "bob", file), self.bob.command("open")
        line = " | ".join(shlex.join(map(str, command)) for command in commands)
        return self.seconds("bash", "-o", "pipefail", "-c", f"{line} >/dev/null")

    def segment_offload(self, most: int) -> None:
        for host in self.near, self.far:
            host.run("ip", "link", "set", self.device, "gso_max_segs", most)

    @contextmanager
    def losing(self, device: str, percent: int) -> Iterator[None]:
        rules = f"""table netdev loss {{ chain in {{
            type filter hook ingress device {device} priority 0;
            meta protocol != arp numgen random mod 100 < {percent} drop; }}; }}"""
        for host in self.near, self.far:
            host.run("nft", "-f", "-", stdin=rules)
        yield
        for host in self.near, self.far:
            host.run("nft", "delete", "table", "netdev", "loss")


def open_tun(host: Host, address: str) -> int:
    with host.entered():
        tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"long", IFF_TUN | IFF_NO_PI))
    host.run("ip", "address", "add", f"{address}/24", "dev", "long")
    host.run("ip", "link", "set", "long", "txqueuelen", 10000, "up")
    return tun


def delay(ends: list[int]) -> None:
    held: deque[tuple[float, int, bytes]] = deque()
    while True:
        wait = max(0.0, held[0][0] - time.monotonic()) if held else None
        for end in select.select(ends, [], [], wait)[0]:
            other = ends[end == ends[0]]
            held.append((time.monotonic() + ONE_WAY_SECONDS, other, os.read(end, 2048)))
        while held and held[0][0] <= time.monotonic():
            os.write(*held.popleft()[1:])


def take_turns(rounds: int, *contenders: Callable[[], float]) -> list[list[float]]:
    samples = [[contender() for contender in contenders] for _ in range(rounds)]
    return [list(column) for column in zip(*samples, strict=True)]


def ratios(above: list[float], below: list[float], scale: float = 1) -> list[float]:
    return [scale * a / b for a, b in zip(above, below, strict=True)]


def beside_rsync(pair: Pair, title: str, files: list[Path], rounds: int) -> list[Figure]:
    ours, theirs = take_turns(rounds, lambda: pair.send(files), lambda: pair.rsync(files))
    return [
        Figure(f"{title}: `send`", "s", ours),
        Figure(f"{title}: rsync", "s", theirs),
        Figure(f"{title}: `send`", "times rsync's time", ratios(ours, theirs), under=2),
    ]


def clean(pair: Pair, megabytes: int, rounds: int) -> list[Figure]:
    file = random_file(pair.scratch / "large", megabytes)
    os.sync()
    live, piped, synced = take_turns(
        rounds, lambda: pair.send([file]), lambda: pair.pipe(file), lambda: pair.rsync([file])
    )
    title = f"{megabytes} MB, clean link"
    named = {"`send`": live, "`seal \\| open`": piped, "rsync": synced}
    rates = [Figure(f"{title}: {n}", "MB/s", [megabytes / s for s in t]) for n, t in named.items()]
    share = ratios(piped, live, 100)
    return [*rates, Figure(f"{title}: `send`", "% of `seal \\| open`", share, at_least=80)]


def lossy(pair: Pair, rounds: int) -> list[Figure]:
    figures = []
    for megabytes, segments, unit in (20, OFFLOAD, "bursts"), (2, 1, "packets"):
        pair.segment_offload(segments)
        with pair.losing(pair.device, 10):
            files = [random_file(pair.scratch / "medium", megabytes)]
            title = f"{megabytes} MB, 10% of {unit} lost each way"
            figures += beside_rsync(pair, title, files, rounds)
    return figures


def long(pair: Pair, rounds: int) -> list[Figure]:
    ends = [open_tun(host, a) for host, a in zip((pair.near, pair.far), LONG_LINK, strict=True)]
    threading.Thread(target=delay, args=(ends,), daemon=True).start()
    pair.reach("--at", LONG_LINK[1])
    tiny = [pair.scratch / f"tiny{n}" for n in range(100)]
    for file in tiny:
        file.write_bytes(os.urandom(100))
    figures = beside_rsync(pair, "100 tiny files, 50 ms", tiny, rounds)
    with pair.losing("long", 1):
        files = [random_file(pair.scratch / "small", 5)]
        return figures + beside_rsync(pair, "5 MB, 50 ms and 1% loss", files, rounds)


def ethernet(pair: Pair, rounds: int) -> list[Figure]:
    pair.reach("--eth", pair.device)
    files = [random_file(pair.scratch / "medium", 20)]

    def with_loss() -> float:
        with pair.losing(pair.device, 10):
            return pair.send(files)

    whole, lossy = take_turns(rounds, lambda: pair.send(files), with_loss)
    title = "20 MB, bare Ethernet"
    return [
        Figure(f"{title}: clean", "MB/s", [20 / seconds for seconds in whole]),
        Figure(f"{title}: 10% loss each way", "MB/s", [20 / seconds for seconds in lossy]),
        Figure(
            f"{title}: with loss", "% of the clean rate", ratios(whole, lossy, 100), at_least=50
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_report_options(parser)
    parser.add_argument("--build", type=Path, default=Path(__file__).parent.parent / "build")
    parser.add_argument("--megabytes", type=positive, default=400, help="on the clean link")
    parser.add_argument("--only", choices=CASES, action="append", help="may be repeated")
    args = parser.parse_args()
    require_tools("ip", "nft", "nsenter", "rsync", "setpriv")
    isolate()
    build, cases, figures = args.build.resolve(), args.only or CASES, []
    # Not in /tmp, which may be memory.
    with tempfile.TemporaryDirectory(dir=build) as directory, star("lwf") as network:
        pair = Pair(build / "sealwire", Path(directory), network.spokes[0], network.hub)
        congestion = pair.near.run("cat", "/proc/sys/net/ipv4/tcp_congestion_control").strip()
        if "clean" in cases:
            figures += clean(pair, args.megabytes, args.rounds)
        for name, measure in {"loss": lossy, "delay": long, "ethernet": ethernet}.items():
            if name in cases:
                figures += measure(pair, args.rounds)
    rsync = "rsync " + run("rsync", "--version").split()[2]
    method = METHOD.format(rsync=rsync, congestion=congestion, rounds=args.rounds)
    print((as_json if args.json else as_markdown)(figures, method.splitlines()))


if __name__ == "__main__":
    sys.exit(exit_status(main))
