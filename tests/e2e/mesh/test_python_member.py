"""The daemons against a member that was written from the wire page, and against its mistakes."""

import os
import random
import socket
import time
from ipaddress import IPv4Address

import pytest

from enrol.test_secrets import holders
from enrol.wire import Verdict
from harness import packets
from harness.tap import Tap
from harness.wait import wait_until
from subnetra.node import TUN

from . import wire
from .member import RELAY, Member, Udp
from .node import Hub
from .wire import Kind, Piece

PORT = 4000
NOT_ECT, ECT1, ECT0, CE = range(4)


def scripted(hub, name="python", *options, **how):
    """It has joined, and has no link yet."""
    return Member(hub.lab, hub.internet.server(name), hub.invite(name, *options), **how).join()


def real_member(hub, name="laptop", *options):
    return hub.add_member(name, hub.internet.server(name), *options)


class Pair:
    """The scripted member and a daemon, and the path between them."""

    def __init__(self, python, node, link, path):
        self.python, self.node, self.link, self.path = python, node, link, path
        self.socket = node.host.udp(node.address, PORT)
        self.device = Tap(node.host, TUN)

    def packet(self, data=b"", source=None, destination=None, **ip):
        source, destination = source or self.python.address, destination or self.node.address
        return packets.udp(source, destination, data, sport=PORT, dport=PORT, **ip)

    def prepare(self, body, kind=Kind.PACKET, **how):
        return self.python.prepare(self.link, kind, body, self.path, **how)

    def transmit(self, *datagrams, tos=0):
        for data in datagrams:
            self.python.transmit(data, self.path, tos)

    def send(self, *bodies):
        self.transmit(*map(self.prepare, bodies))

    def delivered(self):
        """The packets that have reached the daemon's device since the last call."""
        last, arrived = self.packet(os.urandom(8)), []
        self.send(last)
        while (packet := self.device.receive()) != last:
            arrived.append(packet)
        return arrived

    def send_back(self, data):
        self.socket.sendto(data, (self.python.address, PORT))

    def answer(self):
        """How a packet from the daemon arrives."""
        data = os.urandom(100)
        self.send_back(data)
        arrival = self.python.receive()
        assert (arrival.kind, packets.payload(arrival.body)[8:]) == (Kind.PACKET, data)
        return arrival

    def wait_for_path(self):
        expected = self.path or self.python.hub_path
        wait_until(lambda: self.answer().path == expected, f"packets by {expected}")

    def exchange(self):
        packet = self.packet(os.urandom(1000))
        self.send(packet)
        assert self.delivered() == [packet]
        self.wait_for_path()

    def ping(self):
        return self.python.ping(self.link, self.path)


def with_hub(hub, python):
    return Pair(python, hub, python.hub, None)


def with_member(python, node):
    """The scripted member initiates."""
    link = python.meet(node.status()["local_id"])
    python.handshake(link, RELAY)
    return Pair(python, node, link, python.direct_path(link) if python.direct else RELAY)


def make_pair(hub, way, *invite_options):
    python = scripted(hub, direct=way != "relayed").connect()
    if way == "hub":
        pair = with_hub(hub, python)
    else:
        pair = with_member(python, real_member(hub, "laptop", *invite_options))
    pair.ping()
    pair.wait_for_path()
    return pair


@pytest.fixture(params=["hub", "direct", "relayed"])
def pair(request, hub):
    return make_pair(hub, request.param)


# ---- What the page promises ----


def test_it_joins_and_reads_the_roster(hub):
    laptop = real_member(hub, "laptop", "--route", "192.168.7.0/24")
    python, laptop_id = scripted(hub).connect(), laptop.status()["local_id"]
    roster, plan = python.roster, python.plan
    assert roster.settings[:6] == tuple(vars(plan).values())[1:7]
    assert roster.settings.subnet == "10.77.0.0/16"
    key = python.identity.public
    assert roster.members[python.id] == (key.hash, "python", [f"{python.address}/32"])
    networks = [f"{laptop.address}/32", "192.168.7.0/24"]
    assert roster.members[laptop_id] == (python.meet(laptop_id).key.hash, "laptop", networks)
    assert python.introductions[laptop_id].own_endpoint == python.endpoint
    addresses = hub.address, python.address, laptop.address, "192.168.7.9", "192.168.8.9"
    assert list(map(roster.route, addresses)) == [plan.hub_id, python.id, laptop_id, laptop_id, 0]

    assert python.connect().messages == [bytes([wire.Message.SYNCED])]
    hub.cli("revoke", "laptop")
    python.wait(lambda: laptop_id not in python.roster.members, "the hub to push the change")


