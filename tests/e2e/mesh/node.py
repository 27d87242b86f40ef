"""A hub with the mesh on and its members, and what the routers see of their traffic."""

import json
import os
import socket

import enrol.node
from harness.wait import settle
from harness.web import scrape

PATIENCE = 60  # seconds; only a failing test waits this long
SAMPLE_PACKETS, SAMPLE_SIZE = 50, 1000


def eventually(probe, what):
    """Polls gently, since many of these tests run at once."""
    value = settle(probe, timeout=PATIENCE, interval=0.05)
    assert value, f"waited {PATIENCE} s for {what}"
    return value


class Linked:
    """What a hub and a member have in common."""

    @property
    def name(self):
        return self.host.name

    def link_to(self, other):
        """Its entry for another node in `status`, or an empty one."""
        peers = self.status()["peers"]
        if isinstance(other, Hub):
            return peers[0]
        return next((peer for peer in peers if peer["name"] == other.name), {})

    def wait_for_link_to(self, other, **expected):
        def actual():
            link = self.link_to(other)
            return {key: link.get(key) for key in expected}

        found = settle(actual, expected.__eq__, timeout=PATIENCE, interval=0.05)
        assert found == expected, f"{self.name}'s link to {other.name}: {self.link_to(other)}"

    def path_bytes(self, path, direction):
        series = f'subnetra_path_bytes_total{{path="{path}",direction="{direction}"}}'
        return scrape(self.host, enrol.node.METRICS)[series]

    def ping(self, other, count=1):
        output = self.cli("ping", other.name, "--count", count, "--json").stdout
        return [json.loads(line) for line in output.splitlines()]


class Hub(Linked, enrol.node.Hub):
    """On a server of its own. `enrol` adds to that object of its config."""

    def __init__(self, internet, host=None, *, enrol=None, **settings):
        self.internet = internet
        host = host or internet.server("hub")
        super().__init__(internet.lab, host, enrol={"mesh": True} | (enrol or {}), **settings)

    def add_member(self, name, where="masquerade", *invite_options, **how):
        """`where` is a host, or the kind of a new site. Returns once their link is up."""
        host = where if hasattr(where, "tid") else self.internet.host(name, where)
        member = Member(self.lab, host, **how).join(self.invite(name, *invite_options))
        member.wait_for_link_to(self, link="member")
        self.wait_for_link_to(member, link="member", online=True)
        return member

    def traffic(self, protocol=None):
        """The bytes that the backbone has carried to it."""
        addresses = self.host.address, self.host.address6
        return self.internet.backbone.forwarded(destinations=addresses, protocol=protocol)


class Member(Linked, enrol.node.Spoke):
    @property
    def site(self):
        return self.host.site


def arrives(sender, receiver, address=None, count=1, size=SAMPLE_SIZE, timeout=1):
    """Whether each of `count` UDP datagrams, sent once through the tunnel, gets there."""
    with receiver.host.udp(address or receiver.address) as inbox, sender.host.udp() as outbox:
        inbox.settimeout(timeout)
        sent = {os.urandom(size) for _ in range(count)}
        for datagram in sent:
            outbox.sendto(datagram, inbox.getsockname())
        try:
            return {inbox.recv(size + 1) for _ in sent} == sent
        except TimeoutError:
            return False


def observed_path(hub, sender, receiver, address=None):
    """Sends a sample, and names its path by the routers' counters alone. None if it is unclear."""

    def counters():
        direct = receiver.site.received_from(sender.site)
        return direct, hub.traffic("udp"), hub.traffic("tcp")

    before = counters()
    if not arrives(sender, receiver, address, SAMPLE_PACKETS):
        return None
    rises = [after - earlier for after, earlier in zip(counters(), before, strict=True)]
    direct, relay, tcp = (rise >= SAMPLE_PACKETS * SAMPLE_SIZE for rise in rises)
    if sender.site is receiver.site:  # a switch counts nothing
        direct = sum(rises) < SAMPLE_PACKETS * SAMPLE_SIZE / 4
    paths = [name for name, used in (("direct", direct), ("relay", relay), ("tcp", tcp)) if used]
    return paths[0] if len(paths) == 1 else None


def wait_for_path(hub, sender, receiver, path, address=None):
    """Keeps traffic going until the routers and the sender's status agree on `path`."""

    def paths():
        return observed_path(hub, sender, receiver, address), sender.link_to(receiver).get("path")

    found = settle(paths, (path, path).__eq__, timeout=PATIENCE, interval=0.2)
    assert found == (path, path), f"{sender.name} to {receiver.name}: {sender.link_to(receiver)}"


def wait_for_direct(hub, a, b):
    wait_for_path(hub, a, b, "direct")
    wait_for_path(hub, b, a, "direct")


def connect(client, server, address=None):
    """Both ends of a TCP connection through the tunnel."""
    listener = server.host.socket(kind=socket.SOCK_STREAM)
    listener.bind((address or server.address, 0))
    listener.listen()
    near = client.host.socket(kind=socket.SOCK_STREAM)
    near.settimeout(PATIENCE)
    near.connect(listener.getsockname())
    far = server.host.adopt(listener.accept()[0])
    far.settimeout(PATIENCE)
    return near, far
