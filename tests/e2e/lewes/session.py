"""Both sides of a handshake, a step at a time, and the session that follows. No I/O.

Each step takes the other side's last packet and gives the next, so a test can stop anywhere or
spoil what passes. With `reference`, a side does as Nym's does: counters have no role bits, the
gateway's KEM key is its static one, and it answers any KEM with that key.
"""

import os
import struct
import time
from dataclasses import dataclass, field

from harness.blake3 import derive_key
from harness.noise import KKPSK0, XKPSK3, ChaCha20Poly1305, Handshake, nonce, x25519

from .keys import KEMS, X25519, Psq, montgomery, verify
from .wire import Packet, Reader, Type, varint, vector

CLIENT, GATEWAY = 1, 2
SEQUENCE = (1 << 48) - 1
UNSUPPORTED = 4 << 5
SEALED_AUTH_SIZE = 142


def new_index():
    return int.from_bytes(os.urandom(4), "little") or 1


def salt(skew=0):
    """From a clock that is `skew` seconds fast."""
    return struct.pack("<Q", int(time.time() + skew)) + os.urandom(24)


def now_ms(skew=0):
    return int(1000 * (time.time() + skew))


def expect(data, kind, index, counter=0, key=None):
    """The content of a packet that must have this header, but for its role."""
    packet = Packet.decode(data, key)
    assert (packet.type, packet.index, packet.counter & SEQUENCE) == (kind, index, counter)
    return packet.content


def kkt_frame(signer, sequence, flags, suite, body, kkt_id):
    signed = bytes([0x10 | sequence, flags, suite, 0, 0, 0, 0]) + body + kkt_id
    return signed + signer.sign(signed)


def split_handshake(content):
    """PSQ's part, and Noise's."""
    end = 2 + int.from_bytes(content[:2], "little")
    return content[2:end], content[end:]


def join_handshake(psq, noise):
    return struct.pack("<H", len(psq)) + psq + noise


@dataclass
class Choices:
    """What a handshake leaves to chance and to the clock."""

    index: int = field(default_factory=new_index)
    salt: bytes = field(default_factory=salt)
    kkt_id: bytes = field(default_factory=lambda: os.urandom(16))
    kem_random: bytes = field(default_factory=lambda: os.urandom(64))
    ephemeral: bytes | None = None
    psq_time_ms: int = field(default_factory=now_ms)


class Side:
    def __init__(self, identity, role, reference, choices):
        self.identity, self.role, self.reference = identity, role, reference
        self.choices = choices or Choices()
        self.top = 0 if reference else role << 62

    def _derive(self):
        self.remote = montgomery(self.peer_key)
        static = x25519(self.identity.x_secret, self.remote)
        self.psk = derive_key("nym-lp-psk-psq-v1", static + self.psq.secret + self.salt)
        self.outer_key = derive_key("lp-outer-aead", self.psk)
        self.noise = Handshake(
            XKPSK3,
            self.role == CLIENT,
            self.identity.x_secret,
            remote=self.remote if self.role == CLIENT else None,
            psk=self.psk,
            ephemeral=self.choices.ephemeral,
        )

    def _sealed(self, kind, sequence, content=b""):
        return Packet(kind, self.index, self.top | sequence, content).encode(self.outer_key)


class Initiator(Side):
    def __init__(self, identity, gateway_key, kem=X25519, reference=False, choices=None):
        super().__init__(identity, CLIENT, reference, choices)
        self.peer_key, self.kem = gateway_key, kem
        self.index, self.salt = self.choices.index, self.choices.salt
        self.steps = self.hello, self.ask_for_key, self.first_message, self.third_message

    def hello(self, _=None):
        keys = self.identity.x_key + self.identity.key
        return Packet(Type.HELLO, 0, 0, struct.pack("<I", self.index) + keys + self.salt).encode()

    def ask_for_key(self, ack):
        expect(ack, Type.ACK, self.index)
        request = kkt_frame(self.identity, 0, 0, self.kem.suite, b"", self.choices.kkt_id)
        return Packet(Type.KKT_REQUEST, self.index, 0, request).encode()

    def first_message(self, response):
        frame = expect(response, Type.KKT_RESPONSE, self.index)
        verify(self.peer_key, frame[-64:], frame[:-64])
        assert frame[:7] == bytes([0x11, 1, self.kem.suite, 0, 0, 0, 0])
        assert frame[-80:-64] == self.choices.kkt_id
        self.kem_key = frame[7:-80]
        encapsulation = self.kem.encapsulate(self.kem_key, self.choices.kem_random)
        self.psq = Psq(self.kem, self.kem_key, *encapsulation, self.index)
        self._derive()
        message = self.psq.confirmed + self.psq.seal(Psq.TO_GATEWAY, self.auth())
        content = join_handshake(message, self.noise.write())
        return Packet(Type.HANDSHAKE, self.index, 1, content).encode()

    def auth(self):
        times = struct.pack(">QI8xQ", *divmod(self.choices.psq_time_ms, 1000), 3600000)
        return times + self.identity.sign(self.psq.confirmed) + self.identity.key

    def third_message(self, second):
        psq, noise = split_handshake(expect(second, Type.HANDSHAKE, self.index, 1, self.outer_key))
        assert self.psq.open(Psq.TO_CLIENT, psq) == b"nym-lp-handle"
        assert self.noise.read(noise) == b""
        return self._sealed(Type.HANDSHAKE, 2, self.noise.write())

    def finish(self, ack):
        expect(ack, Type.ACK, self.index, 0, self.outer_key)
        return Session(self, self.index, self.outer_key, self.noise, ours=3, theirs=2)


