"""Has CBMC check each proof, and then refute it with a bug planted in lib/core."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness.paths import ROOT

HERE = Path(__file__).parent
CBMC = shutil.which("cbmc") or HERE / "cbmc.sh"
PROVED, REFUTED = 0, 10
WIDTHS = [64, 128, 256, 1024, 2048]

# For each proof, bugs that it must find: the header, a piece of it, and what replaces that.
BUGS = {
    "borrowing_any_length_stays_inside_the_buffer": [
        ("cursor.h", "len > r->left", "len > r->left + 1"),
        ("cursor.h", "if (w->err != SW_OK)", "if (len > w->left)"),
    ],
    "reading_yields_the_bytes_or_zeros": [("cursor.h", "memset(out, 0, len)", "(void)0")],
    "reading_an_integer_yields_its_value_or_zero": [("bytes.h", ">> (64 - 8 * width)", "")],
    "writing_changes_only_its_own_bytes": [("cursor.h", "bytes && len", "bytes && len > 1")],
    "writing_an_integer_changes_only_its_own_bytes": [("bytes.h", "<< (64 - 8 * width)", "")],
    "a_zeroed_window_agrees_with_the_empty_set": [("replay.h", "seq < window->seq", "seq > 0")],
    "marking_keeps_the_agreement": [
        ("replay.h", "/ 64 + 2", "/ 64 + 1"),
        ("replay.h", ">= width", "> width"),
        ("replay.h", "sw_replay_block(slot, seq) |", "slot->seen |"),
    ],
}
SOURCES = {
    name: source
    for source in sorted(HERE.glob("*.c"))
    for name in re.findall(r"^PROOF\((\w+)\)", source.read_text(), re.MULTILINE)
}


def check(proof, wanted, lib=ROOT / "lib", width=WIDTHS[0]):
    options = ["-D_GNU_SOURCE", f"-DWIDTH={width}", "-I", lib, "-I", ROOT, "-I", ROOT / "include"]
    argv = [CBMC, *options, "--function", proof, "--sat-solver", "cadical", SOURCES[proof]]
    result = subprocess.run(argv, capture_output=True, text=True)
    assert result.returncode == wanted, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("proof", "width"),
    [(p, w) for p, s in SOURCES.items() for w in (WIDTHS if s.stem == "replay" else [None])],
)
def test_holds(proof, width):
    check(proof, PROVED, width=width)


@pytest.mark.parametrize(("proof", "bug"), [(p, bug) for p in SOURCES for bug in BUGS[p]])
def test_finds_a_planted_bug(tmp_path, proof, bug):
    name, right, wrong = bug
    header = shutil.copytree(ROOT / "lib/core", tmp_path / "core") / name
    assert header.read_text().count(right) == 1
    header.write_text(header.read_text().replace(right, wrong))
    check(proof, REFUTED, lib=tmp_path)
