"""BLAKE3 from its specification. Slow: a second a megabyte."""

import functools
import struct

IV = (0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A,
      0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19)  # fmt: skip
PERMUTATION = (2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8)
QUARTERS = ((0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15),
            (0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14))  # fmt: skip
CHUNK_START, CHUNK_END, PARENT, ROOT, KEYED, DERIVE_CONTEXT, DERIVE_KEY = (1 << n for n in range(7))
BLOCK, CHUNK, WORD = 64, 1024, 0xFFFFFFFF


@functools.lru_cache(maxsize=64)  # many inputs of one test start alike
def _compress(chain, block, counter, flags):
    h = struct.unpack("<8I", chain)
    v = [*h, *IV[:4], counter & WORD, counter >> 32, len(block), flags]
    m = struct.unpack("<16I", block.ljust(BLOCK, b"\0"))
    for _ in range(7):
        words = iter(m)
        for a, b, c, d in QUARTERS:
            for first, second in (16, 12), (8, 7):
                v[a] = (v[a] + v[b] + next(words)) & WORD
                x = v[d] ^ v[a]
                v[d] = (x >> first | x << 32 - first) & WORD
                v[c] = (v[c] + v[d]) & WORD
                x = v[b] ^ v[c]
                v[b] = (x >> second | x << 32 - second) & WORD
        m = [m[i] for i in PERMUTATION]
    return struct.pack("<16I", *(a ^ b for a, b in zip(v, [*v[8:], *h], strict=True)))


def _output(chain, block, counter, flags, size):
    """Only the root, whose counter is 0, gives more than 32 bytes."""
    counters = range(counter, counter + -(-size // BLOCK))
    return b"".join(_compress(chain, block, each, flags) for each in counters)[:size]


def _tree(key, mode, data, first_chunk=0, root=ROOT, size=32):
    if len(data) > CHUNK:
        half = 1 << (len(data) - 1).bit_length() - 1
        left = _tree(key, mode, data[:half], first_chunk, 0)
        right = _tree(key, mode, data[half:], first_chunk + half // CHUNK, 0)
        return _output(key, left + right, 0, mode | PARENT | root, size)
    chain = key
    for at in range(0, len(data) or 1, BLOCK):
        start = CHUNK_START if at == 0 else 0
        end = CHUNK_END | root if at + BLOCK >= len(data) else 0
        block = data[at : at + BLOCK]
        chain = _output(chain, block, first_chunk, mode | start | end, size if end else 32)
    return chain


def blake3(data):
    return _tree(struct.pack("<8I", *IV), 0, bytes(data))


def keyed_hash(key, data):
    return _tree(key, KEYED, bytes(data))


def derive_key(context, material, size=32):
    """`context` is text."""
    key = _tree(struct.pack("<8I", *IV), DERIVE_CONTEXT, context.encode())
    return _tree(key, DERIVE_KEY, bytes(material), size=size)
