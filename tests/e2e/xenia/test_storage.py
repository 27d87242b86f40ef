"""What is kept on disk: a sample of each format, and a crash or a full disk at every step."""

import errno
import json
import shutil
import signal
from pathlib import Path

import pytest

from harness.faults import CRASH_STATUS, each_step
from harness.process import is_running
from harness.wait import wait_until

from .testbed import xenia

SAMPLES = Path(__file__).with_name("samples")
each_failure = pytest.mark.parametrize("error", [None, errno.ENOSPC], ids=["crash", "full"])


def sample_home(testbed):
    """Of the technician whom the sample receipt and allow-list name."""
    home = testbed.home("technician")
    (home.state / "xenia").mkdir(parents=True)
    shutil.copy(SAMPLES / "identity", home.state / "xenia")
    return home


def newer(name, path):
    path.write_text((SAMPLES / name).read_text().replace(" 1\n", " 9\n", 1))
    return path


def test_the_samples_are_read(testbed):
    home = sample_home(testbed)
    audit = xenia("audit", SAMPLES / "receipt", "--json", "--technician-key", home.key)
    report = json.loads(audit.stdout)
    assert [(r["name"], r["scope"], r["verdict"], r["revoked_by"]) for r in report["requests"]] == [
        ("support", "files", "approved", "host")
    ]
    assert report["notes"][0] == 'receiving "note.txt", 6 bytes'
    host = testbed.host("--allow", SAMPLES / "allow")
    testbed.admit(host, "view", home=home)
    assert "on your allow-list: support desk" in host.text


def test_the_sample_with_signed_notes_is_read():
    report = json.loads(xenia("audit", SAMPLES / "receipt-2", "--json").stdout)
    assert (report["signed_by"], report["notes"][0]) == ("host", 'receiving "note.txt", 6 bytes')
    assert report["started"] <= report["ended"]


def test_a_newer_format_is_refused(testbed):
    home = sample_home(testbed)
    identity = newer("identity", home.state / "xenia/identity")
    assert "format version 9" in xenia("id", "--state-dir", home.state, expect=1).stderr
    assert identity.read_text().startswith("# sealwire-xenia-identity 9")
    receipt = newer("receipt", testbed.root / "receipt")
    assert "format version 9" in xenia("audit", receipt, expect=1).stderr
    host = testbed.start(
        "host", "--listen", "127.0.0.1:0", "--allow", newer("allow", testbed.root / "a")
    )
    assert host.wait() == 1
    assert "format version 9" in host.text


@pytest.mark.parametrize(
    ("line", "count", "cause"),
    [
        ("note x", 4097, "many notes"),
        ("20 00", 4097, "many records"),
        ("note " + "x" * 512, 1, "long"),
    ],
    ids=["notes", "records", "note"],
)
def test_a_receipt_past_its_limits_is_refused_there(tmp_path, line, count, cause):
    path = tmp_path / "receipt"
    path.write_text("# sealwire-xenia-receipt 1\n" + f"{line}\n" * 2 * count)
    said = xenia("audit", path, expect=1).stderr
    assert f":{count + 1}: " in said
    assert cause in said


@each_failure
def test_a_key_is_shown_only_once_it_is_stored(testbed, faults, error):
    for _ in each_step(faults, error, at_least=4):
        home = testbed.home("new")
        first = xenia("id", "--state-dir", home.state, env=faults.env, expect=None)
        assert first.returncode in (0, 1 if error else CRASH_STATUS)
        key = home.key
        assert first.stdout.strip() == ("" if first.returncode else key)


def is_asking(host):
    wait_until(lambda: "y/N" in host.text or not is_running(host.pid), "a prompt or the end")
    return "y/N" in host.text


@each_failure
def test_a_host_gives_nothing_and_confirms_no_file_that_it_has_not_stored(testbed, faults, error):
    home, data = sample_home(testbed), bytes(range(256)) * 4
    (home.files / "f").write_bytes(data)
    steps = each_step(faults, error, at_least=16)
    while True:
        faults.disk.mend()
        host = testbed.host("--", "cat", env=faults.env)
        if not (step := next(steps, None)):
            break
        technician = testbed.connect(host, "--put", "f", home=home)
        if is_asking(host):
            host.type("y\r")
        sent = technician.wait() == 0
        host.signal(signal.SIGTERM)
        host.wait()
        audits = [xenia("audit", path).stdout for path in host.home.state.glob("xenia/*.receipt")]
        if "approved: files" in technician.text:
            assert "verdict: approved" in audits[0], step
        if sent or (host.files / "f").exists():
            assert (host.files / "f").read_bytes() == data, step
            assert 'receiving "f"' in audits[0], step
        if error:
            assert [path.name for path in host.files.iterdir()] == ["f"] * sent, step
    assert sent
