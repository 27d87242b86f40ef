"""A Lewes client and gateway over real sockets, for tests to script."""

import os
import socket
import threading
import time
from contextlib import suppress

from . import wire
from .keys import KEMS, X25519, Identity
from .session import Choices, Initiator, Responder, now_ms, salt
from .wire import Forward, Request, Response, Tunnel, Type


def family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def new_socket(host, address, kind=socket.SOCK_STREAM):
    return host.adopt(host.call(socket.socket, family(address), kind))


class Connection:
    """Packets over TCP, each after its length."""

    def __init__(self, sock):
        self.socket = sock
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.bytes_sent = self.bytes_received = 0

    @classmethod
    def dial(cls, host, endpoint, source=None):
        sock = new_socket(host, endpoint[0])
        if source:
            sock.bind((source, 0))
        sock.connect(endpoint)
        return cls(sock)

    def send(self, *packets):
        data = b"".join(map(wire.frame, packets))
        self.bytes_sent += len(data)
        self.socket.sendall(data)

    def receive(self):
        """None once the other side has closed."""
        length = self._read(4)
        return length and self._read(int.from_bytes(length, "big"))

    def exchange(self, packet):
        with suppress(ConnectionError):
            self.send(packet)
        return self.receive()

    def close(self):
        self.socket.close()

    def _read(self, size):
        data = b""
        with suppress(ConnectionError):
            while len(data) < size and (more := self.socket.recv(size - len(data))):
                data += more
        self.bytes_received += len(data)
        return data if len(data) == size else None


class Through:
    """Stands in for a connection to `target`, by way of a client's session with an entry."""

    def __init__(self, entry, target):
        self._entry, self._target = entry, target

    def exchange(self, packet):
        return self._entry.ask(Forward(self._target.key, self._target.address, packet).encode())


class Client:
    """`gateway` is anything with a `key`, an `endpoint` and, for datagrams, a `data_endpoint`.

    Our clock is `skew` seconds fast.
    """

    def __init__(
        self, host, gateway, kem=X25519, *, identity=None, via=None, source=None, skew=0, **how
    ):
        self.host, self.gateway, self.source, self.skew = host, gateway, source, skew
        how.setdefault("choices", Choices(salt=salt(skew), psq_time_ms=now_ms(skew)))
        self.identity = identity or Identity()
        self.initiator = Initiator(self.identity, gateway.key, kem, **how)
        self.link = (
            Through(via, gateway) if via else Connection.dial(host, gateway.endpoint, source)
        )
        self.session = self.reply = self._udp = None
        self._steps = list(self.initiator.steps)

    def next_packet(self):
        """The handshake's next, unsent."""
        return self._steps.pop(0)(self.reply)

    def advance(self, steps):
        """Returns the last reply, which is None if the gateway closed instead."""
        for _ in range(steps):
            self.reply = self.link.exchange(self.next_packet())
            if not self.reply:
                break
        return self.reply

    def open(self):
        assert self.advance(len(self._steps)), "the gateway closed the connection"
        self.session = self.initiator.finish(self.reply)
        return self

    def reconnect(self):
        self.link.close()
        self.link = Connection.dial(self.host, self.gateway.endpoint, self.source)
        return self

    def ask(self, data):
        reply = self.link.exchange(self.session.seal(data))
        return reply and self.session.open(reply)

    def request(self, ticket=None, mixnet=False, **fields):
        """By default, for a tunnel, with a mock ticket."""
        fields.setdefault("time", int(time.time() + self.skew))
        if mixnet:
            keys = self.identity.key + self.identity.x_key
            fields = {"mixnet_keys": keys, "ticket_type": wire.MIXNET_ENTRY} | fields
        return Request(ticket or wire.mock_ticket(self.gateway.key), **fields)

    def register(self, request=None, **fields):
        """The response, or None if the gateway closed instead."""
        answer = self.ask((request or self.request(**fields)).encode())
        return answer and Response.decode(answer)

    def rekey(self, index=None):
        """Returns the session that it leaves."""
        parent = self.session
        kk2 = parent.open(self.link.exchange(parent.start_rekey()), Type.KK2)
        ready, self.session = parent.finish_rekey(kk2, index)
        self.link.send(ready)
        return parent

    def is_served(self):
        """Whether the session still carries a request and its answer. This one buys nothing."""
        answer = self.register(time=0)
        return answer is not None and answer.error == "Invalid timestamp"

    def send_datagrams(self, *datagrams):
        endpoint = self.gateway.data_endpoint
        self._udp = self._udp or new_socket(self.host, endpoint[0], socket.SOCK_DGRAM)
        for datagram in datagrams:
            self._udp.sendto(datagram, endpoint)


