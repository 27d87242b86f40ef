"""`host --record`."""

import json
import resource

from .testbed import xenia


def read_cast(path):
    header, *events = map(json.loads, path.read_text().splitlines())
    return header, events


def test_the_output_is_an_asciicast_and_both_sides_are_told(testbed):
    host = testbed.host("--record", "cast", size=(100, 30))
    technician = testbed.admit(host, "input")
    assert "This terminal is recorded" in host.text
    assert "the host is recording the shared terminal" in technician.text.partition("approved")[0]
    technician.type(
        r"printf '\342\202'; sleep 0.1; printf '\254 \377\n'; stty -echo; echo =$((1))="
    )
    technician.type("\r")
    technician.expect("=1=")
    technician.type(": password\r")
    host.resize(90, 25)
    technician.expect("host's, 90x25|ready> ")
    technician.type("until [ \"$(stty size)\" = '25 90' ]; do :; done; exit\r")
    assert (host.wait(), technician.wait()) == (0, 0)
    assert "the recording is cast" in host.text

    header, events = read_cast(host.files / "cast")
    assert (header["version"], header["width"], header["height"]) == (2, 100, 30)
    assert [time for time, _, _ in events] == sorted(time for time, _, _ in events)
    assert [data for _, code, data in events if code == "r"] == ["90x25"]
    output = "".join(data for _, code, data in events if code == "o")
    assert "\u20ac \ufffd\r\n=1=" in output
    for absent in ("password", "sealwire:", host.code):
        assert absent not in output
    assert (host.files / "cast").stat().st_mode & 0o777 == 0o600
    for side in (host, technician):
        assert "the host is recording" in xenia("audit", side.home.receipt).stdout


def test_no_file_is_replaced_and_no_empty_one_left(testbed):
    home = testbed.home("host")
    (home.files / "old").write_text("old")
    refused = testbed.start("host", "--listen", "127.0.0.1:0", "--record", "old", home=home)
    assert refused.wait() == 1
    assert "cannot record to old: File exists" in refused.text
    unused = testbed.host("--record", "new", home=home)
    unused.type("\x03")
    assert unused.wait() == 1
    assert [path.read_text() for path in home.files.iterdir()] == ["old"]


def test_a_recording_that_cannot_grow_says_so_and_still_plays(testbed):
    host, technician = testbed.session("input", "--record", "cast")
    resource.prlimit(host.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    technician.type("seq 10000\r")
    host.expect("the recording cast ends here")
    technician.prove_shell(host)
    assert read_cast(host.files / "cast")[1]
