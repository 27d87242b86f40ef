"""The mesh's bytes, written from docs/mesh-wire.md and not from our C."""

import enum
import os
import struct
from dataclasses import dataclass, field
from io import BytesIO
from ipaddress import IPv4Address, IPv4Network, IPv6Address
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness import mlkem, noise
from harness.blake3 import derive_key
from harness.siphash import siphash

NAME = b"sealwire mesh 1"
HEADER, TAG = 20, 16
NO_CHECK = bytes(6)
LARGEST_PIECE = 1200 - HEADER - 12 - 12 - TAG
PUBLIC_KEY_FIELD, SECOND_PORT_FIELD = 1, 2
CHACHA = 1
CHOSEN = 1  # PING's flag
WANT_KEY = 1  # QUERY's flag

Kind = enum.IntEnum("Kind", "PACKET FIRST_HALF SECOND_HALF CONTROL INITIATION RESPONSE")
Control = enum.IntEnum("Control", "PING PONG STREAM GOODBYE PUNCH")
Message = enum.IntEnum("Message", "HELLO ADDRESSES QUERY BUCKET SYNCED INTRODUCE")
Record = enum.IntEnum("Record", "SETTINGS MEMBER ROUTE")
HANDSHAKE_KINDS = Kind.INITIATION, Kind.RESPONSE


def derive(purpose, material, size=32):
    return derive_key(f"{NAME.decode()} {purpose}", material, size)


class Reader(BytesIO):
    def take(self, size):
        data = self.read(size)
        assert len(data) == size
        return data

    def number(self, size):
        return int.from_bytes(self.take(size), "big")

    def network(self):
        """An address with a prefix length, as text."""
        return f"{IPv4Address(self.take(4))}/{self.number(1)}"

    def endpoint(self):
        address = IPv6Address(self.take(16))
        return str(address.ipv4_mapped or address), self.number(2)

    def fields(self):
        """Those of an enrolment message, or a bucket's records."""
        while kind := self.read(1):
            yield kind[0], self.take(self.number(2))


def encode_field(kind, value):
    return struct.pack(">BH", kind, len(value)) + value


def encode_endpoint(address, port):
    address = address if ":" in address else f"::ffff:{address}"
    return IPv6Address(address).packed + struct.pack(">H", port)


class PublicKey(bytes):
    @property
    def hash(self):
        return derive("key hash", self)

    @property
    def handshake_mask(self):
        return derive("handshake mask", self.hash, 16)


class Identity:
    def __init__(self, seed):
        secrets = derive("identity", seed, 96)
        self.x25519, self.mlkem = secrets[:32], mlkem.KeyPair(secrets[32:64])
        self.public = PublicKey(noise.x25519(self.x25519) + self.mlkem.public)

    def piece_keys(self, other):
        """For sending, and for receiving."""
        shared = noise.x25519(self.x25519, other[:32])
        ours, theirs = self.public.hash, other.hash
        return derive("piece", shared + ours + theirs), derive("piece", shared + theirs + ours)


class Handshake(noise.Handshake):
    """Noise with the KEM tokens. `ids` are the initiator's and the responder's."""

    PROTOCOL = noise.Protocol(
        "Noise_hybridKK_25519+MLKEM768_ChaChaPoly_BLAKE2b",
        "blake2b",
        ("skem e es ss", "ekem skem e ee se"),
    )

    def __init__(self, initiator, identity, remote, hub_key, ids):
        prologue = NAME + hub_key.hash + struct.pack(">HH", *ids)
        super().__init__(
            self.PROTOCOL, initiator, identity.x25519, prologue=prologue, remote=remote[:32]
        )
        self._ours = {"skem": identity.mlkem, "ekem": mlkem.KeyPair()}
        self._theirs = {"skem": remote[32:]}
        for key in (identity.public, remote) if initiator else (remote, identity.public):
            self._mix_hash(key[:32])
            self._mix_hash(key[32:])

    def _hashed(self, data):
        self._mix_hash(data)
        return data

    def write(self, payload):
        message = b""
        for token in self._next_tokens(writing=True):
            if token == "e":
                message += self._hashed(noise.x25519(self._secrets["e"]))
                message += self._hashed(self._ours["ekem"].public)
            elif token in self._ours:
                ciphertext, secret = mlkem.encapsulate(self._theirs[token], os.urandom(32))
                send = self._encrypt if token == "skem" else self._hashed
                message += send(ciphertext)
                self._mix_key(secret, and_hash=token == "skem")
            else:
                self._mix_secret(token)
        return message + self._encrypt(payload)

    def read(self, message):
        message = Reader(message)
        for token in self._next_tokens(writing=False):
            if token == "e":
                self.remote_ephemeral = self._hashed(message.take(32))
                self._theirs["ekem"] = self._hashed(message.take(1184))
            elif token == "ekem":
                self._mix_key(self._ours[token].decapsulate(self._hashed(message.take(1088))))
            elif token == "skem":
                ciphertext = self._decrypt(message.take(1088 + (TAG if self._key else 0)))
                self._mix_key(self._ours[token].decapsulate(ciphertext), and_hash=True)
            else:
                self._mix_secret(token)
        return self._decrypt(message.read())


class Payload(NamedTuple):
    link_id: int
    incarnation: int
    ciphers: int = CHACHA
    lanes: int = 1

    def encode(self):
        return struct.pack(">IIBB", *self)

    @classmethod
    def decode(cls, data):
        return cls(*struct.unpack_from(">IIBB", data))


