"""SipHash-2-4, from its paper. `size` is 8 or 16."""

import struct

WORD = 2**64 - 1


def _rotate(x, bits):
    return (x << bits | x >> 64 - bits) & WORD


def _rounds(count, a, b, c, d):
    for _ in range(count):
        for first, second in (13, 16), (17, 21):
            a, c = a + b & WORD, c + d & WORD
            a, b, c, d = c, _rotate(b, first) ^ a, _rotate(a, 32), _rotate(d, second) ^ c
    return a, b, c, d


def siphash(key, message, size):
    a, b, c, d = struct.unpack(">4Q", b"somepseudorandomlygeneratedbytes")
    k0, k1 = struct.unpack("<2Q", key)
    wide = size == 16
    a, b, c, d = a ^ k0, b ^ k1 ^ (0xEE if wide else 0), c ^ k0, d ^ k1
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for (word,) in struct.iter_unpack("<Q", padded):
        a, b, c, d = _rounds(2, a, b, c, d ^ word)
        a ^= word
    a, b, c, d = _rounds(4, a, b, c ^ (0xEE if wide else 0xFF), d)
    first = a ^ b ^ c ^ d
    a, b, c, d = _rounds(4, a, b ^ 0xDD, c, d)
    return struct.pack("<2Q", first, a ^ b ^ c ^ d)[:size]
