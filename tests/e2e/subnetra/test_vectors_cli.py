"""Replays cli.json and config-verdicts.json, recordings of stock's two programs, against ours.

Each place where we differ on purpose is marked below.
"""

import json
import re
import shutil

import pytest

from harness.paths import SEALWIRE, VECTORS
from harness.process import run

from .node import Node
from .stand_in import link_stock_names

pytestmark = pytest.mark.vectors

RECORDINGS = VECTORS / "subnetra"

# ON PURPOSE: stock refuses these and we load them.
ALSO_ACCEPTED = {
    "UTF-8 BOM",
    'endpoint "hub.example:18020"',
    'endpoint "[2001:db8::1]:18020"',
    "file of 65537 bytes",
}
# ON PURPOSE: we read UTF-16 and more than 32 peers, and so get far enough to miss a key.
REFUSED_LATER = {"UTF-16 with BOM": "InvalidPsk", "33 peers": "InvalidPsk"}


def recorded(name, label):
    path = RECORDINGS / name
    if not path.exists():
        reason = f"{path} is absent; set SEALWIRE_VECTORS"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    return [pytest.param(case, id=label(case)) for case in json.loads(path.read_text())["cases"]]


def stocks_part(stderr):
    """ON PURPOSE: lines of ours, which name the line and the key, may come before stock's."""
    return re.sub(r"\A((sealwire|hint): .*\n)*", "", stderr)


@pytest.mark.parametrize("case", recorded("cli.json", lambda case: " ".join(case["argv"])))
def test_command_line(tmp_path, case):
    link_stock_names(tmp_path)
    for config in RECORDINGS.glob("config-*.json"):
        shutil.copy(config, tmp_path)
    program, *arguments = case["argv"]
    env = {"SUBNETRA_SOCK": "none.sock"} | case.get("env", {})
    result = run(f"./{program}", *arguments, env=env, cwd=tmp_path, expect=case["exit"])
    if "stderr_commands" in case:  # ON PURPOSE: the plan is on stdout, so that it can be piped
        lines = result.stdout.splitlines()
        assert [line for line in lines if not line.startswith("#")] == case["stderr_commands"]
        assert ("WARNING" in result.stdout) == case["mtu_warning"]
        assert stocks_part(result.stderr) == ""
    else:
        assert (result.stdout, stocks_part(result.stderr)) == (case["stdout"], case["stderr"])


def content(case):
    body = case["text"].encode() if "text" in case else bytes.fromhex(case["hex"])
    return b" " * case.get("leading_spaces", 0) + body


VERDICTS = recorded("config-verdicts.json", lambda case: case["name"])


@pytest.mark.parametrize("case", VERDICTS)
def test_config_verdict(tmp_path, case):
    link_stock_names(tmp_path)
    (tmp_path / "config.json").write_bytes(content(case))
    status = 0 if case["name"] in ALSO_ACCEPTED else case["exit"]
    stand_in = run("./subnetrad", "--check", cwd=tmp_path, expect=status)
    check = run(SEALWIRE, "subnetra", "check", "config.json", cwd=tmp_path, expect=status)
    error = REFUSED_LATER.get(case["name"], case["error"])
    assert stand_in.stdout == ""
    if case["name"] in ALSO_ACCEPTED:
        assert stand_in.stderr.endswith(" [config ok]\n")
    elif case["name"] in REFUSED_LATER:
        assert stand_in.stderr.endswith(f"\nerror: {error}\n")
    else:
        assert stocks_part(stand_in.stderr) == case["stderr"]
    if status:
        assert re.search(rf"config.json:\d+: .*\({error}\)\nhint: .+\n\Z", check.stderr)


def test_every_config_that_stock_accepts_runs(lab):
    if not (RECORDINGS / "config-verdicts.json").exists():
        pytest.skip(f"{RECORDINGS} is absent; set SEALWIRE_VECTORS")
    accepted = [content(case) for (case,), _, _ in VERDICTS if case["exit"] == 0]
    examples = [path for path in RECORDINGS.glob("config-*.json") if "verdicts" not in path.name]
    node = Node(lab, lab.host("node"), {})
    for text in accepted + [path.read_bytes() for path in examples]:
        node.launch(text).wait_for_log("[ready]")
        assert node.daemon.stop() == 0
