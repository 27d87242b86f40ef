"""What each kind of file costs at one size, and at ten times that.

Run it with `make bench-growth`. It prints Markdown.
"""

import argparse
import base64
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from ipaddress import IPv4Address
from pathlib import Path

from command import add_report_options, exit_status, require_tools
from figures import Figure, as_json, as_markdown
from process import BenchError, Word, run

ROOT = Path(__file__).resolve().parent.parent
TESTS = ROOT / "tests/e2e"
sys.path.append(str(TESTS))
from harness.blake3 import derive_key  # noqa: E402

METHOD = """\
Figures: the median (and range) of {rounds} round(s), each of which runs both sizes. Time is user \
and system time, the start of the program included, and memory is the peak resident size."""

# Writes an input of some size into a state directory, and returns the command that reads it.
Maker = Callable[[Path, Path, int], list[Word]]


def write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def subnetra_config(program: Path, state: Path, count: int) -> list[Word]:
    peers = [
        {
            "id": n,
            "endpoint": f"127.0.0.1:{n}",
            "allowed_src": f"{IPv4Address('10.77.0.0') + n}/32",
            "psk": os.urandom(32).hex(),
        }
        for n in range(2, count + 2)
    ]
    hub = {"role": "hub", "local_id": 1, "virtual_subnet": "10.77.0.0/16", "peers": peers}
    return [program, "subnetra", "check", write(state / "hub.json", json.dumps(hub, indent=2))]


def lewes_config(program: Path, state: Path, count: int) -> list[Word]:
    key = run(program, "lewes", "id", "--state-dir", state).strip()
    exits = "".join(f'  "{key}@127.0.0.1:{n + 1}",\n' for n in range(count))
    config = write(state / "lewes.toml", f"[lp]\nforward_exits = [\n{exits}]\n")
    return [program, "lewes", "peers", "--config", config, "--state-dir", state]


def lewes_wallet(program: Path, state: Path, count: int) -> list[Word]:
    header, book, *_ = (TESTS / "lewes/samples/tickets/wallet").read_text().splitlines(True)
    books = (book.replace(book.split()[3], f"{n:032x}", 1) for n in range(count))
    write(state / "lewes/wallet/tickets", header + "".join(books))
    return [program, "lewes", "wallet", "list", "--state-dir", state]


def xenia_receipt(program: Path, state: Path, count: int) -> list[Word]:
    notes = "".join(f'note receiving "{n}.txt", 6 bytes\n' for n in range(count))
    receipt = write(state / "receipt", (TESTS / "xenia/samples/receipt").read_text() + notes)
    return [program, "xenia", "audit", receipt]


def lwf_contacts(program: Path, state: Path, count: int) -> list[Word]:
    lines = ["# sealwire-lwf-contacts 1\n"]
    for n in range(count):
        card = os.urandom(64)
        address = base64.urlsafe_b64encode(card + derive_key("sealwire lwf3 cellid", card)[:5])
        lines.append(f"friend{n} lwf3:{address.decode()}\n")
    write(state / "lwf/contacts", "".join(lines))
    return [program, "lwf", "contact", "list", "--state-dir", state]


def lwf_file(program: Path, state: Path, megabytes: int) -> list[Word]:
    address = run(program, "lwf", "keygen", "--state-dir", state / "bob").strip()
    run(program, "lwf", "keygen", "--state-dir", state)
    run(program, "lwf", "contact", "add", "bob", address, "--state-dir", state)
    with (state / "stdin").open("wb") as file:
        file.truncate(megabytes * 1_000_000)
    return [program, "lwf", "seal", "bob", "--state-dir", state]


def ofp_pins(program: Path, state: Path, count: int) -> list[Word]:
    pin = json.loads((TESTS / "ofp/samples/trusted_peers.json").read_text())["peers"]["node-a"]
    pins = {name: pin | {"node_id": name} for name in (os.urandom(18).hex() for _ in range(count))}
    write(state / "trusted_peers.json", json.dumps({"peers": pins}, indent=2))
    return [program, "ofp", "pins", "list", "--state-dir", state]


INPUTS: list[tuple[str, int, Maker]] = [
    ("`subnetra check`, {:,} peers", 400, subnetra_config),
    ("`lewes peers`, a config of {:,} exits", 100, lewes_config),
    ("`lewes wallet list`, {:,} books", 100, lewes_wallet),
    ("`xenia audit`, {:,} notes", 400, xenia_receipt),
    ("`lwf contact list`, {:,} contacts", 2000, lwf_contacts),
    ("`lwf seal`, {:,} MB", 10, lwf_file),
    ("`ofp pins list`, {:,} pins", 10000, ofp_pins),
]


def cost(command: list[Word], state: Path) -> tuple[float, float]:
    """Processor milliseconds, and peak megabytes. A child of ours would inherit Python's peak."""
    (state / "stdin").touch()
    with (state / "stdin").open("rb") as stdin, (state / "stderr").open("w+") as stderr:
        argv = ["time", "-f", "%M", *map(str, command)]
        process = subprocess.Popen(argv, stdin=stdin, stdout=subprocess.DEVNULL, stderr=stderr)
        _, status, usage = os.wait4(process.pid, 0)
        stderr.seek(0)
        said = stderr.read()
    if status:
        raise BenchError(f"'{' '.join(argv)}' failed:\n{said}")
    return 1000 * (usage.ru_utime + usage.ru_stime), int(said.split()[-1]) * 1024 / 1e6


def measure(program: Path, title: str, size: int, make: Maker, rounds: int) -> list[Figure]:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as ten:
        sizes = {Path(one): size, Path(ten): 10 * size}
        commands = {state: make(program, state, n) for state, n in sizes.items()}
        samples = [[cost(commands[state], state) for state in sizes] for _ in range(rounds)]
    figures = []
    for i, unit in enumerate(("ms", "MB")):
        name, ratios = title.format(10 * size), [large[i] / small[i] for small, large in samples]
        figures.append(Figure(name, unit, [large[i] for _, large in samples]))
        figures.append(Figure(name, f"{unit} over that of a tenth", ratios, under=12))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_report_options(parser)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    args = parser.parse_args()
    require_tools("time")
    program = args.build.resolve() / "sealwire"
    figures = [figure for case in INPUTS for figure in measure(program, *case, args.rounds)]
    print((as_json if args.json else as_markdown)(figures, [METHOD.format(rounds=args.rounds)]))


if __name__ == "__main__":
    sys.exit(exit_status(main))