def test_the_hub_keeps_the_first_public_key(hub):
    python = scripted(hub)
    assert python.commit(wire.Identity(bytes(32)).public) == Verdict.LATER
    assert python.commit(python.identity.public) == Verdict.GRANTED
    with_hub(hub, python.connect()).exchange()


def test_an_offer_of_more_ciphers_and_lanes_is_answered_with_chacha(pair):
    old, pair.python.offer = pair.link.keys, (0xFF, 4)
    pair.python.handshake(pair.link, pair.path)  # which checks the choice
    assert pair.link.keys is not old
    pair.exchange()


def test_packets_cross_a_change_of_keys(pair):
    pair.exchange()
    for _ in range(5):  # every slot, and the first again
        old, late = pair.link.keys, pair.packet(b"under the old keys")
        datagram = pair.prepare(late)
        pair.python.handshake(pair.link, pair.path)
        pair.transmit(datagram)
        assert pair.delivered() == [late]
        wait_until(lambda: pair.answer().keys is pair.link.keys, "packets under the new keys")
        assert pair.link.keys is not old


@pytest.mark.parametrize("direct", [True, False], ids=["direct", "relayed"])
def test_a_member_initiates_and_changes_keys(internet, direct):
    hub = Hub(internet, enrol={"rotate_secs": 2}).start()
    python, laptop = scripted(hub, direct=direct).connect(), real_member(hub)
    python.announce([python.endpoint])
    laptop.host.udp().sendto(b"the first", (python.address, PORT))
    first = python.receive()
    assert first.body.endswith(b"the first")
    assert not first.keys.initiator
    link = first.keys.link
    pair = Pair(python, laptop, link, python.direct_path(link) if direct else RELAY)

    def new_keys_are_in_use():
        time.sleep(0.05)
        assert pair.delivered() == []
        return pair.answer().keys is not first.keys

    python.wait(new_keys_are_in_use, "the daemon to change keys")
    pair.exchange()


@pytest.mark.parametrize("way", ["hub", "relayed"])
def test_over_tcp(hub, way):
    python = scripted(hub, direct=False).use_tcp().connect()
    pair = with_hub(hub, python) if way == "hub" else with_member(python, real_member(hub))
    pair.exchange()
    python.handshake(pair.link, pair.path)
    pair.exchange()
    assert hub.traffic("tcp") > 0
    assert not hub.internet.backbone.forwarded([python.host.address], protocol="udp")


def test_pieces_add_up_out_of_order_and_across_copies(pair):
    python, link, old = pair.python, pair.link, pair.link.keys
    first, second, third = python.initiate(link)
    python.send_pieces(link, [third, third], pair.path)
    pair.ping()
    python.send_pieces(link, [first, third], pair.path)
    pair.ping()
    assert (Kind.RESPONSE, first.serial) not in link.pieces
    python.send_pieces(link, [second], pair.path)
    python.wait(lambda: link.keys is not old, "new keys")
    pair.exchange()


def test_halves_are_joined_in_either_order_and_only_with_each_other(pair):
    def halves():
        packet = pair.packet(os.urandom(1200))
        first = pair.prepare(packet[:600], Kind.FIRST_HALF)
        return packet, first, pair.prepare(packet[600:], Kind.SECOND_HALF)

    packet, first, second = halves()
    pair.transmit(first, second)
    assert pair.delivered() == [packet]
    packet, first, second = halves()
    pair.transmit(second, first)
    assert pair.delivered() == [packet]
    (_, first, _), (_, _, second) = halves(), halves()
    pair.transmit(first, second)
    assert pair.delivered() == []

    forged = pair.packet(bytes(1200), source="10.77.9.9")
    pair.transmit(pair.prepare(forged[:8], Kind.FIRST_HALF))
    pair.transmit(pair.prepare(forged[8:], Kind.SECOND_HALF))
    assert pair.delivered() == []


