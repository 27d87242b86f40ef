"""LWF's bytes, written from the profile and not from the C code."""

import base64
import functools
import hashlib
import os
import struct
import time
from dataclasses import dataclass, field, replace

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness.blake3 import blake3, derive_key
from harness.noise import x25519

ETHERTYPE, PORT = 0x4C57, 8710
CLEARTEXT, RELAY, FRAGMENT, PRIORITY, MODE_B = 0x01, 0x02, 0x04, 0x08, 0x40
DATA = 0x0001
CARD, HS1, HS2, HS3, HEARTBEAT, CLOSE, ACK = range(0x5300, 0x5307)
MESSAGE, RECEIPT, BUNDLE, FETCH, SHARED_KEY = range(0x5310, 0x5315)
LAST, WIDE = 0x01, 0x02
OFFER_WIDE = b"\1"
IN_PROGRESS, COMMITTED, REFUSED, LATER = range(4)

HEADER = struct.Struct(">BBH16s16s8s8sII24s4s")
TRAILER, TAG, MAX_PAYLOAD = 68, 16, 65535
WHOLE, PIECE = struct.Struct(">16sQ"), struct.Struct(">16sQIB")
LIVE_ROOM = 1350 - HEADER.size - TRAILER - TAG
BUNDLE_ROOM = MAX_PAYLOAD - TAG


def _crc_of_byte(crc):
    for _ in range(8):
        crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc = crc >> 8 ^ CRC_TABLE[crc & 0xFF ^ byte]
    return (crc ^ 0xFFFFFFFF).to_bytes(4, "big")


def with_crc(data):
    return data + crc32c(data)


def flipped(data, at):
    changed = bytearray(data)
    changed[at] ^= 1
    return bytes(changed)


class Card:
    def __init__(self, keys):
        self.keys, self.signing_key, self.exchange_key = keys, keys[:32], keys[32:]
        self.hint = blake3(self.exchange_key)[:8]
        self.cellid = derive_key("sealwire lwf3 cellid", keys)[:16]
        self.address = "lwf3:" + base64.urlsafe_b64encode(keys + self.cellid[:5]).decode()

    @classmethod
    def at(cls, address):
        card = cls(base64.urlsafe_b64decode(address.removeprefix("lwf3:"))[:64])
        assert card.address == address
        return card


class Identity(Card):
    def __init__(self, seed=None):
        seed = seed or os.urandom(32)
        signer = Ed25519PrivateKey.from_private_bytes(seed)
        self.sign = signer.sign
        self.secret = hashlib.sha256(seed + b"libertaria-soulkey-x25519-v1").digest()
        public = signer.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        super().__init__(public + x25519(self.secret))


@dataclass
class Frame:
    """Any field may be set to what the profile forbids. `length` is the payload's unless given."""

    flags: int
    type: int
    source: bytes
    destination: bytes
    source_hint: bytes
    destination_hint: bytes
    seq: int = 0
    length: int | None = None
    nonce: bytes = bytes(24)
    reserved: bytes = bytes(4)
    version: int = 3
    payload: bytes = b""
    signature: bytes = field(default=b"", repr=False)

    @classmethod
    def between(cls, source, destination, flags, kind, /, **fields):
        ends = source.cellid, destination.cellid, source.hint, destination.hint
        return replace(cls(flags, kind, *ends), **fields)

    @classmethod
    def parse(cls, data):
        version, *fields = HEADER.unpack_from(data)
        frame = cls(*fields, version, data[HEADER.size : -TRAILER], data[-TRAILER:-4])
        assert (version, frame.length, frame.reserved) == (3, len(frame.payload), bytes(4))
        assert not frame.flags & 0xB0
        assert data[-4:] == crc32c(data[:-4])
        assert frame.flags & MODE_B or frame.nonce[8:] == bytes(16)
        return frame

    @property
    def counter(self):
        return int.from_bytes(self.nonce[:8], "little")

    @property
    def tag(self):
        return (self.seq - self.counter) % 2**32

    @property
    def header(self):
        length = len(self.payload) if self.length is None else self.length
        ends = self.source, self.destination, self.source_hint, self.destination_hint
        rest = self.seq, length, self.nonce, self.reserved
        return HEADER.pack(self.version, self.flags, self.type, *ends, *rest)

    def signed(self, identity):
        body = self.header + self.payload
        return with_crc(body + identity.sign(body))

    def verify(self, card):
        assert (self.source, self.source_hint) == (card.cellid, card.hint)
        key = Ed25519PublicKey.from_public_bytes(card.signing_key)
        key.verify(self.signature, self.header + self.payload)

    def _cipher(self, key):
        if self.flags & MODE_B:
            return ChaCha20Poly1305(hchacha20(key, self.nonce[:16])), bytes(4) + self.nonce[16:]
        return ChaCha20Poly1305(key), bytes(4) + self.nonce[:8]

    def encrypted(self, key):
        cipher, nonce = self._cipher(key)
        header = replace(self, length=len(self.payload) + TAG).header
        return replace(self, payload=cipher.encrypt(nonce, self.payload, header))

    def decrypt(self, key):
        cipher, nonce = self._cipher(key)
        return cipher.decrypt(nonce, self.payload, self.header)


