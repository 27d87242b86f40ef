"""Older peers are refused by default, and work in both roles once they are opted in."""

import pytest

from . import wire

DIALECTS = {
    "no-kex": {"kex": False},
    "unsigned": {"signed": False},
    "joined": {"joined": True},
    "bare": {"bare": True},
}

each_dialect = pytest.mark.parametrize("dialect", DIALECTS)


@pytest.fixture
def old(new_peer, dialect):
    return new_peer(agents=[wire.agent("theirs")], **DIALECTS[dialect]).listen()


@each_dialect
def test_serve_refuses_it_by_default(node, old):
    assert old.refusal(node.serve())["code"] == 403
    node.daemon.wait_for_log("older dialect")
    assert node.pins() == {}


@each_dialect
def test_serve_admits_it_from_the_allowed_address_alone(node, old, peer, dialect):
    node.serve("--allow-older", f"{dialect}=127.0.0.2", echo="cat")
    assert old.refusal(node, source="127.0.0.3")["code"] == 403
    assert old.dial(node, source="127.0.0.2").message("echo", "hi")["text"] == "hi"
    current = peer.dial(node, source="127.0.0.2").ping()
    assert {"ephemeral_pubkey", "identity_signature"} <= current.theirs.keys()


@each_dialect
def test_a_client_refuses_it_by_default_and_never_falls_back(node, old):
    ping = node.begin("ping", old.address, expect=1)
    link = old.pick_up()
    if old.joined:
        refusal = {"code": 403, "message": "HMAC authentication failed"}
        link.send(wire.response(link.theirs, "error", **refusal))
    else:
        old.accept(link)
    assert link.receive() is None
    assert "dialect" in ping.result().stderr
    assert not old.has_caller()


@each_dialect
def test_a_client_speaks_it_when_told(node, old, dialect):
    send = node.begin("send", f"{old.address}/{dialect}", "theirs", "hi")
    link = old.accept()
    link.send(wire.response(link.receive(), "agent_response", text="ho"))
    assert send.result().stdout == "ho"
    assert ("identity_signature" in link.theirs) == (dialect == "no-kex")


@each_dialect
def test_serve_dials_it_when_told(node, old, dialect):
    node.serve("--peer", f"{old.address}/{dialect}", echo="cat")
    assert old.accept().message("echo", "hi")["text"] == "hi"
    node.wait_for_listing(old, ["theirs"], confirmed=True)


def test_one_allowance_opens_no_other_dialect(new_node, new_peer):
    assert (
        new_peer(joined=True).refusal(new_node().serve("--allow-older", "unsigned"))["code"] == 403
    )
    node = new_node().serve("--allow-older", "joined")
    for dialect in ("no-kex", "unsigned"):
        assert new_peer(**DIALECTS[dialect]).refusal(node)["code"] == 403
    link = new_peer(bare=True).dial(node)
    link.send(wire.request("ping"))
    assert link.receive() is None


def test_pinned_only_outranks_an_allowance(node, new_peer):
    node.serve("--pinned-only", "--allow-older", "unsigned", "--allow-older", "joined")
    for dialect in ("unsigned", "joined"):
        assert new_peer(**DIALECTS[dialect]).refusal(node)["code"] == 403


@pytest.mark.parametrize("dialect", ["no-kex", "bare"])
def test_the_weakest_need_an_address(node, dialect):
    said = node.fails("serve", "--listen", "127.0.0.1:0", "--allow-older", dialect, expect=2)
    assert f"{dialect}=IP" in said
