"""What the daemon was recorded to refuse, ignore and answer, put to our `serve`."""

import json

import pytest

from harness.paths import VECTORS

from . import files, wire

pytestmark = pytest.mark.vectors


def recording(name):
    path = VECTORS / "ofp" / name
    if not path.exists():
        pytest.skip(f"{path} is absent; set SEALWIRE_VECTORS")
    return json.loads(path.read_text())


def cases(name):
    path = VECTORS / "ofp" / name
    if not path.exists():
        return [pytest.param(None, id="absent")]
    return [pytest.param(case, id=case["name"]) for case in recording(name)["cases"]]


def frames(case, sender):
    return [frame for frame in case["frames"] if frame["from"] == sender]


def replay(peer, node, case):
    link = peer.connect(node)
    link.write(bytes.fromhex(frames(case, "us")[0]["hex"]))
    return link


@pytest.mark.parametrize("case", cases("refusals.json"))
def test_refusals(node, peer, case):
    refusals = recording("refusals.json")
    identity = wire.Identity(bytes.fromhex(refusals["daemon_seed"]))
    node.key_file.write_text(files.key_file(identity, refusals["daemon_node_id"]))
    node.secret_file.write_text(refusals["secret"])
    node.serve()
    earlier = recording(f"transcripts-{refusals['daemon_version']}.json")["connections"]
    (admitted,) = (c for c in earlier if c["name"] == "we-dial-bootstrap")
    assert replay(peer, node, admitted).receive()["method"] == "handshake_ack"
    pins = node.pins()

    link = replay(peer, node, case)
    for frame in frames(case, "daemon"):
        ours, theirs = link.receive(), json.loads(frame["json"])
        if theirs["method"] == "handshake_ack" and case["then"] == "close":
            # ON PURPOSE: the daemon pins and acks, and only then finds the ephemeral bad.
            assert (ours["id"], ours["code"]) == (theirs["id"], 403)
        else:
            assert wire.encode(ours).decode() == frame["json"]
    assert case["then"] == "close"
    assert link.receive() is None
    assert node.pins() == pins


def verdict_on(link, body):
    """A ping follows the body, so that silence needs no waiting."""
    ping = wire.request("ping")
    link.send(body, ping)
    if not (reply := link.receive()):
        return "close"
    if reply["id"] == ping["id"]:
        return "ignored"
    assert link.receive()["id"] == ping["id"], "the link stays up"
    return f"error {reply['code']}" if reply["method"] == "error" else reply["method"]


def test_verdicts(node, peer):
    recorded = recording("verdicts.json")["cases"]
    node.serve("--per-minute", 0)
    ours = [
        (c["name"], verdict_on(peer.dial(node), bytes.fromhex(c["body_hex"]))) for c in recorded
    ]
    # ON PURPOSE: `ours` marks where the daemon takes a number for a tag, and we do not.
    assert ours == [(c["name"], c.get("ours", c["verdict"])) for c in recorded]
