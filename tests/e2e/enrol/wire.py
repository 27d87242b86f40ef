"""Tokens and messages, written from docs/enrolment.md and not from our C."""

import enum
import struct
from dataclasses import dataclass, field
from io import BytesIO
from socket import inet_aton, inet_ntoa
from typing import NamedTuple

from harness.blake3 import derive_key

VERSION = 1
Kind = enum.IntEnum("Kind", "JOIN ROTATE COMMIT")
Verdict = enum.IntEnum("Verdict", "GRANTED USED EXPIRED STRANGER LATER UNSUPPORTED", start=0)


class Token(NamedTuple):
    address: str
    key: bytes
    secret: bytes
    expiry: int

    @classmethod
    def parse(cls, text):
        address, _, digits = text.removeprefix("sealwire1:").rpartition(":")
        key, secret, expiry, _ = struct.unpack("32s16s5s4s", bytes.fromhex(digits))
        token = cls(address, key, secret, int.from_bytes(expiry, "big"))
        assert str(token) == text
        return token

    def __str__(self):
        body = self.key + self.secret + self.expiry.to_bytes(5, "big")
        checksum = derive_key("sealwire enrol 1 checksum", self.address.lower().encode() + body)
        return f"sealwire1:{self.address}:{(body + checksum[:4]).hex()}"

    @property
    def proof(self):
        """The body of a JOIN."""
        return self.secret + self.expiry.to_bytes(8, "big")

    @property
    def digest(self):
        return derive_key("sealwire enrol 1 token", self.proof)


def _network(text):
    address, length = text.split("/")
    return inet_aton(address) + bytes([int(length)])


def _read_network(stream):
    address, length = struct.unpack("4sB", stream.read(5))
    return f"{inet_ntoa(address)}/{length}"


@dataclass
class Plan:
    id: int = 32768
    hub_id: int = 1
    port: int = 18020
    mtu: int = 1400
    obfuscate: int = 1
    rotate_secs: int = 600
    max_key_age_secs: int = 0
    address: str = "10.77.128.1/16"
    behind_spoke: list = field(default_factory=list)
    behind_hub: list = field(default_factory=lambda: ["10.77.0.0/16"])

    NUMBERS = struct.Struct(">4HB2I")

    def encode(self):
        *numbers, address, ours, theirs = vars(self).values()
        data = self.NUMBERS.pack(*numbers) + _network(address)
        for networks in ours, theirs:
            data += struct.pack(">H", len(networks)) + b"".join(map(_network, networks))
        return data

    @classmethod
    def decode(cls, data):
        plan, fields = cls.decode_with_fields(data)
        assert not fields
        return plan

    @classmethod
    def decode_with_fields(cls, data):
        """The plan, and the bytes after it."""
        stream = BytesIO(data)

        def networks():
            return [_read_network(stream) for _ in range(int.from_bytes(stream.read(2), "big"))]

        numbers = cls.NUMBERS.unpack(stream.read(cls.NUMBERS.size))
        plan = cls(*numbers, _read_network(stream), networks(), networks())
        return plan, stream.read()


def serial(number):
    return number.to_bytes(8, "big")


class Offer(NamedTuple):
    """The body of a granted ROTATE."""

    serial: int
    key: bytes
    plan: Plan

    def encode(self):
        return serial(self.serial) + self.key + self.plan.encode()

    @classmethod
    def decode(cls, data):
        return cls(int.from_bytes(data[:8], "big"), data[8:40], Plan.decode(data[40:]))
