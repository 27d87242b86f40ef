"""An LWF peer written from the profile and not from the C code. It holds the other side to the
profile as it goes, and does one thing at a time, so that a test can step in anywhere."""

import select
import socket
import time
from collections import defaultdict

from harness import noise
from harness.blake3 import blake3
from harness.wait import TIMEOUT

from . import wire
from .wire import CLEARTEXT, PRIORITY, RELAY, Ack, Assembly, Frame, Message

KDFS = {"noise": noise.XX, "keyed": noise.XX_KEYED}
RESEND_SECONDS = 0.5
WINDOW = 32


class Session:
    """Mode A, without I/O. `flags` and `fields` go into every frame."""

    def __init__(self, us, them, initiator, kdf="noise", ephemeral=None, flags=0, **fields):
        self.us, self.them, self.flags, self.fields = us, them, flags, fields
        first, second = (us, them) if initiator else (them, us)
        prologue = b"sealwire lwf3" + first.keys + second.keys
        self.handshake = noise.Handshake(
            KDFS[kdf], initiator, us.secret, prologue=prologue, ephemeral=ephemeral
        )
        self.id = self.send_key = self.receive_key = None
        self.counter = 0
        self.counters_seen = set()

    @property
    def tag(self):
        return int.from_bytes(self.id[:4], "big")

    def frame(self, flags, kind, payload, counter, **fields):
        numbers = {"seq": (self.tag + counter) % 2**32, "nonce": counter.to_bytes(24, "little")}
        fields = self.fields | numbers | fields
        return Frame.between(
            self.us, self.them, self.flags | flags, kind, payload=payload, **fields
        )

    def write_handshake(self, kind, flags=PRIORITY):
        """Returns a function from the number of a try to its frame."""
        payload = self.handshake.write()
        self._advance(payload)
        return lambda n=0: self.frame(CLEARTEXT | flags, kind, payload, n).signed(self.us)

    def read_handshake(self, frame):
        assert frame.flags & ~RELAY == CLEARTEXT | PRIORITY
        assert self.handshake.read(frame.payload) == b""
        assert frame.type == wire.HS1 or self.handshake.remote == self.them.exchange_key
        self._advance(frame.payload)
        assert frame.tag == self.tag

    def _advance(self, payload):
        self.id = self.id or blake3(payload)[:16]
        if self.handshake.done:
            self.send_key, self.receive_key = self.handshake.split()

    def encrypt(self, kind, plain=b"", flags=0, **fields):
        self.counter += 1
        return self.frame(flags, kind, plain, self.counter - 1, **fields).encrypted(self.send_key)

    def seal(self, kind, plain=b"", flags=0, **fields):
        return self.encrypt(kind, plain, flags, **fields).signed(self.us)

    def open(self, frame):
        assert frame.counter not in self.counters_seen, "a nonce was used twice"
        self.counters_seen.add(frame.counter)
        assert frame.flags & PRIORITY or frame.type not in (wire.ACK, wire.HEARTBEAT)
        return frame.decrypt(self.receive_key)


class Stream:
    """A TCP link that a Peer can use as it would a datagram socket. A listening socket stands for
    the next connection to it."""

    def __init__(self, sock):
        self._socket = sock
        self._listens = sock.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)

    def fileno(self):
        return self._socket.fileno()

    def close(self):
        self._socket.close()

    def sendto(self, frame, _address):
        self._socket.sendall(frame)

    def _read(self, size):
        data = b""
        while len(data) < size:
            part = self._socket.recv(size - len(data))
            assert part, "the connection was closed"
            data += part
        return data

    def recvfrom(self, _size):
        if self._listens:
            self._socket, self._listens = self._socket.accept()[0], False
        self._socket.settimeout(TIMEOUT)
        header = self._read(wire.HEADER.size)
        return header + self._read(int.from_bytes(header[56:60], "big") + wire.TRAILER), None