def test_a_daemon_halves_what_its_path_cannot_carry(hub):
    hub.internet.backbone.block("meta length > 1260")
    pair, data = make_pair(hub, "direct"), os.urandom(1280 - 28)
    pair.send_back(data)
    first, second = pair.python.receive(), pair.python.receive()
    assert (first.kind, second.kind) == (Kind.FIRST_HALF, Kind.SECOND_HALF)
    assert second.counter == first.counter + 1
    assert packets.payload(first.body + second.body)[8:] == data


def test_ecn_crosses_as_rfc_6040_says(pair):
    for inner in range(4):
        pair.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, inner)
        arrival = pair.answer()
        assert arrival.tos & 3 == arrival.body[1] & 3 == inner
    figure_4 = {  # by the outer field; None is a drop
        NOT_ECT: (NOT_ECT, NOT_ECT, NOT_ECT, None),
        ECT1: (ECT1, ECT1, ECT1, CE),
        ECT0: (ECT0, ECT1, ECT0, CE),
        CE: (CE, CE, CE, CE),
    }
    for inner, results in figure_4.items():
        for outer, result in enumerate(results):
            pair.transmit(pair.prepare(pair.packet(tos=inner)), tos=outer)
            expected = [] if result is None else [pair.packet(tos=result)]
            assert pair.delivered() == expected, f"inner {inner}, outer {outer}"


def test_no_bit_of_a_header_is_constant_but_those_of_the_id(pair):
    headers = [pair.answer().raw[: wire.HEADER] for _ in range(64)]
    assert len({header[:4] for header in headers}) == 1
    numbers = [int.from_bytes(header[4:], "big") for header in headers]
    for bit in range(128):
        assert {number >> bit & 1 for number in numbers} == {0, 1}
    pair.python.handshake(pair.python.hub)
    pair.python.handshake(pair.link, pair.path)
    wait_until(lambda: pair.answer().raw[:4] != headers[0][:4], "a new id")


# ---- What a member cannot do ----


def test_a_packet_with_the_source_of_another_is_dropped(hub, pair):
    other = scripted(hub, "other", "--route", "192.168.7.0/24").connect()
    beside = str(IPv4Address(other.address) + 1)
    for source in other.address, "192.168.7.9", beside, hub.address, "8.8.8.8":
        pair.send(pair.packet(source=source))
        assert pair.delivered() == [], source


def test_a_relay_header_cannot_name_another_sender(hub):
    pair = make_pair(hub, "relayed")
    python, other = pair.python, scripted(hub, "other").connect()
    packet = pair.packet(b"sealed with the true keys")
    datagram = pair.link.keys.seal(Kind.PACKET, packet)

    # From another member, it arrives as that member's.
    other.transmit(other.for_relay(datagram, pair.link.id))
    # Sent past the hub, its link id means nothing.
    past_the_hub = other.path_to(python.direct_path(pair.link).endpoint)
    other.transmit(other.for_relay(datagram, python.id), past_the_hub)
    # Under the sender's link id and mask, the tag gives it away.
    keys = python.hub.keys
    forged = datagram._replace(link_id=keys.their_id, peer=pair.link.id)
    for check in wire.NO_CHECK, forged.relay_tag(other.hub.keys.send.relay):
        other.transmit(forged._replace(check=check).encode(keys.send.mask))
    other.ping(other.hub)
    assert pair.delivered() == []

    pair.transmit(python.for_relay(datagram, pair.link.id))
    assert pair.delivered() == [packet]


def test_a_handshake_cannot_name_another_sender(hub):
    python, other = scripted(hub).connect(), scripted(hub, "other").connect()
    before = len(other.hub.pieces), len(python.hub.pieces)
    for piece in other.initiate(other.hub):
        datagram = piece.seal(other.hub.send_piece_key, Kind.INITIATION, python.id)
        other.transmit(datagram.encode(other.hub.mask))
    other.ping(other.hub)
    with_hub(hub, python).exchange()
    assert (len(other.hub.pieces), len(python.hub.pieces)) == before