class Responder(Side):
    def __init__(self, identity, kems=KEMS, reference=False, choices=None):
        super().__init__(identity, GATEWAY, reference, choices)
        self.kems = {kem.suite: kem for kem in kems}
        self.steps = self.greet, self.give_key, self.second_message, self.acknowledge
        self.session = None

    def greet(self, hello):
        fields = struct.unpack("<I32s32s32s", expect(hello, Type.HELLO, 0))
        self.index, x_key, self.peer_key, self.salt = fields
        assert self.index
        assert x_key == montgomery(self.peer_key)
        return Packet(Type.ACK, self.index).encode()

    def give_key(self, request):
        frame = expect(request, Type.KKT_REQUEST, self.index)
        verify(self.peer_key, frame[-64:], frame[:-64])
        self.suite = frame[2]
        assert frame[:-80] == bytes([0x10, 0, self.suite, 0, 0, 0, 0])
        flags, body = 1 | UNSUPPORTED, b""
        if self.reference:
            self.pair = X25519(self.identity.x_secret)
        else:
            kem = self.kems.get(self.suite)
            self.pair = kem and kem(self.choices.kem_random)
        if self.pair:
            flags, body = 1, self.pair.public
        response = kkt_frame(self.identity, 1, flags, self.suite, body, frame[-80:-64])
        return Packet(Type.KKT_RESPONSE, self.index, 0, response).encode()

    def second_message(self, first):
        message, noise = split_handshake(expect(first, Type.HANDSHAKE, self.index, 1))
        confirmed, sealed = message[:-SEALED_AUTH_SIZE], message[-SEALED_AUTH_SIZE:]
        ciphertext = self.pair.untagged(confirmed[:-32])
        shared = self.pair.decapsulate(ciphertext)
        self.psq = Psq(self.pair, self.pair.public, ciphertext, shared, self.index)
        assert confirmed == self.psq.confirmed
        auth = self.psq.open(Psq.TO_GATEWAY, sealed)
        seconds, milliseconds, signature, key = struct.unpack(">QI16x64s32s", auth)
        assert key == self.peer_key
        verify(key, signature, confirmed)
        self.psq_time_ms = 1000 * seconds + milliseconds
        self._derive()
        assert self.noise.read(noise) == b""
        handle = self.psq.seal(Psq.TO_CLIENT, b"nym-lp-handle")
        return self._sealed(Type.HANDSHAKE, 1, join_handshake(handle, self.noise.write()))

    def acknowledge(self, third):
        assert not self.noise.read(expect(third, Type.HANDSHAKE, self.index, 2, self.outer_key))
        assert self.noise.remote == self.remote
        self.session = Session(self, self.index, self.outer_key, self.noise, ours=2, theirs=3)
        return self._sealed(Type.ACK, 0)


class Session:
    """`ours` and `theirs` are the first sequence numbers. A rekey makes a new session."""

    def __init__(self, side, index, outer_key, noise, ours=0, theirs=0, generation=0):
        self.side, self.index, self.outer_key = side, index, outer_key
        self.sequence, self.generation = ours, generation
        self.counters_seen = []
        self._sending, self._receiving = map(ChaCha20Poly1305, noise.split())
        self._sent, self._their_first, self._their_controls = 0, theirs, []
        self._rekey = None

    def packet(self, kind, content=b""):
        top = self.side.top and self.side.top | self.generation << 48
        self.sequence += 1
        return Packet(kind, self.index, top | self.sequence - 1, content).encode(self.outer_key)

    def seal(self, data):
        self._sent += 1
        return self.packet(Type.DATA, self._sending.encrypt(nonce(self._sent - 1), data, None))

    def open(self, data, kind=Type.DATA):
        """The application's data, or the content of a packet of another kind."""
        packet = Packet.decode(data, self.outer_key)
        assert (packet.type, packet.index) == (kind, self.index)
        assert packet.counter not in self.counters_seen
        self.counters_seen.append(packet.counter)
        sequence = packet.counter & SEQUENCE
        if kind != Type.DATA:
            self._their_controls.append(sequence)
            return packet.content
        number = sequence - self._their_first - sum(c < sequence for c in self._their_controls)
        return self._receiving.decrypt(nonce(number), packet.content, None)

    def start_rekey(self, ephemeral=None):
        """The later steps each take the content of the packet before."""
        self._begin(True, ephemeral)
        return self.packet(Type.KK1, vector(self._rekey.write()))

    def answer_rekey(self, kk1, ephemeral=None):
        self._begin(False, ephemeral)
        self._rekey.read(Reader(kk1).vector())
        return self.packet(Type.KK2, vector(self._rekey.write()))

    def finish_rekey(self, kk2, index=None):
        """The Ready packet, and the new session."""
        self._rekey.read(Reader(kk2).vector())
        index = index or new_index()
        return self.packet(Type.READY, varint(index)), self._promote(index)

    def follow_rekey(self, ready):
        return self._promote(Reader(ready).varint())

    @property
    def next_psk(self):
        """A session rekeys once, and its successor counts from 0 again."""
        return derive_key("lp-subsession-psk-v1", self.side.psq.secret + bytes(8))

    def _begin(self, initiator, ephemeral):
        secret, remote = self.side.identity.x_secret, self.side.remote
        self._rekey = Handshake(
            KKPSK0, initiator, secret, remote=remote, psk=self.next_psk, ephemeral=ephemeral
        )

    def _promote(self, index):
        outer_key = derive_key("lp-outer-aead", self.next_psk)
        return Session(self.side, index, outer_key, self._rekey, generation=self.generation + 1)
