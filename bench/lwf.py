"""LWF's frames beside libsodium's signatures, its bundles beside age, and one live transfer.

Run it with `make bench-lwf`, which builds the timer. It prints Markdown.
"""

import argparse
import filecmp
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from command import add_report_options, exit_status, positive, require_tools
from figures import Figure, as_json, as_markdown
from process import BenchError, Daemon, Word, run

MEGABYTE = 1_000_000
KINDS = {"live": "1,350-byte Mode A frames", "bundle": "bundle frames"}

METHOD = """\
Figures: the median (and range) of {rounds} round(s).
Frames: processor time on one core, through the public API. Each batch is made by sealwire, signed \
and verified by libsodium alone, and taken by sealwire. Our time includes the cipher and the CRC, \
and in Mode A the handshake, reassembly and ACKs of one 8 MiB message.
Bundles: {megabytes} MB of random bytes from the page cache to /dev/null, on all cores unless \
marked, taking turns with age {age}, which does not sign. Memory is the peak resident size.
Live: one file of {live} MB over UDP on loopback with the default MTU, from starting `send` until \
it says "delivered", which is after the receiver's fsync. Both ends share the cores."""


def measure_frames(timer: Path, rounds: int) -> list[Figure]:
    times = defaultdict(list)
    core = max(os.sched_getaffinity(0))
    for _ in range(rounds):
        for line in run("taskset", "-c", core, timer, timeout=120).splitlines():
            kind, make, sign, take, verify = line.split()
            times[f"Making {KINDS[kind]}", "signing"].append((int(make), int(sign)))
            times[f"Taking {KINDS[kind]}", "verifying"].append((int(take), int(verify)))
    figures = []
    for (title, bound), pairs in times.items():
        shares = [100 * sodium / ours for ours, sodium in pairs]
        figures.append(Figure(title, "thousand a second", [1e6 / ours for ours, _ in pairs]))
        figures.append(Figure(title, f"% of libsodium's rate of {bound}", shares, at_least=75))
    return figures


class User:
    def __init__(self, program: Path, state: Path) -> None:
        self._program, self._state = program, state
        self.address = run(*self.command("keygen")).strip()

    def command(self, *arguments: Word) -> list[Word]:
        return [self._program, "lwf", *arguments, "--state-dir", self._state]


def random_file(path: Path, megabytes: int) -> Path:
    with path.open("wb") as file:
        file.writelines(os.urandom(MEGABYTE) for _ in range(megabytes))
    return path


def run_filter(command: Sequence[Word], source: Path, sink: Path) -> tuple[float, float]:
    """Its seconds, and its peak megabytes. A child of ours would inherit Python's peak."""
    argv = list(map(str, command))
    with source.open("rb") as stdin, sink.open("wb") as stdout:
        began = time.monotonic()
        done = subprocess.run(
            ["time", "-f", "%M", *argv], stdin=stdin, stdout=stdout, stderr=subprocess.PIPE
        )
        seconds = time.monotonic() - began
    if done.returncode != 0:
        raise BenchError(f"'{shlex.join(argv)}' failed:\n{done.stderr.decode()}")
    return seconds, int(done.stderr.split()[-1]) * 1024 / MEGABYTE


def require_copy(original: Path, copy: Path) -> None:
    if not filecmp.cmp(original, copy, shallow=False):
        raise BenchError(f"{copy} differs from {original}")
    copy.unlink()


def measure_bundles(alice: User, bob: User, plain: Path, rounds: int) -> list[Figure]:
    key, bundle, aged, copy = (plain.with_suffix(s) for s in (".key", ".lwf", ".age", ".copy"))
    run("age-keygen", "-o", key)
    filters: dict[str, tuple[Sequence[Word], Path, Path]] = {
        "`seal`": (alice.command("seal", "bob"), plain, bundle),
        "`seal --threads 1`": (alice.command("seal", "bob", "--threads", 1), plain, bundle),
        "`age -e`": (["age", "-e", "-i", key], plain, aged),
        "`open`": (bob.command("open"), bundle, copy),
        "`open --threads 1`": (bob.command("open", "--threads", 1), bundle, copy),
        "`age -d`": (["age", "-d", "-i", key], aged, copy),
    }
    for command, source, sink in filters.values():
        run_filter(command, source, sink)
        if sink == copy:
            require_copy(plain, copy)
    samples = defaultdict(list)
    for _ in range(rounds):
        for title, (command, source, _sink) in filters.items():
            samples[title].append(run_filter(command, source, Path(os.devnull)))
    megabytes, figures = plain.stat().st_size / MEGABYTE, []
    for title, runs in samples.items():
        peaks, limit = [peak for _, peak in runs], None if "age" in title else 64
        figures.append(Figure(title, "MB/s", [megabytes / seconds for seconds, _ in runs]))
        figures.append(Figure(title, "peak MB", peaks, under=limit, every_sample=True))
    return figures


def measure_live(alice: User, bob: User, file: Path, rounds: int) -> Figure:
    inbox, rates = file.parent / "inbox", []
    listen = bob.command("recv", "--listen", "127.0.0.1:0", "--inbox", inbox)
    receiver = Daemon(listen, file.parent / "recv.log")
    try:
        receiver.wait_for_line("listening on")
        at = re.findall(r"listening on (\S+)", receiver.output())[0]
        run(*alice.command("contact", "add", "bob", bob.address, "--at", at, "--replace"))
        for _ in range(rounds):
            began = time.monotonic()
            run(*alice.command("send", "bob", file, "--no-tcp"), timeout=600)
            rates.append(file.stat().st_size / MEGABYTE / (time.monotonic() - began))
            require_copy(file, inbox / "alice" / file.name)
    finally:
        receiver.stop()
    return Figure("`send --no-tcp` to `recv`", "MB/s", rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_report_options(parser)
    parser.add_argument("--build", type=Path, default=Path(__file__).parent.parent / "build")
    parser.add_argument("--megabytes", type=positive, default=400, help="to seal (default: 400)")
    args = parser.parse_args()
    require_tools("age", "setpriv", "time")
    build, live = args.build.resolve(), max(1, args.megabytes // 20)
    figures = measure_frames(build / "lwf_timer", args.rounds)
    # Not in /tmp, which may be memory.
    with tempfile.TemporaryDirectory(dir=build) as directory:
        scratch = Path(directory)
        alice, bob = (User(build / "sealwire", scratch / name) for name in ("alice", "bob"))
        run(*alice.command("contact", "add", "bob", bob.address))
        run(*bob.command("contact", "add", "alice", alice.address))
        figures.append(measure_live(alice, bob, random_file(scratch / "live", live), args.rounds))
        plain = random_file(scratch / "large", args.megabytes)
        figures += measure_bundles(alice, bob, plain, args.rounds)
    method = METHOD.format(age=run("age", "--version").strip(), live=live, **vars(args))
    print((as_json if args.json else as_markdown)(figures, method.splitlines()))


if __name__ == "__main__":
    sys.exit(exit_status(main))
