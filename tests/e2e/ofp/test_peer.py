"""The scripted peer judges every other test, so it is held to the protocol's worked example."""

from . import wire

HANDSHAKE = {"nonce": "11111111-1111-4111-8111-111111111111"}
ACK = {"nonce": "22222222-2222-4222-8222-222222222222"}


def test_the_worked_example():
    identity = wire.Identity(b"\1" * 32)
    ours, theirs = wire.Ephemeral(b"\3" * 32), wire.Ephemeral(b"\4" * 32)
    assert identity.fingerprint.startswith("22a94de7fafab8d3")
    for recipient, mac in {"node-b": "86bfe9f0", "": "5b149fab", None: "49c53795"}.items():
        auth = wire.auth(HANDSHAKE["nonce"], "node-a", recipient)
        assert wire.mac("example-secret", auth).startswith(mac)
    bootstrap = wire.auth(HANDSHAKE["nonce"], "node-a", "")
    assert identity.sign(bootstrap, ours.public_key).startswith("EeE4tAlEbqtg35oH")
    assert wire.no_kex_key("example-secret", HANDSHAKE, ACK).startswith("a25bd8eaddead019")
    key = ours.session_key(theirs.public_key, HANDSHAKE, ACK)
    assert wire.frame(wire.request("ping", id="1"), key).startswith(
        b'\0\0\0\x6b{"id":"1","type":"request","method":"ping"}524e08743eeefcbd'
    )
