#include "crypto/blake3/blake3.h"

#include <stdbool.h>

#include "core/bytes.h"
#include "core/util.h"

enum { BLOCKS_PER_CHUNK = 16 };
enum {
    CHUNK_START = 1,
    CHUNK_END = 2,
    PARENT = 4,
    ROOT = 8,
    KEYED_HASH = 16,
    DERIVE_KEY_CONTEXT = 32,
    DERIVE_KEY_MATERIAL = 64,
};

static const uint32_t iv[8] = { 0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19 };

/* The order in which each round reads the block's words. */
static const uint8_t schedule[7][16] = {
    { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 },
    { 2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8 },
    { 3, 4, 10, 12, 13, 2, 7, 14, 6, 5, 9, 0, 11, 15, 8, 1 },
    { 10, 7, 12, 9, 14, 3, 13, 15, 4, 0, 11, 2, 5, 8, 1, 6 },
    { 12, 13, 9, 11, 15, 10, 14, 8, 7, 2, 5, 3, 0, 1, 6, 4 },
    { 9, 14, 11, 5, 8, 12, 15, 1, 13, 3, 0, 10, 2, 6, 4, 7 },
    { 11, 15, 5, 0, 1, 9, 8, 6, 14, 10, 2, 12, 3, 4, 7, 13 },
};

/* All that one compression reads. */
typedef struct {
    uint32_t chain[8], words[16];
    uint64_t counter;
    uint32_t len, flags;
} node;

static inline uint32_t rotate(uint32_t x, int bits)
{
    return x >> bits | x << (32 - bits);
}

static inline void mix(uint32_t v[16], int a, int b, int c, int d, uint32_t x, uint32_t y)
{
    v[a] += v[b] + x, v[d] = rotate(v[d] ^ v[a], 16);
    v[c] += v[d], v[b] = rotate(v[b] ^ v[c], 12);
    v[a] += v[b] + y, v[d] = rotate(v[d] ^ v[a], 8);
    v[c] += v[d], v[b] = rotate(v[b] ^ v[c], 7);
}

/* The first eight words of `out` are the next chaining value. */
static void compress(uint32_t out[16], const node *n)
{
    uint32_t v[16] = { [12] = (uint32_t)n->counter, (uint32_t)(n->counter >> 32), n->len, n->flags };
    memcpy(v, n->chain, sizeof n->chain);
    memcpy(v + 8, iv, 4 * sizeof *iv);
#pragma GCC unroll 7
    for (int round = 0; round < 7; round++) {
        const uint8_t *s = schedule[round];
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++, s += 2)
            mix(v, i, 4 + i, 8 + i, 12 + i, n->words[s[0]], n->words[s[1]]);
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++, s += 2)
            mix(v, i, 4 + (i + 1) % 4, 8 + (i + 2) % 4, 12 + (i + 3) % 4, n->words[s[0]], n->words[s[1]]);
    }
    for (int i = 0; i < 8; i++) {
        out[i] = v[i] ^ v[8 + i];
        out[8 + i] = v[8 + i] ^ n->chain[i];
    }
}

static void load_words(uint32_t *words, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = (uint32_t)sw_load_le(bytes + 4 * i, 4);
}

static void block_node(node *n, const sw_blake3_state *state, uint32_t flags)
{
    memcpy(n->chain, state->chain, sizeof n->chain);
    load_words(n->words, state->block, 16);
    n->counter = state->chunks_done;
    n->len = (uint32_t)state->block_len;
    n->flags = state->mode | flags | (state->blocks_done == 0 ? CHUNK_START : 0);
}

/* Replaces `n` with its parent, whose left child is the newest subtree. */
static void climb(node *n, sw_blake3_state *state)
{
    uint32_t right[16];
    compress(right, n);
    *n = (node){ .len = SW_BLAKE3_BLOCK, .flags = state->mode | PARENT };
    memcpy(n->chain, state->key, sizeof n->chain);
    memcpy(n->words, state->subtrees[--state->depth], sizeof n->chain);
    memcpy(n->words + 8, right, sizeof n->chain);
}