def test_every_bit_of_a_header_is_authenticated(pair):
    packet = pair.packet(b"whole")
    data = pair.prepare(packet)
    for bit in range(8 * len(data)):
        if bit < 8 * wire.HEADER or bit % 8 == 0:
            altered = bytearray(data)
            altered[bit // 8] ^= 1 << bit % 8
            pair.transmit(altered)
    assert pair.delivered() == []
    pair.transmit(data)
    assert pair.delivered() == [packet]


@pytest.mark.parametrize("way", ["direct", "relayed"])
def test_the_receiver_applies_the_policy_of_the_hub(hub, way):
    pair = make_pair(hub, way, "--route", "192.168.7.0/24")
    python, allowed = pair.python, pair.packet(destination="192.168.7.200")

    def is_delivered(address):
        pair.send(pair.packet(destination=address))
        return bool(pair.delivered())

    def check_rule(address, target, route):
        assert is_delivered(address)
        hub.add_rule(f"{address}/32", target)
        python.wait(lambda: python.roster.route(address) == route, "the rule")
        wait_until(lambda: not is_delivered(address), "the rule to take effect")
        pair.send(pair.packet(destination=address), allowed)
        assert pair.delivered() == [allowed]

    assert not is_delivered("192.168.8.1")
    assert not is_delivered(hub.address)
    check_rule("192.168.7.1", None, 0)
    check_rule("192.168.7.2", 0, python.hub.id)  # to the hub's own device
    check_rule("192.168.7.3", python.id, python.hub.id)  # to a member that does not own it


def test_replayed_packets_are_dropped(pair):
    first, second = pair.packet(b"first"), pair.packet(b"second")
    early, late = pair.prepare(first), pair.prepare(second)
    pair.transmit(late, early, late, early)
    assert pair.delivered() == [second, first]
    pair.python.handshake(pair.link, pair.path)
    pair.transmit(early, late)
    assert pair.delivered() == []


def test_the_window_holds_4096_packets(pair):
    packet = pair.packet(b"counted")
    for counter in 20_000, 20_000 - 4095, 1000:
        pair.transmit(pair.prepare(packet, counter=counter))
    last = pair.packet(b"last")
    pair.transmit(pair.prepare(last, counter=20_001))
    assert [pair.device.receive() for _ in range(3)] == [packet, packet, last]


def test_a_replayed_control_message_is_not_answered(pair):
    body = pair.python.ping_body()
    ping = pair.prepare(body, Kind.CONTROL)
    pair.transmit(ping, ping, ping)
    pair.ping()
    assert len(pair.python.pongs[body[2:]]) == 1


def test_a_replayed_initiation_displaces_no_keys(pair):
    python, link = pair.python, pair.link
    recorded = python.handshake(link, pair.path)
    python.handshake(link, pair.path)
    keys = link.keys
    for _ in range(5):
        pair.transmit(*recorded)
    pair.exchange()
    assert pair.answer().keys is keys

    # Nor does it displace a handshake that is half done.
    first, *rest = python.initiate(link)
    python.send_pieces(link, [first], pair.path)
    pair.transmit(*recorded)
    python.send_pieces(link, rest, pair.path)
    python.wait(lambda: link.keys is not keys, "new keys")
    pair.exchange()


class Bystander:
    """A host of the lab that runs nothing, and counts the bytes that reach it."""

    def __init__(self, internet):
        self.host = internet.server("bystander")
        self.sockets = [self.host.udp(port=5000 + n) for n in range(8)]
        self.endpoints = [(self.host.address, 5000 + n) for n in range(8)]
        self._backbone = internet.backbone

    def path_to(self, endpoint):
        """As a member would send that forged this host's address."""
        return Udp(self.sockets[0], endpoint)

    def received(self):
        time.sleep(1)  # for what timers repeat
        return self._backbone.forwarded(destinations=[self.host.address])

    def sent(self):
        return self._backbone.forwarded(sources=[self.host.address])


def test_listing_the_address_of_another_draws_little_to_it(hub, internet):
    python, bystander = scripted(hub, direct=False).connect(), Bystander(internet)
    laptop, start = real_member(hub), time.monotonic()
    python.announce(bystander.endpoints)
    pair = with_member(python, laptop)
    pair.ping()
    for _ in range(50):
        python.announce(bystander.endpoints)
        python.query(pair.link.id, 0)
        assert pair.answer().path is RELAY
    # However many the queries, each address gets five pings of 90 bytes a second.
    received = bystander.received()
    assert 0 < received <= len(bystander.endpoints) * 90 * (1 + 5 * (time.monotonic() - start))


@pytest.mark.parametrize("way", ["hub", "direct"])
@pytest.mark.parametrize("count", [1, 100])
def test_pinging_from_the_address_of_another_draws_little_to_it(hub, internet, way, count):
    pair, bystander = make_pair(hub, way), Bystander(internet)
    python = pair.python
    forged = bystander.path_to((pair.path or python.hub_path).endpoint)
    for _ in range(count):
        python.send(pair.link, Kind.CONTROL, python.ping_body(wire.CHOSEN), forged)
        python.send(pair.link, Kind.PACKET, pair.packet(), forged)
    for _ in range(100):
        assert pair.answer().path == (pair.path or python.hub_path)
    assert 0 < bystander.received() <= 3 * bystander.sent()


@pytest.mark.parametrize("way", ["hub", "direct"])
@pytest.mark.parametrize("length", [1, 2330])
def test_initiating_from_the_address_of_another_draws_little_to_it(hub, internet, way, length):
    """It then repeats one piece, of a message of that length, as slowly as draws the most."""
    pair, bystander = make_pair(hub, way), Bystander(internet)
    python = pair.python
    forged = bystander.path_to((pair.path or python.hub_path).endpoint)
    pieces = python.initiate(pair.link)
    python.send_pieces(pair.link, pieces, forged)
    for _ in range(12):
        time.sleep(0.12)
        python.send_pieces(pair.link, Piece.cut(pieces[0].serial, bytes(length))[:1], forged)
    assert 0 < bystander.received() <= 3 * bystander.sent()
    assert pair.answer().path == (pair.path or python.hub_path)


@pytest.mark.parametrize("way", ["hub", "direct"])
def test_a_stranger_draws_no_reply(hub, internet, way):
    """Even one that knows the public keys, and has seen the link's datagrams."""
    pair, stranger, rng = make_pair(hub, way), Bystander(internet), random.Random(1)
    python, link = pair.python, pair.link
    path = stranger.path_to((pair.path or python.hub_path).endpoint)
    seen = python.send(link, Kind.CONTROL, python.ping_body(), pair.path)
    pair.ping()
    path.transmit(seen)
    for size in 0, 1, 19, 20, 35, 36, 37, 62, 1200, 1400:
        path.transmit(rng.randbytes(size))
        path.transmit(seen[:4] + rng.randbytes(size))
    for kind in wire.HANDSHAKE_KINDS:
        for sender in 0, python.id, link.id, 65535:
            for piece in Piece.cut(1 << 62, rng.randbytes(2330)):
                path.transmit(piece.seal(rng.randbytes(32), kind, sender).encode(link.mask))
    pair.exchange()
    assert stranger.received() == 0


def test_the_hub_holds_neither_the_packets_nor_the_keys_that_it_relays(hub):
    pair = make_pair(hub, "relayed")
    there, back = os.urandom(32), os.urandom(32)
    for _ in range(20):
        pair.send(pair.packet(there * 30))
        pair.send_back(back * 30)
        assert pair.python.receive().path is RELAY
    assert len(pair.delivered()) == 20
    keys = pair.link.keys
    assert holders(hub, there, back, *keys.send.secrets, *keys.receive.secrets) == set()

    # The same search finds what is there.
    assert holders(pair.node, keys.send.packet)
    assert holders(hub, pair.python.hub.keys.send.packet)
