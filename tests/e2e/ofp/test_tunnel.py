"""OFP has no encryption of its own. Inside a Subnetra network it needs none."""

from harness.tap import Tap
from subnetra.meshes import hub_and_spokes

from .node import Node

MARK = "confidential "


def test_nothing_of_ofp_shows_on_the_underlay(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("laptop"))
    taps = [Tap(end.host, "to-internet") for end in (hub, spoke)]
    client = Node(lab, spoke.host)

    def overheard(address):
        server = Node(lab, hub.host).serve(listen=f"{address}:0", shout="tr a-z A-Z")
        reply = client.cli("send", server.address, "shout", input=MARK * 2000).stdout
        assert reply == MARK.upper() * 2000
        traffic = b"".join(packet for tap in taps for packet in tap.drain())
        assert len(traffic) > 2 * len(reply)
        words = (MARK, MARK.upper(), "auth_hmac", "shout", server.id, client.id)
        return [word.encode() in traffic for word in words]

    assert not any(overheard(hub.address))
    assert all(overheard(hub.host.address)), "the taps see OFP outside the tunnel"
