"""Identities, the three KEMs, and what PSQ derives from them."""

import hashlib
import hmac
import json
import os
import struct

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import mlkem
from harness.noise import x25519

from .wire import base58

P = 2**255 - 19


def montgomery(key):
    """The X25519 key that goes with an Ed25519 key."""
    y = int.from_bytes(key, "little") % 2**255
    return ((1 + y) * pow(1 - y, -1, P) % P).to_bytes(32, "little")


def verify(key, signature, message):
    Ed25519PublicKey.from_public_bytes(key).verify(signature, message)


class Identity:
    def __init__(self, seed=None):
        seed = seed or os.urandom(32)
        private = Ed25519PrivateKey.from_private_bytes(seed)
        self.sign = private.sign
        self.key = private.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        self.text = base58(self.key)
        self.x_secret, self.x_key = hashlib.sha512(seed).digest()[:32], montgomery(self.key)


def publish(identity, x25519_key, port, kem_keys):
    """A node's signed keys for wire 2, as Nym's serve them."""
    data = {"enabled": True, "control_port": port, "data_port": 51264}
    data |= {"x25519": base58(x25519_key), "kem_keys": kem_keys}
    signature = identity.sign(json.dumps(data, separators=(",", ":")).encode())
    return {"data": data, "signature": base58(signature)}


def prefixed(data):
    """After its length, in QUIC's form."""
    return (bytes([len(data)]) if len(data) < 64 else struct.pack(">H", 0x4000 | len(data))) + data


class X25519:
    """Each KEM's instances are key pairs. `random` is 64 bytes, of which it takes what it needs."""

    name, suite, tag = "x25519", 255, b"\0"

    def __init__(self, random):
        self._secret = random[:32]
        self.public = x25519(self._secret)

    @staticmethod
    def encapsulate(public, random):
        return x25519(random[:32]), x25519(random[:32], public)

    def decapsulate(self, ciphertext):
        return x25519(self._secret, ciphertext)

    @classmethod
    def tagged(cls, value):
        return cls.tag + value

    @classmethod
    def untagged(cls, data):
        assert data[:1] == cls.tag
        return data[1:]


class MlKem(mlkem.KeyPair):
    name, suite, tag = "ml-kem-768", 1, b"\3"
    classical_size = 0  # of the end of a key or a ciphertext, which its length leaves out

    def __init__(self, random):
        super().__init__(random[:32])

    @staticmethod
    def encapsulate(public, random):
        return mlkem.encapsulate(public, random[:32])

    @classmethod
    def tagged(cls, value):
        cut = len(value) - cls.classical_size
        return cls.tag + prefixed(value[:cut]) + value[cut:]

    @classmethod
    def untagged(cls, data):
        assert data[:3] == cls.tag + b"\x44\x40"
        return data[3:]


class XWing(MlKem):
    name, suite, tag = "x-wing", 0, b"\5"
    classical_size = 32

    def __init__(self, random):
        seeds = hashlib.shake_256(random[:32]).digest(96)
        self._lattice, self._curve = MlKem(seeds), X25519(seeds[64:])
        self.public = self._lattice.public + self._curve.public

    @classmethod
    def encapsulate(cls, public, random):
        ciphertext, first = MlKem.encapsulate(public[:-32], random)
        ephemeral, second = X25519.encapsulate(public[-32:], random[32:])
        return ciphertext + ephemeral, cls._combine(first, second, ephemeral, public)

    def decapsulate(self, ciphertext):
        first, ephemeral = self._lattice.decapsulate(ciphertext[:-32]), ciphertext[-32:]
        return self._combine(first, self._curve.decapsulate(ephemeral), ephemeral, self.public)

    @staticmethod
    def _combine(first, second, ephemeral, public):
        return hashlib.sha3_256(
            first + second + ephemeral + public[-32:] + rb"\.//^" b"\\"
        ).digest()


KEMS = X25519, MlKem, XWing


def expand(key, info, size=32):
    return HKDFExpand(SHA256(), size, info).derive(key)


class Psq:
    """Everything that follows from one encapsulation."""

    TO_GATEWAY, TO_CLIENT = b"AEAD-Initiator-Responder", b"AEAD-Responder-Initiator"

    def __init__(self, kem, public, ciphertext, shared, index):
        context = kem.tagged(public) + kem.tagged(ciphertext) + struct.pack("<I", index)
        self.k0 = expand(kem.tag + shared[:31], context)
        mac = hmac.digest(expand(self.k0, b"Confirmation"), b"MAC-Input", "sha256")
        self.confirmed = kem.tagged(ciphertext) + mac  # what the client signs
        self._key = expand(self.k0, b"PSK")
        self.secret = expand(self._key, b"PSK-Registration")

    def seal(self, direction, plain):
        key = expand(self._key, direction, 44)
        sealed = ChaCha20Poly1305(key[:32]).encrypt(key[32:], plain, None)
        return sealed[-16:] + prefixed(sealed[:-16])

    def open(self, direction, data):
        key = expand(self._key, direction, 44)
        ciphertext = data[18:] if data[16] & 0x40 else data[17:]
        assert prefixed(ciphertext) == data[16:]
        return ChaCha20Poly1305(key[:32]).decrypt(key[32:], ciphertext + data[:16], None)