class Peer:
    """Talks to one node, `them`, through a datagram socket or a Stream. Without `address` it waits
    to be called. `sent` and `heard` record every frame. Its link must lose nothing: it repeats only
    HS1 and HS2, since any other repeat would change what a slow node answers and counts."""

    def __init__(self, identity, them, sock, address=None, kdf="noise"):
        self.identity, self.them, self.kdf = identity, them, kdf
        self.socket, self.address = sock, address
        self.sent, self.heard = [], []
        self._forget()

    def transmit(self, *frames):
        for frame in frames:
            self.sent.append(frame)
            self.socket.sendto(frame, self.address)

    def hear(self, seconds):
        if not select.select([self.socket], [], [], max(0, seconds))[0]:
            return None
        data, self.address = self.socket.recvfrom(1 << 16)
        frame = Frame.parse(data)
        frame.verify(self.them)
        assert frame.destination == self.identity.cellid
        self.heard.append(frame)
        return frame

    def expect(self, *kinds, again=lambda _try: None):
        """The next frame of one of these types, and of our session once we have one."""
        for attempt in range(int(TIMEOUT / RESEND_SECONDS)):
            again(attempt)
            deadline = time.monotonic() + RESEND_SECONDS
            while frame := self.hear(deadline - time.monotonic()):
                if self.session and frame.tag != self.session.tag:
                    continue
                if frame.type in kinds:
                    return frame
                if self.session and frame.type >= wire.MESSAGE:
                    self._unread.append(frame)
        raise AssertionError(f"no frame of type {' or '.join(map(hex, kinds))} came")

    @property
    def _on_stream(self):
        return isinstance(self.socket, Stream)

    def _forget(self):
        self.session, self.is_wide = None, False
        self._assemblies = defaultdict(Assembly)
        self._answers = {}
        self._unread = []  # fragments that came while we waited for something else

    def connect(self, **options):
        self._forget()
        self.session = session = Session(self.identity, self.them, True, self.kdf, **options)
        first = session.write_handshake(wire.HS1)

        def introduce(n):
            fields = session.fields | {"seq": (session.tag + n) % 2**32}
            card = wire.card_frame(self.identity, self.them, session.flags | PRIORITY, **fields)
            self.transmit(card, first(n))

        second = self.expect(wire.HS2, again=introduce)
        assert second.flags & RELAY == session.flags & RELAY
        session.read_handshake(second)
        self.transmit(session.write_handshake(wire.HS3)())
        greeting = session.open(self.expect(wire.HEARTBEAT))
        assert greeting in (b"", wire.OFFER_WIDE)
        self.is_wide = self._on_stream and (greeting or not session.flags & RELAY)
        return self

    def accept(self):
        self._forget()
        first = self.expect(wire.HS1)
        card = next(frame for frame in reversed(self.heard) if frame.type == wire.CARD)
        assert (card.type, card.payload, card.seq) == (wire.CARD, self.them.keys, first.seq)
        self.session = Session(self.identity, self.them, False, self.kdf, flags=first.flags & RELAY)
        self.session.read_handshake(first)
        second = self.session.write_handshake(wire.HS2)
        self.session.read_handshake(self.expect(wire.HS3, again=lambda n: self.transmit(second(n))))
        if self._on_stream and self.session.flags & RELAY:
            self.say(wire.HEARTBEAT, wire.OFFER_WIDE, PRIORITY)
        self.is_wide = self._on_stream and not self.session.flags & RELAY
        self.say(wire.HEARTBEAT, flags=PRIORITY)
        return self

    def say(self, kind, plain=b"", flags=0):
        self.transmit(self.session.seal(kind, plain, flags))

    def offer(self, message, *pieces):
        for flags, plain in pieces:
            self.say(message.type, plain, flags)

    def ack_for(self, message, accept=lambda _ack: True):
        while True:
            ack = Ack.parse(self.session.open(self.expect(wire.ACK)))
            if ack.id == message.id and accept(ack):
                return ack

    def send(self, message):
        """Returns the last ACK's status."""
        pieces = message.wide_pieces() if self.is_wide else message.pieces()
        ack, unsent = Ack(message.id, wire.IN_PROGRESS), 0
        while ack.status == wire.IN_PROGRESS:
            self.offer(message, *pieces[max(unsent, ack.next) : ack.next + WINDOW])
            unsent = ack.next + WINDOW
            ack = self.ack_for(message)
        return ack.status

    def fragment(self):
        """The next frame of a message, and its plaintext."""
        kinds = wire.MESSAGE, wire.BUNDLE, wire.FETCH
        frame = self._unread.pop(0) if self._unread else self.expect(*kinds)
        return frame, self.session.open(frame)

    def receive(self, status=wire.COMMITTED):
        """The next whole message, which is answered with `status` unless that is None."""
        while True:
            frame, plain = self.fragment()
            assembly = self._assemblies[plain[:16]]
            assembly.add(frame, plain)
            message, is_new = assembly.message, plain[:16] not in self._answers
            if message and is_new:
                self._answers[message.id] = status
            answer = self._answers.get(plain[:16], wire.IN_PROGRESS)
            if answer is not None:
                self.say(wire.ACK, assembly.ack(answer).pack(), PRIORITY)
            if message and is_new:
                return message

    def deposit(self, bundle):
        return self.send(Message(wire.BUNDLE, bundle))

    def fetch(self, status=wire.COMMITTED):
        """Every bundle that a relay holds for us."""
        assert self.send(Message(wire.FETCH, b"")) == wire.COMMITTED
        return list(iter(lambda: self.receive(status).stream, b""))