class Gateway:
    """Serves each connection on a thread. Tests replace `answer` or `tamper` to misbehave."""

    def __init__(self, host, address="127.0.0.1", kems=KEMS, reference=False, identity=None):
        self.kems, self.reference = kems, reference
        self.identity = identity or Identity()
        self.key, self.text = self.identity.key, self.identity.text
        self.tunnel = Tunnel(os.urandom(32), ("0.0.0.0", 51822), "10.1.0.2", "fc01::2")
        self.responders, self.requests, self.forwards, self.faults = [], [], [], []
        self.collisions = 0  # so many hellos are told that their index is taken
        self._listener = new_socket(host, address)
        self._listener.bind((address, 0))
        self._listener.listen()
        self._listener.settimeout(None)
        self.endpoint = self._listener.getsockname()[:2]
        self.address = wire.join_address(self.endpoint)
        self.connections = []
        # Started from inside the host, the threads and their sockets are in its namespace.
        host.call(lambda: threading.Thread(target=self._accept, daemon=True).start())

    def answer(self, request):
        """A response or its bytes, or None to hang up."""
        if request.mixnet_keys:
            return Response(mixnet_keys=self.key + self.identity.x_key, balance=200_000_000)
        return Response(tunnel=self.tunnel, balance=500_000_000)

    def tamper(self, _responder, _step, reply):
        """What to send in place of a handshake's reply, or None to hang up. Steps count from 0."""
        return reply

    def close(self):
        """Fails if the client broke the protocol."""
        self._listener.shutdown(socket.SHUT_RDWR)
        if self.faults:
            raise self.faults[0]

    def _accept(self):
        with suppress(OSError):
            while True:
                self.connections.append(link := Connection(self._listener.accept()[0]))
                threading.Thread(target=self._serve, args=[link], daemon=True).start()

    def _serve(self, link):
        with link.socket:
            try:
                if session := self._handshake(link):
                    self._converse(link, session)
            except ConnectionError:
                pass
            except Exception as fault:
                self.faults.append(fault)

    def _handshake(self, link):
        responder = Responder(self.identity, self.kems, self.reference)
        self.responders.append(responder)
        for number, step in enumerate(responder.steps):
            packet = link.receive()
            reply = packet and step(packet)
            if reply and self.collisions:
                self.collisions -= 1
                link.send(wire.Packet(Type.COLLISION, responder.index).encode())
                return self._handshake(link)
            if not (reply := reply and self.tamper(responder, number, reply)):
                return None
            link.send(reply)
        return responder.session

    def _converse(self, link, session):
        onward = None
        while packet := link.receive():
            data = session.open(packet)
            try:
                self.requests.append(request := Request.decode(data))
            except ValueError:
                self.forwards.append(forward := Forward.decode(data))
                onward = onward or Connection(
                    socket.create_connection(wire.split_address(forward.address))
                )
                answer = onward.exchange(forward.packet)
            else:
                answer = self.answer(request)
            if answer is None:
                break
            link.send(session.seal(answer.encode() if isinstance(answer, Response) else answer))
        if onward:
            onward.close()
