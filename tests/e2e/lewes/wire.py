"""The bytes of the Lewes Protocol, written apart from the library. Nothing here keeps state."""

import base64
import enum
import os
import struct
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from ipaddress import ip_address

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

Type = enum.IntEnum(
    "Type",
    "BUSY HANDSHAKE DATA HELLO KKT_REQUEST KKT_RESPONSE FORWARD COLLISION ACK "
    "SUBSESSION_REQUEST KK1 KK2 READY ABORT",
    start=0,
)
MIXNET_ENTRY, MIXNET_EXIT, WIREGUARD_ENTRY, WIREGUARD_EXIT = range(4)

BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
SPHINX_SIZE = 2413
G1 = bytes.fromhex(
    "97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
)
G2 = bytes.fromhex(
    "93e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
    "024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
)


def base58(key):
    number, text = int.from_bytes(key, "big"), ""
    while number:
        number, digit = divmod(number, 58)
        text = BASE58[digit] + text
    return text.rjust(len(text) + len(key) - len(key.lstrip(b"\0")), "1")


def from_base58(text):
    return sum(BASE58.index(c) * 58**i for i, c in enumerate(reversed(text))).to_bytes(32, "big")


def join_address(endpoint):
    address, port = endpoint[:2]
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def split_address(text):
    address, _, port = text.rpartition(":")
    return address.strip("[]"), int(port)


# ---- bincode ----


def varint(number):
    if number <= 250:
        return bytes([number])
    mark, size = next(pair for pair in ((251, 2), (252, 4), (253, 8)) if number < 256 ** pair[1])
    return bytes([mark]) + number.to_bytes(size, "big")


def signed(number):
    return varint(2 * number if number >= 0 else -2 * number - 1)


def vector(data):
    return varint(len(data)) + data


def option(data):
    return b"\0" if data is None else b"\1" + data


def ip(text):
    address = ip_address(text)
    return bytes([address.version == 6]) + address.packed


class Reader:
    def __init__(self, data):
        self.rest = data

    def take(self, size):
        if size > len(self.rest):
            raise ValueError("cut short")
        data, self.rest = self.rest[:size], self.rest[size:]
        return data

    def varint(self):
        mark = self.take(1)[0]
        return mark if mark <= 250 else int.from_bytes(self.take(2 << mark - 251), "big")

    def signed(self):
        number = self.varint()
        return number >> 1 ^ -(number & 1)

    def vector(self):
        return self.take(self.varint())

    def ip(self, size=None):
        return str(ip_address(self.take(size or (16 if self.varint() else 4))))

    def end(self):
        if self.rest:
            raise ValueError("trailing bytes")


# ---- Packets ----


def frame(packet):
    return struct.pack(">I", len(packet)) + packet


@dataclass
class Packet:
    type: Type
    index: int
    counter: int = 0
    content: bytes = b""
    version: int = 1

    def encode(self, key=None):
        """With a key, it is sealed."""
        header = struct.pack("<IQ", self.index, self.counter)
        body = struct.pack("<B3xI", self.version, self.type) + self.content
        if not key:
            return header + body + bytes(16)
        return header + ChaCha20Poly1305(key).encrypt(header[4:] + bytes(4), body, header)

    @classmethod
    def decode(cls, data, key=None):
        """Stricter than a peer need be, since it judges what ours sends."""
        header, body = data[:12], data[12:-16]
        if key:
            body = ChaCha20Poly1305(key).decrypt(header[4:] + bytes(4), data[12:], header)
        else:
            assert data[-16:] == bytes(16), "a clear packet's trailer"
        assert body[:4] == b"\1\0\0\0", "the version, and the reserved bytes"
        kind = Type(int.from_bytes(body[4:8], "little"))
        return cls(kind, *struct.unpack("<IQ", header), body[8:])


# ---- What a session carries ----


def ticket(payment, pay_info, day, epoch=0):
    when = signed(day.year) + varint(day.timetuple().tm_yday)
    return payment + vector(pay_info) + when + varint(epoch)


