"""Xenia's bytes and our handshake, sharing no code with the program."""

import ctypes
import ctypes.util
import os
import struct
from hashlib import sha256, sha512

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import mlkem

FRAME, INPUT, FRAME_LZ4 = 0x10, 0x11, 0x12
REQUEST, RESPONSE, REVOCATION = 0x20, 0x21, 0x22
KEEPALIVE, REKEY, REKEY_ACK, GOODBYE, WINDOW = 0x30, 0x32, 0x33, 0x34, 0x35
HELLO, RESTORE = 0x36, 0x37
FILE_GET, FILE_BEGIN, FILE_DATA, FILE_END, FILE_RESULT = range(0x40, 0x45)
FILE_OFFER, FILE_ENTRY, FILE_LIST = range(0x45, 0x48)
SHELL_OPEN, SHELL_DATA, SHELL_EXIT = range(0x50, 0x53)
SCOPES = ("view", "input", "files", "shell")
LABEL = b"sealwire xenia 1 "
TYPE_AT = 6


def framed(data):
    return struct.pack(">I", len(data)) + data


def read_frame(file):
    """Empty at the end of the stream."""
    return file.read(int.from_bytes(file.read(4), "big"))


def hkdf(salt, secret, info):
    return HKDF(SHA256(), 32, salt, info).derive(secret)


def public_key(identity):
    return identity.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)


def verify(key, signature, message):
    Ed25519PublicKey.from_public_bytes(key).verify(signature, message)


def sign(identity, request_id, fingerprint, fields):
    body = struct.pack("<Q", request_id) + public_key(identity) + fingerprint + fields
    return body + identity.sign(body)


def request_fields(scope, until, reason):
    return struct.pack("<QIQ", until, SCOPES.index(scope), len(reason)) + reason + b"\0"


def _sodium(function, *inputs):
    point = ctypes.create_string_buffer(32)
    assert getattr(ctypes.CDLL(ctypes.util.find_library("sodium")), function)(point, *inputs) == 0
    return point.raw


def _prefixed(*parts):
    return b"".join(bytes([len(part)]) + part for part in parts)


def entry(kind, name=b"", size=0):
    return kind + struct.pack("<Q", size) + name


def offer(kind, name, size=0, replace=False):
    return kind + struct.pack("<BQ", replace, size) + name


_CPACE = b"CPaceRistretto255"


def _cpace_share(scalar, channel, secret, session_id):
    padding = bytes(127 - len(_prefixed(_CPACE, secret)))
    digest = sha512(_prefixed(_CPACE, secret, padding, channel, session_id)).digest()
    generator = _sodium("crypto_core_ristretto255_from_hash", digest)
    return _sodium("crypto_scalarmult_ristretto255", scalar, generator)


def _schedule(first, second, point, kem_secret):
    """The transcript's hash, and a function that derives a key from its label."""
    shares = first[20:52], b"", second[:32], b""
    shared = sha512(_prefixed(_CPACE + b"_ISK", first[4:20], point, *shares)).digest() + kem_secret
    transcript = sha256(first + second).digest()
    return transcript, lambda label: hkdf(transcript, shared, LABEL + label)


def shake_hands(exchange, channel, secret, identity):
    """The technician's half. Returns the host's key, the session key and the binding."""
    session_id, scalar, kem = os.urandom(16), os.urandom(31) + b"\0", mlkem.KeyPair()
    first = b"XNH1" + session_id + _cpace_share(scalar, channel, secret, session_id) + kem.public
    second = exchange(first)
    point = _sodium("crypto_scalarmult_ristretto255", scalar, second[:32])
    transcript, derive = _schedule(first, second, point, kem.decapsulate(second[32:]))
    proof = public_key(identity) + identity.sign(LABEL + b"technician" + transcript)
    reply = exchange(ChaCha20Poly1305(derive(b"technician")).encrypt(bytes(12), proof, None))
    proof = ChaCha20Poly1305(derive(b"host")).decrypt(bytes(12), reply, None)
    verify(proof[:32], proof[32:], LABEL + b"host" + transcript + public_key(identity))
    return proof[:32], derive(b"key"), derive(b"binding")[:9]


def answer_handshake(first, exchange, channel, secret, identity):
    """The host's half. Returns its last message, the session key and the binding."""
    scalar = os.urandom(31) + b"\0"
    ciphertext, kem_secret = mlkem.encapsulate(first[52:], os.urandom(32))
    second = _cpace_share(scalar, channel, secret, first[4:20]) + ciphertext
    point = _sodium("crypto_scalarmult_ristretto255", scalar, first[20:52])
    transcript, derive = _schedule(first, second, point, kem_secret)
    proof = ChaCha20Poly1305(derive(b"technician")).decrypt(bytes(12), exchange(second), None)
    verify(proof[:32], proof[32:], LABEL + b"technician" + transcript)
    ours = public_key(identity) + identity.sign(LABEL + b"host" + transcript + proof[:32])
    last = ChaCha20Poly1305(derive(b"host")).encrypt(bytes(12), ours, None)
    return last, derive(b"key"), derive(b"binding")[:9]
