"""Noise handshakes (revision 34) over X25519 and ChaCha20-Poly1305. Every key is 32 raw bytes.

A message that does not authenticate raises cryptography's InvalidTag.
"""

import hashlib
import hmac
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

BASE_POINT = (9).to_bytes(32, "little")


def x25519(secret, public=BASE_POINT):
    """With one argument, the public key."""
    ours = X25519PrivateKey.from_private_bytes(secret)
    return ours.exchange(X25519PublicKey.from_public_bytes(public))


def nonce(counter):
    return bytes(4) + counter.to_bytes(8, "little")


@dataclass(frozen=True)
class Protocol:
    name: str
    hash: str
    messages: tuple[str, ...]
    known: tuple[str, ...] = ()  # whose static keys are known beforehand
    mac: Callable[[bytes, bytes], bytes] | None = None  # in place of HMAC


XX = Protocol("Noise_XX_25519_ChaChaPoly_BLAKE2b", "blake2b", ("e", "e ee s es", "s se"))
XX_KEYED = replace(XX, mac=lambda key, data: hashlib.blake2b(data, key=key).digest())
XKPSK3 = Protocol(
    "Noise_XKpsk3_25519_ChaChaPoly_SHA256", "sha256", ("e es", "e ee", "s se psk"), ("responder",)
)
KKPSK0 = Protocol(
    "Noise_KKpsk0_25519_ChaChaPoly_SHA256",
    "sha256",
    ("psk e es ss", "e ee se"),
    ("initiator", "responder"),
)


class Handshake:
    """One side. `hash` is the handshake hash so far, and `remote` the other's static key."""

    def __init__(
        self, protocol, initiator, static, *, prologue=b"", remote=None, psk=None, ephemeral=None
    ):
        self.protocol, self.initiator, self.remote = protocol, initiator, remote
        self.remote_ephemeral = None
        self._secrets = {"s": static, "e": ephemeral or os.urandom(32)}
        self._psk, self._key, self._counter, self._message = psk, None, 0, 0
        name, size = protocol.name.encode(), len(self._digest(b""))
        self.hash = name.ljust(size, b"\0") if len(name) <= size else self._digest(name)
        self._chain = self.hash
        self._mix_hash(prologue)
        for role in protocol.known:
            self._mix_hash(x25519(static) if initiator == (role == "initiator") else remote)

    @property
    def done(self):
        return self._message == len(self.protocol.messages)

    def write(self, payload=b""):
        message = b""
        for token in self._next_tokens(writing=True):
            if token == "e":
                message += self._mix_ephemeral(x25519(self._secrets["e"]))
            elif token == "s":
                message += self._encrypt(x25519(self._secrets["s"]))
            else:
                self._mix_secret(token)
        return message + self._encrypt(payload)

    def read(self, message):
        """Returns the payload."""
        for token in self._next_tokens(writing=False):
            if token == "e":
                self.remote_ephemeral, message = self._mix_ephemeral(message[:32]), message[32:]
            elif token == "s":
                size = 48 if self._key else 32
                self.remote, message = self._decrypt(message[:size]), message[size:]
            else:
                self._mix_secret(token)
        return self._decrypt(message)

    def split(self):
        """Our key for sending, then our key for receiving."""
        assert self.done
        first, second = (key[:32] for key in self._hkdf(b"", 2))
        return (first, second) if self.initiator else (second, first)

    def _next_tokens(self, writing):
        assert writing == (self.initiator == (self._message % 2 == 0)), "out of turn"
        self._message += 1
        return self.protocol.messages[self._message - 1].split()

    def _digest(self, data):
        return hashlib.new(self.protocol.hash, data).digest()

    def _hkdf(self, material, count):
        mac = self.protocol.mac or (lambda key, data: hmac.digest(key, data, self.protocol.hash))
        key, output = mac(self._chain, material), b""
        return [output := mac(key, output + bytes([n + 1])) for n in range(count)]

    def _mix_hash(self, data):
        self.hash = self._digest(self.hash + data)

    def _mix_key(self, material, and_hash=False):
        self._chain, *middle, key = self._hkdf(material, 3 if and_hash else 2)
        if and_hash:
            self._mix_hash(*middle)
        self._key, self._counter = ChaCha20Poly1305(key[:32]), 0

    def _mix_ephemeral(self, public):
        self._mix_hash(public)
        if "psk" in self.protocol.name:
            self._mix_key(public)
        return public

    def _mix_secret(self, token):
        if token == "psk":
            self._mix_key(self._psk, and_hash=True)
            return
        ours, theirs = token if self.initiator else reversed(token)
        public = self.remote if theirs == "s" else self.remote_ephemeral
        self._mix_key(x25519(self._secrets[ours], public))

    def _next_nonce(self):
        self._counter += 1
        return nonce(self._counter - 1)

    def _encrypt(self, plain):
        sealed = self._key.encrypt(self._next_nonce(), plain, self.hash) if self._key else plain
        self._mix_hash(sealed)
        return sealed

    def _decrypt(self, sealed):
        plain = self._key.decrypt(self._next_nonce(), sealed, self.hash) if self._key else sealed
        self._mix_hash(sealed)
        return plain