def mock_ticket(gateway_key, kind=MIXNET_ENTRY):
    """Well formed, unlike any other, and worth nothing: generators for all of its points."""
    g1, g2, scalar = vector(G1), vector(G2), vector(bytes(32))
    points = [2 * g2, 4 * g1, b"\1" + g2, b"\1" + 2 * g1, 3 * (b"\1" + g1), b"\1", g1]
    listed = b"\1" + scalar
    proof = [3 * scalar, b"\0", 2 * listed, scalar, 2 * listed, b"\3" + 3 * scalar]
    pay_info = os.urandom(32) + struct.pack(">q", int(time.time())) + gateway_key
    return ticket(b"".join([*points, bytes([kind]), *proof]), pay_info, datetime.now(UTC).date())


def stored_ticket(wire_form):
    """The form in which tickets are kept and exported."""
    reader = Reader(wire_form)
    payment, pay_info = _take_payment(reader), reader.vector()
    day = date(reader.signed(), 1, 1).toordinal() + reader.varint() - 1
    return frame(payment) + pay_info + struct.pack(">iQ", day + 1721425, reader.varint())


def _take_payment(reader):
    """Its one optional response follows a count at a fixed place."""
    return reader.take(1190 if reader.rest[887:888] == b"\1" else 1157)


@dataclass
class Request:
    ticket: bytes
    wireguard_key: bytes = field(default_factory=lambda: os.urandom(32))
    ticket_type: int = WIREGUARD_ENTRY
    mixnet_keys: bytes | None = None  # Ed25519, then X25519
    client_ip: str = "192.0.2.1"
    time: int = field(default_factory=lambda: int(time.time()))

    def encode(self):
        key = vector(base64.b64encode(self.wireguard_key))
        terms = varint(self.ticket_type) + option(self.mixnet_keys)
        return key + self.ticket + terms + ip(self.client_ip) + varint(self.time)

    @classmethod
    def decode(cls, data):
        reader = Reader(data)
        key = base64.b64decode(reader.vector(), validate=True)
        start = reader.rest
        _take_payment(reader), reader.vector(), reader.signed(), reader.varint(), reader.varint()
        paid, kind = start[: -len(reader.rest)], reader.varint()
        mixnet_keys = reader.take(64) if reader.varint() else None
        request = cls(paid, key, kind, mixnet_keys, reader.ip(), reader.varint())
        reader.end()
        return request


@dataclass
class Tunnel:
    key: bytes
    endpoint: tuple[str, int]
    ipv4: str
    ipv6: str

    def encode(self):
        endpoint = ip(self.endpoint[0]) + varint(self.endpoint[1])
        return vector(base58(self.key).encode()) + endpoint + ip(self.ipv4)[1:] + ip(self.ipv6)[1:]

    @classmethod
    def read(cls, reader):
        key = from_base58(reader.vector().decode())
        return cls(key, (reader.ip(), reader.varint()), reader.ip(4), reader.ip(16))


@dataclass
class Response:
    error: str | None = None
    tunnel: Tunnel | None = None
    mixnet_keys: bytes | None = None
    balance: int = 0

    def encode(self):
        error = None if self.error is None else vector(self.error.encode())
        parts = error, self.tunnel and self.tunnel.encode(), self.mixnet_keys
        return bytes([error is None]) + b"".join(map(option, parts)) + signed(self.balance)

    @classmethod
    def decode(cls, data):
        reader = Reader(data)
        success = reader.varint()
        error = reader.vector().decode() if reader.varint() else None
        tunnel = Tunnel.read(reader) if reader.varint() else None
        response = cls(error, tunnel, reader.take(64) if reader.varint() else None, reader.signed())
        reader.end()
        assert success == (error is None)
        return response


@dataclass
class Forward:
    key: bytes
    address: str
    packet: bytes

    def encode(self):
        return self.key + vector(self.address.encode()) + vector(self.packet)

    @classmethod
    def decode(cls, data):
        reader = Reader(data)
        request = cls(reader.take(32), reader.vector().decode(), reader.vector())
        reader.end()
        return request


def mix_packet(number=0, hop=("192.0.2.7", 1789), size=SPHINX_SIZE, kind=0, rotation=0):
    address = ip_address(hop[0])
    header = struct.pack(">BBBH", kind, rotation, address.version, hop[1]) + address.packed
    return header + number.to_bytes(size, "big")
