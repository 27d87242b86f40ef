"""ML-KEM-768, from FIPS 203. For tests: it is slow, it leaks its timing, and it omits implicit
rejection."""

import os
from hashlib import sha3_256, sha3_512, shake_128, shake_256

Q, K = 3329, 3
ROOTS = [pow(17, 2 * int(f"{i:07b}"[::-1], 2) + 1, Q) for i in range(128)]


def evaluate(coefficients, x):
    value = 0
    for coefficient in reversed(coefficients):
        value = (value * x + coefficient) % Q
    return value


def ntt(f):
    """The remainders of f by each X^2 - root."""
    return [evaluate(half, root) for root in ROOTS for half in (f[::2], f[1::2])]


def inverse_ntt(f):
    result, terms = [], [value * pow(128, -1, Q) for value in f]
    steps = [pow(root, -1, Q) for root in ROOTS for _ in range(2)]
    for _ in range(128):
        result += [sum(terms[::2]) % Q, sum(terms[1::2]) % Q]
        terms = [term * step % Q for term, step in zip(terms, steps, strict=True)]
    return result


def add_products(total, left, right):
    total = list(total)
    for f, g in zip(left, right, strict=True):
        for i, root in zip(range(0, 256, 2), ROOTS, strict=True):
            total[i] += f[i] * g[i] + f[i + 1] * g[i + 1] * root
            total[i + 1] += f[i] * g[i + 1] + f[i + 1] * g[i]
    return [value % Q for value in total]


def pack(values, bits):
    number = sum(value << bits * i for i, value in enumerate(values))
    return number.to_bytes(len(values) * bits // 8, "little")


def unpack(data, bits):
    number = int.from_bytes(data, "little")
    return [number >> at & (1 << bits) - 1 for at in range(0, 8 * len(data), bits)]


def compress(values, bits):
    return pack([((value << bits) + Q // 2) // Q % (1 << bits) for value in values], bits)


def decompress(data, bits):
    return [(value * Q + (1 << bits - 1)) >> bits for value in unpack(data, bits)]


def uniform(seed):
    return [value for value in unpack(shake_128(seed).digest(840), 12) if value < Q][:256]


def noise(seed):
    nibbles = unpack(shake_256(seed).digest(128), 4)
    return [(n & 3).bit_count() - (n >> 2).bit_count() for n in nibbles]


def add(*terms):
    return [sum(values) % Q for values in zip(*terms, strict=True)]


def encapsulate(public, message):
    """The ciphertext, and the secret. `message` is 32 random bytes."""
    seeds = sha3_512(message + sha3_256(public).digest()).digest()
    small = [noise(seeds[32:] + bytes([n])) for n in range(2 * K + 1)]
    y, rho = [ntt(f) for f in small[:K]], public[384 * K :]
    rows = [[uniform(rho + bytes([i, j])) for j in range(K)] for i in range(K)]
    rows.append([unpack(public[384 * i : 384 * (i + 1)], 12) for i in range(K)])
    masks = [inverse_ntt(add_products([0] * 256, row, y)) for row in rows]
    *u, v = map(add, masks, small[K:])
    v = add(v, decompress(message, 1))
    return b"".join(compress(f, 10) for f in u) + compress(v, 4), seeds[:32]


class KeyPair:
    def __init__(self, seed=None):
        seeds = sha3_512((seed or os.urandom(32)) + bytes([K])).digest()
        rho, sigma = seeds[:32], seeds[32:]
        small = [ntt(noise(sigma + bytes([n]))) for n in range(2 * K)]
        self._secret, errors = small[:K], small[K:]
        rows = [[uniform(rho + bytes([j, i])) for j in range(K)] for i in range(K)]
        t = [add_products(errors[i], rows[i], self._secret) for i in range(K)]
        self.public = b"".join(pack(f, 12) for f in t) + rho

    def decapsulate(self, ciphertext):
        u = [ntt(decompress(ciphertext[320 * i : 320 * (i + 1)], 10)) for i in range(K)]
        v = decompress(ciphertext[320 * K :], 4)
        mask = inverse_ntt(add_products([0] * 256, self._secret, u))
        bits = [Q / 4 < (a - b) % Q < 3 * Q / 4 for a, b in zip(v, mask, strict=True)]
        return sha3_512(pack(bits, 1) + sha3_256(self.public).digest()).digest()[:32]