def hchacha20(key, nonce):
    """A block of ChaCha20 is the rounds plus their input, and this wants the rounds alone."""
    block = Cipher(algorithms.ChaCha20(key, nonce), None).encryptor().update(bytes(64))
    sums = struct.unpack("<8I", block[:16] + block[48:])
    inputs = struct.unpack("<8I", b"expand 32-byte k" + nonce)
    return struct.pack("<8I", *((a - b) % 2**32 for a, b in zip(sums, inputs, strict=True)))


@functools.cache
def mode_b_key(ours, sender, recipient, psk=None):
    shared = x25519(ours.secret, (recipient if ours is sender else sender).exchange_key)
    material = shared + sender.keys + recipient.keys + (psk or bytes(32))
    return derive_key("sealwire lwf3 mode-b key", material)


def card_frame(sender, recipient, flags=0, **fields):
    fields = {"payload": sender.keys} | fields
    return Frame.between(sender, recipient, CLEARTEXT | flags, CARD, **fields).signed(sender)


def stored_frame(sender, recipient, flags, kind, plain, psk=None, **fields):
    fields = {"nonce": os.urandom(24), "payload": plain} | fields
    frame = Frame.between(sender, recipient, MODE_B | flags, kind, **fields)
    return frame.encrypted(mode_b_key(sender, sender, recipient, psk)).signed(sender)


@dataclass
class Attributes:
    MAGIC = bytes.fromhex("9d4c57a7")

    mode: int
    mtime: int
    is_directory: bool = False
    hidden: bool = False

    @classmethod
    def in_id(cls, message_id):
        magic, mtime, bits = struct.unpack_from(">4sIH", message_id)
        found = cls(bits & 0o777, mtime, bool(bits & 0x200), bool(bits & 0x400))
        return found if magic == cls.MAGIC else None

    def new_id(self):
        bits = self.mode | self.is_directory << 9 | self.hidden << 10
        return struct.pack(">4sIH", self.MAGIC, self.mtime, bits) + os.urandom(6)