class Datagram(NamedTuple):
    """With its header unmasked. `sealed` is the body and the tag."""

    link_id: int
    kind: int
    slot: int
    lane: int
    peer: int
    counter: int
    check: bytes
    sealed: bytes

    def _first_ten(self):
        first = struct.pack(">BBH", self.slot << 4 | self.kind, self.lane, self.peer)
        return first + self.counter.to_bytes(6, "big")

    def relay_tag(self, key):
        length = struct.pack(">H", HEADER + len(self.sealed))
        return siphash(key, self._first_ten() + length + self.sealed[-TAG:], 8)[:6]

    def encode(self, mask_key):
        masked = _mask(mask_key, self._first_ten() + self.check, self.sealed)
        return struct.pack(">I", self.link_id) + masked + self.sealed

    @classmethod
    def decode(cls, data, mask_key):
        header = Reader(data[:4] + _mask(mask_key, data[4:HEADER], data))
        link_id, first = header.number(4), header.number(1)
        lane, peer, counter = header.number(1), header.number(2), header.number(6)
        return cls(
            link_id, first & 15, first >> 4, lane, peer, counter, header.take(6), data[HEADER:]
        )


def _mask(key, header, datagram):
    return bytes(a ^ b for a, b in zip(header, siphash(key, datagram[-TAG:], 16), strict=True))


class Direction:
    """The keys for one way of a link."""

    def __init__(self, transport):
        keys = Reader(derive("link", transport, 96))
        self.packet, self.control, self.mask, self.relay = map(keys.take, (32, 32, 16, 16))
        self.secrets = transport, self.packet, self.control, self.mask, self.relay

    def _cipher(self, datagram):
        key = self.control if datagram.kind == Kind.CONTROL else self.packet
        nonce = bytes([datagram.kind, datagram.lane]) + datagram.counter.to_bytes(10, "big")
        return ChaCha20Poly1305(key), nonce

    def seal(self, datagram, body):
        cipher, nonce = self._cipher(datagram)
        return datagram._replace(sealed=cipher.encrypt(nonce, body, None))

    def open(self, datagram):
        cipher, nonce = self._cipher(datagram)
        return cipher.decrypt(nonce, datagram.sealed, None)


class Piece(NamedTuple):
    serial: int
    length: int
    count: int
    index: int
    data: bytes

    @classmethod
    def cut(cls, serial, message):
        count = -(-len(message) // LARGEST_PIECE)
        size = -(-len(message) // count)
        parts = (message[at : at + size] for at in range(0, len(message), size))
        return [cls(serial, len(message), count, *each) for each in enumerate(parts)]

    def seal(self, key, kind, sender):
        nonce, plain = os.urandom(12), struct.pack(">QHBB", *self[:4]) + self.data
        sealed = nonce + ChaCha20Poly1305(key).encrypt(nonce, plain, bytes([kind]))
        return Datagram(random_number(4), kind, 0, 0, sender, random_number(6), NO_CHECK, sealed)

    @classmethod
    def open(cls, key, datagram):
        nonce, sealed = datagram.sealed[:12], datagram.sealed[12:]
        plain = ChaCha20Poly1305(key).decrypt(nonce, sealed, bytes([datagram.kind]))
        return cls(*struct.unpack_from(">QHBB", plain), plain[12:])


def random_number(size):
    return int.from_bytes(os.urandom(size), "big")


class Introduction(NamedTuple):
    id: int
    attempt: int
    endpoint: tuple
    own_endpoint: tuple
    local_endpoints: list
    key: PublicKey  # or empty

    @classmethod
    def decode(cls, data):
        r = Reader(data)
        first = r.number(2), r.number(4), r.endpoint(), r.endpoint()
        return cls(*first, [r.endpoint() for _ in range(r.number(1))], PublicKey(r.read(1216)))


class Settings(NamedTuple):
    hub_id: int
    port: int
    mtu: int
    obfuscate: int
    rotate_secs: int
    max_key_age_secs: int
    subnet: str
    flags: int
    second_port: int


class Entry(NamedTuple):
    key_hash: bytes
    name: str
    networks: list


@dataclass
class Roster:
    """`routes` maps each network to a member's id."""

    settings: Settings = None
    members: dict = field(default_factory=dict)
    routes: dict = field(default_factory=dict)

    @classmethod
    def decode(cls, buckets):
        roster = cls()
        for number, bucket in buckets.items():
            for kind, body in Reader(bucket).fields():
                assert roster._add(kind, body) == number, "a record is in the wrong bucket"
        return roster

    def _add(self, kind, body):
        """Returns the record's bucket."""
        r = Reader(body)
        if kind == Record.SETTINGS:
            first = [r.number(size) for size in (2, 2, 2, 1, 4, 4)]
            self.settings = Settings(*first, r.network(), r.number(1), r.number(2))
            return 0
        if kind == Record.MEMBER:
            member_id, version, key_hash = r.number(2), r.number(1), r.take(32)
            assert version == 1
            name = r.take(r.number(1)).decode()
            networks = [r.network() for _ in range(r.number(1))]
            self.members[member_id] = Entry(key_hash, name, networks)
            return member_id % 256
        assert kind == Record.ROUTE
        network = IPv4Network(r.network())
        self.routes[network] = r.number(2)
        return sum(body[:5]) % 256

    def route(self, address):
        matches = [network for network in self.routes if IPv4Address(address) in network]
        return self.routes[max(matches, key=lambda each: each.prefixlen)] if matches else 0


def digests(buckets):
    """The body of a HELLO."""
    contents = (buckets.get(number) for number in range(256))
    return b"".join(derive("bucket", each, 8) if each else bytes(8) for each in contents)
