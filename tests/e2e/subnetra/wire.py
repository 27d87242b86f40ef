"""The Subnetra v1 datagram, written from the protocol's description and not from our C."""

import hashlib
import struct
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

HEADER = struct.Struct("<BBHQQ")
TAG_SIZE = 16
OVERHEAD = HEADER.size + TAG_SIZE
MAX_INNER = 1452
KEEPALIVE = 0x01


class Header(NamedTuple):
    version: int
    flags: int
    key_id: int
    epoch: int
    seq: int


def _kdf(key, message):
    return hashlib.blake2b(message, key=key, digest_size=32).digest()


def _nonce(header):
    return struct.pack("<Q4x", header.seq)


class Link:
    """One direction between two nodes. It keeps no state and judges only the tag."""

    def __init__(self, psk, from_id, to_id, masked):
        self._key = _kdf(psk, b"subnetra-v1-link" + struct.pack(">II", from_id, to_id))
        self._masked = masked

    def seal(self, header, inner):
        body = self._cipher(header).encrypt(_nonce(header), inner, b"")
        return self._toggle_mask(HEADER.pack(*header), body) + body

    def open(self, datagram):
        head, body = datagram[: HEADER.size], datagram[HEADER.size :]
        header = Header(*HEADER.unpack(self._toggle_mask(head, body)))
        return header, self._cipher(header).decrypt(_nonce(header), body, b"")

    def _cipher(self, header):
        label = b"subnetra-v1-session" + struct.pack(">Q", header.epoch)
        return ChaCha20Poly1305(_kdf(self._key, label))

    def _toggle_mask(self, head, body):
        if not self._masked:
            return head
        pad = _kdf(self._key, b"subnetra-v1-obfs" + body[-TAG_SIZE:])[: HEADER.size]
        return bytes(a ^ b for a, b in zip(head, pad, strict=True))
