"""A hub with the mesh on and its members, and what the routers see of their traffic."""

import json
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import enrol.node
from harness.blake3 import derive_key
from harness.mounts import Mounts
from harness.netns import Host
from harness.wait import settle
from harness.web import scrape
from subnetra.configs import PORT

PATIENCE = 60  # seconds; only a failing test waits this long
SAMPLE_PACKETS, SAMPLE_SIZE = 50, 1000
PUBLIC_KEY_SIZE = 1216
BY_NAME = {"address": f"hub.example:{PORT}"}  # as `enrol`, for a hub with both families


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

    def wait_for_new_keys(self, other, times):
        goal = self.link_to(other)["rotations"] + times
        eventually(lambda: self.link_to(other)["rotations"] >= goal, f"{times} changes of key")

    def path_bytes(self, path, direction):
        series = f'subnetra_path_bytes_total{{path="{path}",direction="{direction}"}}'
        return scrape(self.host, enrol.node.METRICS)[series]

    def ping(self, other, count=1):
        output = self.cli("ping", other.name, "--count", count, "--json").stdout
        return json.loads(output)["answers"]


class Hub(Linked, enrol.node.Hub):
    """On a server of its own. `enrol` adds to that object of its config."""

    def __init__(self, internet, host=None, *, enrol=None, **settings):
        self.internet = internet
        host = host or internet.server("hub")
        super().__init__(internet.lab, host, enrol={"mesh": True} | (enrol or {}), **settings)

    def start_member(self, name, where="masquerade", *invite_options, **how):
        """`where` is a host, or the kind of a new site."""
        host = where if isinstance(where, Host) else self.internet.host(name, where)
        if self.config["enrol"]["address"] == BY_NAME["address"]:
            self.publish_name(host)
        return Member(self.lab, host, **how).join(self.invite(name, *invite_options))

    def add_member(self, *arguments, **how):
        """The same, and returns once both ends show their link."""
        member = self.start_member(*arguments, **how)
        member.wait_for_link_to(self, link="member")
        self.wait_for_link_to(member, link="member", online=True)
        return member

    def publish_name(self, host):
        mounts, addresses = Mounts(host), (self.host.address6, self.host.address)
        mounts.replace("/etc/nsswitch.conf", "hosts: files\n")
        mounts.replace("/etc/hosts", "".join(f"{each} hub.example\n" for each in addresses))

    def add_pair(self, a="masquerade", b="masquerade", **how):
        return self.add_member("alice", a, **how), self.add_member("bob", b, **how)

    def add_direct_pair(self, a="masquerade", b="masquerade", **how):
        pair = self.add_pair(a, b, **how)
        wait_for_direct(self, *pair)
        return pair

    def fill_roster(self, count):
        """Restarts it with just this many members, which never come online."""
        self.daemon.stop()
        keys = self.state / "enrol/keys"
        keys.mkdir(exist_ok=True)
        lines = ["# sealwire-subnetra-members 2"]
        for n in range(2, 2 + count):
            key = n.to_bytes(PUBLIC_KEY_SIZE, "big")
            name = derive_key("sealwire mesh 1 key hash", key).hex()
            (keys / name).write_text(f"# sealwire-subnetra-mesh-key 1\n{key.hex()}\n")
            lines.append(f"n{n} {n} 10.77.{n // 256}.{n % 256}/32 0 {n:064x} mesh={name}")
        self.members.write_text("\n".join([*lines, ""]))
        self.start()

    def traffic(self, protocol=None):
        """The bytes that the backbone has carried to it."""
        addresses = self.host.address, self.host.address6
        return self.internet.backbone.forwarded(destinations=addresses, protocol=protocol)


class Member(Linked, enrol.node.Spoke):
    def launch(self, token=None):
        daemon = super().launch(token)
        daemon.patience = PATIENCE  # it may have to wait out ports that are blocked
        return daemon

    @property
    def site(self):
        return self.host.site

    def wait_until_stored(self, other):
        """A member writes its direct IPv4 path to another up to a second after finding it."""
        address, _, port = self.link_to(other)["endpoint"].partition(":")
        endpoint, roster = (
            f"{socket.inet_aton(address).hex()}{int(port):04x}",
            self.joined / "roster",
        )
        eventually(lambda: roster.exists() and endpoint in roster.read_text(), "the stored path")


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


def wait_for_delivery(sender, receiver, address=None):
    eventually(
        lambda: arrives(sender, receiver, address), f"{sender.name} to reach {receiver.name}"
    )


def wait_for_silence(sender, receiver, address=None):
    def is_silent():
        return not any(arrives(sender, receiver, address) for _ in range(3))

    eventually(is_silent, f"{sender.name} to be cut off")


@contextmanager
def losing_nothing(sender, receiver):
    """Numbered datagrams flow throughout the block, and every one must arrive."""
    inbox, outbox = receiver.host.udp(receiver.address), sender.host.udp()
    done = threading.Event()

    def send():
        count = 0
        while not done.wait(0.01) or count == 0:
            outbox.sendto(b"%d" % count, inbox.getsockname())
            count += 1
        return count

    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(send)
        try:
            yield
        finally:
            done.set()
    missing = set(range(sent.result()))
    with suppress(TimeoutError):
        while missing:
            missing.remove(int(inbox.recv(16)))
    assert not missing, f"of {sent.result()} datagrams, these were lost: {sorted(missing)}"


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


def wait_for_reason(sender, receiver, words):
    """Keeps traffic going until the sender's status gives this reason for relaying."""

    def reason():
        arrives(sender, receiver)
        return sender.link_to(receiver).get("why_relayed") or ""

    assert words in settle(reason, lambda text: words in text, timeout=PATIENCE, interval=0.2)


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


def talk(near, far, size=200_000):
    """Data crosses a connection each way."""
    for sender, receiver in (near, far), (far, near):
        data = os.urandom(size)
        with ThreadPoolExecutor(1) as pool, receiver.makefile("rb") as stream:
            sending = pool.submit(sender.sendall, data)
            assert stream.read(size) == data
            sending.result()
