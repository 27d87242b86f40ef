"""A member that a test scripts, written from docs/mesh-wire.md and docs/enrolment.md alone.

A thread answers what any member must: pings, handshakes and the stream. All else is the test's to
send, by whatever path it names. The test fails if a daemon sends anything that the page forbids.
"""

import collections
import os
import queue
import select
import socket
import struct
import threading
import time
from typing import NamedTuple

import enrol.peer
import enrol.wire
import lewes.keys
from harness.wait import wait_until
from lewes.peer import Connection

from . import wire
from .kcp import Stream
from .node import PATIENCE
from .wire import HANDSHAKE_KINDS, NO_CHECK, Control, Datagram, Kind, Message, Payload, Piece

RELAY = "relay"  # a path, as Udp and Tcp are
REPEAT_AFTER = 0.5


class Udp(NamedTuple):
    socket: socket.socket
    endpoint: tuple

    def transmit(self, data, tos=0):
        option = socket.IPPROTO_IP, socket.IP_TOS, struct.pack("i", tos)
        self.socket.sendmsg([data], [option], 0, self.endpoint)


class Tcp(Connection):
    def transmit(self, data, tos=0):
        self.send(data)


class Keys:
    """What one handshake gave."""

    def __init__(self, link, handshake, link_id, theirs):
        self.link, self.initiator = link, handshake.initiator
        self.id, self.their_id = link_id, theirs.link_id
        self.send, self.receive = map(wire.Direction, handshake.split())
        self.confirmed = False
        self._counters, self._seen = collections.Counter(), set()

    def seal(self, kind, body, counter=None):
        if counter is None:
            counter = self._counters[kind == Kind.CONTROL]
            self._counters[kind == Kind.CONTROL] += 1
        header = Datagram(self.their_id, kind, self.their_id & 3, 0, 0, counter, NO_CHECK, b"")
        return self.send.seal(header, body)

    def open(self, datagram):
        body = self.receive.open(datagram)
        use = datagram.kind == Kind.CONTROL, datagram.lane, datagram.counter
        assert (datagram.slot, datagram.lane) == (self.id & 3, 0)
        assert use not in self._seen, "a counter came twice"
        self._seen.add(use)
        return body


class Initiation(NamedTuple):
    handshake: wire.Handshake
    link_id: int
    pieces: list


class Link:
    def __init__(self, member, peer_id, key):
        self.id, self.key = peer_id, key
        self.mask = key.handshake_mask
        self.send_piece_key, self.receive_piece_key = member.identity.piece_keys(key)
        self.incarnation = wire.random_number(4) or 1
        self.keys = None  # for sending
        self.history = []  # every set, oldest first
        self.initiation = None
        self.pieces = collections.defaultdict(dict)  # that have come, by kind and serial
        self.responses = {}  # ours, by serial
        self._slot = 0

    def new_id(self):
        self._slot += 1
        return wire.random_number(4) & ~3 | self._slot & 3


class Arrival(NamedTuple):
    body: bytes
    kind: int
    counter: int
    keys: Keys
    path: object
    tos: int
    raw: bytes