/* For a full block that is known not to be the last. */
static void absorb_block(sw_blake3_state *state)
{
    node n;
    uint32_t out[16];
    bool ends_chunk = state->blocks_done == BLOCKS_PER_CHUNK - 1;
    block_node(&n, state, ends_chunk ? CHUNK_END : 0);
    if (ends_chunk)
        for (uint64_t total = ++state->chunks_done; total % 2 == 0; total /= 2)
            climb(&n, state);
    compress(out, &n);
    if (ends_chunk)
        memcpy(state->subtrees[state->depth++], out, sizeof state->chain);
    memcpy(state->chain, ends_chunk ? state->key : out, sizeof state->chain);
    state->blocks_done = (state->blocks_done + 1) % BLOCKS_PER_CHUNK;
    state->block_len = 0;
}

static void start(sw_blake3_state *state, const uint8_t *key, uint32_t mode)
{
    if (key)
        load_words(state->key, key, 8);
    else
        memcpy(state->key, iv, sizeof iv);
    memcpy(state->chain, state->key, sizeof state->chain);
    state->mode = mode;
    state->chunks_done = state->block_len = state->blocks_done = state->depth = 0;
}

void sw_blake3_start(sw_blake3_state *state)
{
    start(state, NULL, 0);
}

void sw_blake3_start_keyed(sw_blake3_state *state, const uint8_t key[SW_BLAKE3_SIZE])
{
    start(state, key, KEYED_HASH);
}

void sw_blake3_start_derive(sw_blake3_state *state, const char *context)
{
    uint8_t key[SW_BLAKE3_SIZE];
    start(state, NULL, DERIVE_KEY_CONTEXT);
    sw_blake3_add(state, context, strlen(context));
    sw_blake3_finish(state, key, sizeof key);
    start(state, key, DERIVE_KEY_MATERIAL);
}

void sw_blake3_add(sw_blake3_state *state, const void *data, size_t len)
{
    for (const uint8_t *in = data; len;) {
        if (state->block_len == SW_BLAKE3_BLOCK)
            absorb_block(state);
        size_t n = SW_MIN(len, SW_BLAKE3_BLOCK - state->block_len);
        memcpy(state->block + state->block_len, in, n);
        state->block_len += n, in += n, len -= n;
    }
}

void sw_blake3_finish(sw_blake3_state *state, uint8_t *out, size_t len)
{
    node n;
    uint32_t words[16];
    memset(state->block + state->block_len, 0, SW_BLAKE3_BLOCK - state->block_len);
    block_node(&n, state, CHUNK_END);
    while (state->depth)
        climb(&n, state);
    n.flags |= ROOT;
    for (size_t i = 0; i < len; i++) {
        if (i % SW_BLAKE3_BLOCK == 0) {
            n.counter = i / SW_BLAKE3_BLOCK;
            compress(words, &n);
        }
        out[i] = (uint8_t)(words[i / 4 % 16] >> 8 * (i % 4));
    }
    sw_wipe(&n, sizeof n);
    sw_wipe(words, sizeof words);
    sw_wipe(state, sizeof *state);
}

void sw_blake3(uint8_t digest[SW_BLAKE3_SIZE], const void *message, size_t len)
{
    sw_blake3_state state;
    sw_blake3_start(&state);
    sw_blake3_add(&state, message, len);
    sw_blake3_finish(&state, digest, SW_BLAKE3_SIZE);
}

void sw_blake3_derive(uint8_t key[SW_BLAKE3_SIZE], const char *context, const void *material, size_t len)
{
    sw_blake3_state state;
    sw_blake3_start_derive(&state, context);
    sw_blake3_add(&state, material, len);
    sw_blake3_finish(&state, key, SW_BLAKE3_SIZE);
}