@dataclass
class Message:
    type: int
    stream: bytes
    id: bytes = field(default_factory=lambda: os.urandom(16))
    created: int = field(default_factory=lambda: int(time.time()))

    @classmethod
    def file(cls, name, content, **fields):
        """An empty name makes it text."""
        name = os.fsencode(name)
        return cls(MESSAGE, bytes([len(name)]) + name + content, **fields)

    @property
    def name(self):
        return self.stream[1 : 1 + self.stream[0]].decode()

    @property
    def content(self):
        return self.stream[1 + self.stream[0] :]

    def receipt(self):
        return Message(RECEIPT, self.id + blake3(self.content))

    def piece(self, index, last, data):
        return FRAGMENT, PIECE.pack(self.id, self.created, index, last) + data

    def pieces(self, room=LIVE_ROOM):
        """The flags and plaintext of each frame."""
        if WHOLE.size + len(self.stream) <= room:
            return [(0, WHOLE.pack(self.id, self.created) + self.stream)]
        step = room - PIECE.size
        return [
            self.piece(at // step, at + step >= len(self.stream), self.stream[at : at + step])
            for at in range(0, len(self.stream), step)
        ]

    def wide_pieces(self):
        step = BUNDLE_ROOM - PIECE.size
        starts = range(0, len(self.stream) or 1, step)
        return [
            self.piece(index, WIDE | (at == starts[-1]), self.stream[at : at + step])
            for index, at in enumerate(starts)
        ]


class Assembly:
    """The fragments of one message, in any order."""

    def __init__(self):
        self.held, self.next, self.count, self.head = {}, 0, None, None
        self.wide = False

    def add(self, frame, plain):
        layout = PIECE if frame.flags & FRAGMENT else WHOLE
        message_id, created, index, marks = (*layout.unpack_from(plain), 0, LAST)[:4]
        last, self.wide = marks & ~WIDE, bool(marks & WIDE)
        assert marks != WIDE or frame.length == MAX_PAYLOAD
        assert self.head in (None, (frame.type, message_id, created))
        assert last == 1 or (last == 0 and len(plain) > layout.size)
        self.head = frame.type, message_id, created
        self.held[index] = plain[layout.size :]
        self.count = index + 1 if last else self.count
        while self.next in self.held:
            self.next += 1

    @property
    def message(self):
        """None until it is whole."""
        if self.next != self.count:
            return None
        kind, message_id, created = self.head
        return Message(kind, b"".join(map(self.held.get, range(self.count))), message_id, created)

    def ack(self, status):
        return Ack(self.head[1], status, self.next, {i for i in self.held if i > self.next})


@dataclass
class Ack:
    LAYOUT = struct.Struct(">16sBI32s")

    id: bytes
    status: int
    next: int = 0
    held: set[int] = field(default_factory=set)

    @classmethod
    def parse(cls, plain):
        message_id, status, lowest, bitmap = cls.LAYOUT.unpack(plain)
        held = {lowest + i for i in range(256) if bitmap[i // 8] & 0x80 >> i % 8}
        return cls(message_id, status, lowest, held)

    def pack(self):
        bits = sum(1 << 255 - (i - self.next) for i in self.held if i < self.next + 256)
        return self.LAYOUT.pack(self.id, self.status, self.next, bits.to_bytes(32, "big"))


def seal(sender, recipient, message, psk=None, room=BUNDLE_ROOM):
    """A bundle."""
    return card_frame(sender, recipient, RELAY) + b"".join(
        stored_frame(sender, recipient, RELAY | flags, message.type, plain, psk, seq=index)
        for index, (flags, plain) in enumerate(message.pieces(room))
    )


def split(bundle):
    frames = []
    while bundle:
        size = HEADER.size + int.from_bytes(bundle[56:60], "big") + TRAILER
        frames.append(bundle[:size])
        bundle = bundle[size:]
    return frames


def unseal(recipient, sender, bundle, psk=None):
    """The message in a bundle, which must be just as the profile describes it."""
    card, *frames = map(Frame.parse, split(bundle))
    card.verify(sender)
    assert (card.type, card.flags & ~PRIORITY) == (CARD, CLEARTEXT | RELAY)
    assert (card.payload, card.destination) == (sender.keys, recipient.cellid)
    assembly = Assembly()
    for index, frame in enumerate(frames):
        frame.verify(sender)
        assert (frame.flags & ~FRAGMENT, frame.seq) == (MODE_B | RELAY, index)
        assert frame.destination == recipient.cellid
        assert frame is frames[-1] or frame.length == MAX_PAYLOAD
        assembly.add(frame, frame.decrypt(mode_b_key(recipient, sender, recipient, psk)))
        assert assembly.next == index + 1
    assert assembly.message
    return assembly.message


def _shared(seed):
    return Identity(seed), derive_key("sealwire lwf3 shared psk", seed)


def seal_shared(sender, recipients, message, psks=None):
    """A bundle for several."""
    seed = os.urandom(32)
    everyone, psk = _shared(seed)
    card, *frames = split(seal(sender, everyone, message, psk))
    plain = WHOLE.pack(message.id, message.created) + seed + bytes([len(recipients)])
    keys = [
        stored_frame(sender, recipient, RELAY, SHARED_KEY, plain, (psks or {}).get(recipient))
        for recipient in recipients
    ]
    return b"".join([card, *keys, *frames])


def unseal_shared(recipient, sender, bundle, psk=None):
    """The message, and the identity and psk that it is sealed for."""
    card, *frames = split(bundle)
    keys = [frame for frame in map(Frame.parse, frames) if frame.type == SHARED_KEY]
    (ours,) = (frame for frame in keys if frame.destination == recipient.cellid)
    ours.verify(sender)
    key = ours.decrypt(mode_b_key(recipient, sender, recipient, psk))[WHOLE.size :]
    assert key[32:] == bytes([len(keys)])
    everyone, psk = _shared(key[:32])
    return unseal(everyone, sender, b"".join([card, *frames[len(keys) :]]), psk), everyone, psk