class Member:
    """Without `direct`, it hears only the hub, as if a firewall dropped the rest."""

    def __init__(self, lab, host, token, direct=True):
        self.host, self.direct = host, direct
        seed = os.urandom(32)
        self.identity = wire.Identity(seed)
        self.spoke = enrol.peer.Spoke(
            host, enrol.wire.Token.parse(token), lewes.keys.Identity(seed)
        )
        self.socket = host.udp()
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        self.endpoint = host.address, self.socket.getsockname()[1]
        self.hub = self.hub_path = self.stream = None
        self.links, self.introductions, self.buckets = {}, {}, {}
        self.packets = queue.Queue()  # arrivals of kinds 1 to 3
        self.messages = []  # from the stream
        self.pongs = collections.defaultdict(list)  # their paths, by token
        self._mask = self.identity.public.handshake_mask
        self._keys, self._serial, self._next_ping = {}, 0, 0
        self._lock, self._stopping, self._error = threading.RLock(), False, None
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        lab.callback(self._stop)

    # ---- Joining ----

    def ask(self, kind, body):
        """An enrolment request on the open session. Returns the verdict and the rest."""
        client = self.spoke.client
        self.spoke.send(kind, body)
        answer = client.session.open(client.link.receive())
        assert answer[:2] == bytes([enrol.wire.VERSION, kind])
        return answer[2], answer[3:]

    def _take_plan(self, data):
        self.plan, fields = enrol.wire.Plan.decode_with_fields(data)
        self.id, self.address = self.plan.id, self.plan.address.partition("/")[0]
        return wire.PublicKey(dict(wire.Reader(fields).fields())[wire.PUBLIC_KEY_FIELD])

    def commit(self, public_key):
        """Calls the hub with a ROTATE, and tells it this key. Returns the verdict."""
        self.spoke.dial().open()
        verdict, offer = self.ask(enrol.wire.Kind.ROTATE, bytes(8))
        assert verdict == enrol.wire.Verdict.GRANTED
        assert self._take_plan(offer[40:]) == self.hub.key
        field = wire.encode_field(wire.PUBLIC_KEY_FIELD, public_key)
        verdict, _ = self.ask(enrol.wire.Kind.COMMIT, offer[:8] + field)
        self.spoke.client.link.close()
        return verdict

    def join(self):
        self.spoke.dial().open()
        verdict, answer = self.ask(enrol.wire.Kind.JOIN, self.spoke.token.proof)
        assert verdict == enrol.wire.Verdict.GRANTED
        hub_key = self._take_plan(answer)
        self.hub = self.links[self.plan.hub_id] = Link(self, self.plan.hub_id, hub_key)
        assert self.commit(self.identity.public) == enrol.wire.Verdict.GRANTED
        self.hub_path = self.path_to((self.spoke.hub.endpoint[0], self.plan.port))
        return self

    def use_tcp(self, port=None):
        address, enrolment_port = self.spoke.hub.endpoint
        path = Tcp.dial(self.host, (address, port or enrolment_port))
        assert path.exchange(wire.NAME) == wire.NAME
        self.hub_path = path
        return self

    def connect(self):
        """Starts the link to the hub afresh, and reads what has changed in the roster."""
        with self._lock:
            self.hub = self.links[self.hub.id] = Link(self, self.hub.id, self.hub.key)
            self._keys = {i: keys for i, keys in self._keys.items() if keys.link.id != self.hub.id}
            self.stream = Stream(self._transmit_segment)
            self.messages = []
        self.handshake(self.hub)
        self.tell(Message.HELLO, wire.digests(self.buckets))
        self.wait(lambda: bytes([Message.SYNCED]) in self.messages, "the roster")
        return self

    # ---- The stream ----

    @property
    def roster(self):
        with self._lock:
            return wire.Roster.decode(self.buckets)

    def _transmit_segment(self, segment):
        if self.hub.keys:
            self.send(self.hub, Kind.CONTROL, bytes([Control.STREAM]) + segment)

    def tell(self, kind, body):
        with self._lock:
            self.stream.send(bytes([kind]) + body)

    def announce(self, endpoints):
        body = b"".join(wire.encode_endpoint(*each) for each in endpoints)
        self.tell(Message.ADDRESSES, bytes([len(endpoints)]) + body)
        self.wait(lambda: self.stream.delivered, "the hub to take our addresses")

    def query(self, peer_id, flags=wire.WANT_KEY):
        self.tell(Message.QUERY, struct.pack(">HB", peer_id, flags))

    def meet(self, peer_id):
        """Returns a link, which has no keys yet."""
        self.query(peer_id)
        return self.wait(lambda: self.links.get(peer_id), "an introduction")

    def _on_message(self, message):
        if message[0] == Message.BUCKET:
            self.buckets[message[1]] = message[2:]
        elif message[0] == Message.INTRODUCE:
            other = wire.Introduction.decode(message[1:])
            self.introductions[other.id] = other
            if other.key and other.id not in self.links:
                self.links[other.id] = Link(self, other.id, other.key)
        self.messages.append(message)

    # ---- Sending ----

    def path_to(self, endpoint):
        return Udp(self.socket, endpoint)

    def direct_path(self, link):
        return self.path_to(self.introductions[link.id].endpoint)

    def for_relay(self, datagram, receiver_id):
        keys = self.hub.keys
        datagram = datagram._replace(link_id=keys.their_id, peer=receiver_id)
        return datagram._replace(check=datagram.relay_tag(keys.send.relay)).encode(keys.send.mask)

    def encode(self, link, datagram, path, keys=None):
        if path is RELAY:
            return self.for_relay(datagram, link.id)
        if datagram.kind in HANDSHAKE_KINDS:
            return datagram.encode(link.mask)
        return datagram.encode((keys or link.keys).send.mask)

    def transmit(self, data, path=None, tos=0):
        """With no path, or RELAY, it goes to the hub."""
        with self._lock:
            (self.hub_path if path in (None, RELAY) else path).transmit(data, tos)

    def prepare(self, link, kind, body, path=None, keys=None, counter=None):
        """The bytes that `send` would transmit."""
        with self._lock:
            keys = keys or link.keys
            return self.encode(link, keys.seal(kind, body, counter), path, keys)

    def send(self, link, kind, body, path=None, keys=None, tos=0):
        data = self.prepare(link, kind, body, path, keys)
        self.transmit(data, path, tos)
        return data

    def ping_body(self, flags=0):
        return bytes([Control.PING, flags]) + os.urandom(24)

    def ping(self, link, path=None, keys=None):
        """Returns once it is answered. What went before it on that path has then been read."""
        body = self.ping_body()
        self.send(link, Kind.CONTROL, body, path, keys)
        return self.wait(lambda: self.pongs[body[2:]], "a PONG")[0]

    # ---- Handshakes ----

    offer = (wire.CHACHA, 1)  # ciphers and lanes

    def _new_handshake(self, link, initiator):
        ids = (self.id, link.id) if initiator else (link.id, self.id)
        return wire.Handshake(initiator, self.identity, link.key, self.hub.key, ids)

    def initiate(self, link):
        """Makes an initiation, and returns its pieces unsent."""
        with self._lock:
            self._serial += 1
            handshake, link_id = self._new_handshake(link, True), link.new_id()
            message = handshake.write(Payload(link_id, link.incarnation, *self.offer).encode())
            link.initiation = Initiation(handshake, link_id, Piece.cut(self._serial, message))
            return link.initiation.pieces

    def send_pieces(self, link, pieces, path=None, kind=Kind.INITIATION):
        """Returns the datagrams."""
        sealed = (piece.seal(link.send_piece_key, kind, self.id) for piece in pieces)
        datagrams = [self.encode(link, each, path) for each in sealed]
        for data in datagrams:
            self.transmit(data, path)
        return datagrams

    def handshake(self, link, path=None):
        """Returns the datagrams of the initiation's last copy, once the new keys are in use."""
        old, pieces = link.keys, self.initiate(link)
        copies, due = [], 0

        def is_done():
            nonlocal due
            if link.keys is old and time.monotonic() >= due:
                due = time.monotonic() + REPEAT_AFTER
                copies.append(self.send_pieces(link, pieces, path))
            return link.keys is not old

        self.wait(is_done, f"new keys with member {link.id}")
        return copies[-1]

    def _add_keys(self, link, handshake, link_id, theirs):
        assert theirs.incarnation
        assert theirs.lanes >= 1
        keys = self._keys[link_id] = Keys(link, handshake, link_id, theirs)
        link.history.append(keys)
        return keys

    def _respond(self, link, serial, message):
        handshake, link_id = self._new_handshake(link, False), link.new_id()
        theirs = Payload.decode(handshake.read(message))
        assert theirs.ciphers & wire.CHACHA
        response = handshake.write(Payload(link_id, link.incarnation).encode())
        self._add_keys(link, handshake, link_id, theirs)
        link.responses[serial] = Piece.cut(serial, response)

    def _finish(self, link, message, path):
        (handshake, link_id, _), link.initiation = link.initiation, None
        theirs = Payload.decode(handshake.read(message))
        assert theirs.ciphers == wire.CHACHA
        keys = self._add_keys(link, handshake, link_id, theirs)
        flags = wire.CHOSEN if link is self.hub else 0
        self.send(link, Kind.CONTROL, self.ping_body(flags), path, keys)

    def _on_piece(self, datagram, path):
        if not (link := self.links.get(datagram.peer)):
            self.query(datagram.peer)
            return
        piece = Piece.open(link.receive_piece_key, datagram)
        have = link.pieces[datagram.kind, piece.serial]
        have[piece.index] = piece
        if len(have) < piece.count:
            return
        pieces = [have[index] for index in range(piece.count)]
        message = b"".join(each.data for each in pieces)
        assert pieces == Piece.cut(piece.serial, message)
        if datagram.kind == Kind.RESPONSE:
            if link.initiation and link.initiation.pieces[0].serial == piece.serial:
                self._finish(link, message, path)
        elif not link.initiation or link.id < self.id:
            link.initiation = None
            if piece.serial not in link.responses:
                self._respond(link, piece.serial, message)
            self.send_pieces(link, link.responses[piece.serial], path, Kind.RESPONSE)

    # ---- Receiving ----

    def _on_control(self, keys, body, path):
        link = keys.link
        if not keys.confirmed:
            keys.confirmed, link.keys = True, keys
        if body[0] == Control.PING:
            self.send(link, Kind.CONTROL, bytes([Control.PONG]) + body[2:26], path, keys)
        elif body[0] == Control.PONG:
            self.pongs[body[1:25]].append(path)
        elif body[0] == Control.STREAM:
            assert link is self.hub
            for message in self.stream.receive(body[1:]):
                self._on_message(message)

    def _on_datagram(self, data, path, tos=0):
        keys = self._keys.get(int.from_bytes(data[:4], "big"))
        datagram = Datagram.decode(data, keys.receive.mask if keys else self._mask)
        if keys and datagram.peer:
            assert keys.link is self.hub
            assert datagram.check == datagram.relay_tag(keys.receive.relay)
            path = RELAY
        elif keys:
            assert datagram.check == NO_CHECK
        elif datagram.check != NO_CHECK:
            return  # under keys that we have forgotten
        if datagram.kind in HANDSHAKE_KINDS:
            assert len(data) <= 1200
            assert (datagram.slot, datagram.lane) == (0, 0)
            self._on_piece(datagram, path)
            return
        if path is RELAY:
            history = self.links[datagram.peer].history
            keys = next(each for each in reversed(history) if each.id & 3 == datagram.slot)
        body = keys.open(datagram)
        if datagram.kind == Kind.CONTROL:
            self._on_control(keys, body, path)
        else:
            self.packets.put(Arrival(body, datagram.kind, datagram.counter, keys, path, tos, data))

    def _read_udp(self):
        data, options, _, endpoint = self.socket.recvmsg(1 << 16, 64)
        if self.direct or endpoint[0] == self.spoke.hub.endpoint[0]:
            self._on_datagram(data, self.path_to(endpoint), options[0][2][0])

    def _tick(self):
        if not self.stream or not self.hub.keys:
            return
        self.stream.tick()
        if time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + 1
            self.send(self.hub, Kind.CONTROL, self.ping_body(wire.CHOSEN))

    def _step(self):
        tcp = [self.hub_path.socket] if isinstance(self.hub_path, Tcp) else []
        ready, _, _ = select.select([self.socket, *tcp], [], [], 0.02)
        with self._lock:
            for sock in ready:
                if sock is self.socket:
                    self._read_udp()
                else:
                    data = self.hub_path.receive()
                    assert data, "the hub closed the connection"
                    self._on_datagram(data, self.hub_path)
            self._tick()

    def _run(self):
        try:
            while not self._stopping:
                self._step()
        except Exception as error:
            self._error = error

    def _stop(self):
        self._stopping = True
        self._thread.join()
        if self._error:
            raise self._error

    def wait(self, probe, what):
        def checked():
            if self._error:
                raise self._error
            return probe()

        return wait_until(checked, what, PATIENCE)

    def receive(self):
        """The next packet, or half of one."""
        self.wait(self.packets.qsize, "a packet")
        return self.packets.get()
