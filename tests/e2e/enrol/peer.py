"""A spoke and a hub that a test moves one message at a time, written from docs/enrolment.md."""

import os
import time
from contextlib import suppress
from types import SimpleNamespace

from cryptography.exceptions import InvalidTag

from harness import packets
from lewes.keys import Identity, XWing
from lewes.peer import Client, Connection, new_socket
from lewes.session import Responder
from lewes.wire import join_address, split_address
from subnetra.configs import PORT
from subnetra.wire import Header, Link

from .wire import VERSION, Kind, Offer, Plan, Token, Verdict, serial


class Tunnel:
    """One end of a link. It sends under any key that it is told to, and sees which the other uses.

    It fails if a nonce ever comes twice under one key, or if two keys share an epoch, which is all
    that tells them apart in a clear header.
    """

    def __init__(self, host, port, ids, addresses, masked, remote=None):
        self.socket = host.udp(port=port)
        self.remote = remote
        self.keys = []
        self._ids, self._addresses, self._masked = ids, addresses, masked
        self._epoch, self._seq = time.time_ns(), 0
        self._nonces, self._key_of_epoch = set(), {}

    def send(self, key):
        """An echo request. Returns what the reply will carry."""
        self._seq += 1
        mark = serial(self._seq)
        header = Header(1, 0, self._ids[0], self._epoch + self.keys.index(key), self._seq)
        link = Link(key, *self._ids, self._masked)
        self.socket.sendto(link.seal(header, packets.echo(*self._addresses, mark)), self.remote)
        return mark

    def receive(self):
        """The next datagram's key and content."""
        datagram, self.remote = self.socket.recvfrom(2048)
        for key in reversed(self.keys):
            with suppress(InvalidTag):
                header, inner = Link(key, *reversed(self._ids), self._masked).open(datagram)
                assert (key, header.epoch, header.seq) not in self._nonces
                self._nonces.add((key, header.epoch, header.seq))
                assert self._key_of_epoch.setdefault(header.epoch, key) == key
                return key, inner
        raise AssertionError("a datagram under no key of this link's")

    def ping(self, key):
        """Returns the key of the reply, which must be the next packet."""
        mark = self.send(key)
        inner = b""
        while not inner:
            reply_key, inner = self.receive()
        assert inner[28:] == mark
        return reply_key


class Spoke:
    """Each request gives its verdict, or None if the hub hung up instead."""

    def __init__(self, host, token, identity=None):
        self.host, self.token = host, token
        self.identity = identity or Identity()
        self.hub = SimpleNamespace(key=token.key, endpoint=split_address(token.address))
        self.client = self.plan = self.offer = self.tunnel = None
        self.serial = 0  # of the key in use

    def dial(self, kem=XWing):
        """A connection whose handshake has not begun."""
        if self.client:
            self.client.link.close()
        self.client = Client(self.host, self.hub, kem, identity=self.identity)
        return self.client

    def send(self, kind, body, version=VERSION):
        self.client.link.send(self.client.session.seal(bytes([version, kind]) + body))

    def receive(self, kind):
        if not (packet := self.client.link.receive()):
            return None
        answer = self.client.session.open(packet)
        assert answer[:2] == bytes([VERSION, kind])
        verdict, body = Verdict(answer[2]), answer[3:]
        if verdict != Verdict.GRANTED or kind == Kind.COMMIT:
            assert not body
        elif kind == Kind.JOIN:
            self.plan = Plan.decode(body)
        else:
            self._take(Offer.decode(body))
        return verdict

    def ask(self, kind, body, version=VERSION):
        with suppress(ConnectionError):
            self.send(kind, body, version)
        return self.receive(kind)

    def join(self):
        self.dial().open()
        return self.ask(Kind.JOIN, self.token.proof)

    def rotate(self):
        self.dial().open()
        return self.ask(Kind.ROTATE, serial(self.serial))

    def commit(self):
        self.serial = self.offer.serial
        return self.ask(Kind.COMMIT, serial(self.serial))

    def rekey(self):
        """A whole rotation. Returns the new key."""
        assert self.rotate() == Verdict.GRANTED
        assert self.commit() == Verdict.GRANTED
        return self.offer.key

    def _take(self, offer):
        self.offer, self.plan = offer, offer.plan
        plan = offer.plan
        self.tunnel = self.tunnel or Tunnel(
            self.host,
            0,
            (plan.id, plan.hub_id),
            (plan.address.partition("/")[0], Hub.address),
            plan.obfuscate,
            remote=(self.hub.endpoint[0], plan.port),
        )
        self.tunnel.keys.append(offer.key)


class Call:
    """A spoke's connection to the scripted hub."""

    def __init__(self, sock, identity):
        self.link = Connection(sock)
        self.responder = Responder(identity, [XWing])
        self._steps = list(self.responder.steps)
        self.kind = self.body = None

    def advance(self, steps):
        for _ in range(steps):
            self.link.send(self._steps.pop(0)(self.link.receive()))
        return self

    def expect(self, kind):
        """Ends the handshake if need be, and reads a request."""
        self.advance(len(self._steps))
        request = self.responder.session.open(self.link.receive())
        assert request[:2] == bytes([VERSION, kind])
        self.kind, self.body = kind, request[2:]
        return self

    def say(self, data):
        self.link.send(self.responder.session.seal(data))
        return self

    def answer(self, body=b"", verdict=Verdict.GRANTED):
        return self.say(bytes([VERSION, self.kind, verdict]) + body)

    def close(self):
        self.link.close()


class Hub:
    """It has one spoke, to which it gives `plan`."""

    address = "10.77.0.1"

    def __init__(self, host, identity=None, **plan):
        self.host, self.plan = host, Plan(**plan)
        self.identity = identity or Identity()
        endpoint = (host.address, PORT)
        expiry = int(time.time()) + 3600
        self.token = Token(join_address(endpoint), self.identity.key, os.urandom(16), expiry)
        self._listener = new_socket(host, host.address)
        self._listener.bind(endpoint)
        self._listener.listen()
        self.tunnel = Tunnel(
            host,
            self.plan.port,
            (self.plan.hub_id, self.plan.id),
            (self.address, self.plan.address.partition("/")[0]),
            self.plan.obfuscate,
        )
        self.offer = self.call = None

    def accept(self):
        self.call = Call(self.host.adopt(self._listener.accept()[0]), self.identity)
        return self.call

    def admit(self):
        call = self.accept().expect(Kind.JOIN)
        assert call.body == self.token.proof
        return call.answer(self.plan.encode())

    def make_offer(self):
        """Answers the ROTATE that has been read. Returns the key."""
        self.offer = Offer(len(self.tunnel.keys) + 1, os.urandom(32), self.plan)
        self.tunnel.keys.append(self.offer.key)
        self.call.answer(self.offer.encode())
        return self.offer.key

    def rekey(self):
        """A whole rotation. Returns the new key."""
        self.accept().expect(Kind.ROTATE)
        key = self.make_offer()
        assert self.call.expect(Kind.COMMIT).body == serial(self.offer.serial)
        self.call.answer()
        return key
