#include "crypto/sha3.h"

#include <stdbool.h>

#include "core/bytes.h"
#include "core/util.h"

enum { LANES = 25, LANE_SIZE = 8, ROUNDS = 24 };

/* Unrolled, every index and rotation in a round is a constant. */
#define UNROLLED _Pragma("GCC unroll 25")

/* Section 3.2.5. */
static const uint64_t round_constants[ROUNDS] = {
    0x0000000000000001, 0x0000000000008082, 0x800000000000808a, 0x8000000080008000, 0x000000000000808b,
    0x0000000080000001, 0x8000000080008081, 0x8000000000008009, 0x000000000000008a, 0x0000000000000088,
    0x0000000080008009, 0x000000008000000a, 0x000000008000808b, 0x800000000000008b, 0x8000000000008089,
    0x8000000000008003, 0x8000000000008002, 0x8000000000000080, 0x000000000000800a, 0x800000008000000a,
    0x8000000080008081, 0x8000000000008080, 0x0000000080000001, 0x8000000080008008,
};

/* Section 3.2.2. Here and below, lane (x, y) is at x + 5y. */
static const uint8_t rotations[LANES] = {
    0, 1, 62, 28, 27, 36, 44, 6, 55, 20, 3, 10, 43, 25, 39, 41, 45, 15, 21, 8, 18, 2, 61, 56, 14,
};

static uint64_t rotate(uint64_t lane, unsigned bits)
{
    return lane << bits | lane >> (-bits & 63);
}

static void theta(uint64_t a[LANES], uint64_t parity[5])
{
    UNROLLED
    for (size_t x = 0; x < 5; x++)
        parity[x] = a[x] ^ a[x + 5] ^ a[x + 10] ^ a[x + 15] ^ a[x + 20];
    UNROLLED
    for (size_t i = 0; i < LANES; i++)
        a[i] ^= parity[(i + 4) % 5] ^ rotate(parity[(i + 1) % 5], 1);
}

static void rho_and_pi(uint64_t out[restrict LANES], const uint64_t a[restrict LANES])
{
    UNROLLED
    for (size_t i = 0; i < LANES; i++) {
        size_t x = i % 5, y = i / 5;
        out[y + 5 * ((2 * x + 3 * y) % 5)] = rotate(a[i], rotations[i]);
    }
}

static void chi(uint64_t out[restrict LANES], const uint64_t a[restrict LANES])
{
    UNROLLED
    for (size_t i = 0; i < LANES; i++) {
        size_t row = i - i % 5;
        out[i] = a[i] ^ (~a[row + (i + 1) % 5] & a[row + (i + 2) % 5]);
    }
}

static void permute(sw_sha3_state *state)
{
    uint64_t scratch[LANES];
    for (size_t round = 0; round < ROUNDS; round++) {
        theta(state->lanes, scratch);
        rho_and_pi(scratch, state->lanes);
        chi(state->lanes, scratch);
        state->lanes[0] ^= round_constants[round];
    }
    state->at = 0;
    sw_wipe(scratch, sizeof scratch);
}

void sw_sha3_start(sw_sha3_state *state, sw_sha3_kind kind)
{
    /* A suffix is the bits that tell the functions apart (section 6), then the first bit of the padding. */
    static const struct {
        uint8_t rate, suffix;
    } kinds[] = {
        [SW_SHA3_256] = { 136, 0x06 },
        [SW_SHA3_512] = { 72, 0x06 },
        [SW_SHAKE128] = { 168, 0x1f },
        [SW_SHAKE256] = { 136, 0x1f },
    };
    *state = (sw_sha3_state){ .rate = kinds[kind].rate, .suffix = kinds[kind].suffix };
}

static void mix_in(sw_sha3_state *state, size_t at, uint64_t bytes)
{
    state->lanes[at / LANE_SIZE] ^= bytes << 8 * (at % LANE_SIZE);
}

/* Every rate is whole lanes, so a lane never straddles two blocks. */
static bool lane_fits(const sw_sha3_state *state, size_t len)
{
    return state->at % LANE_SIZE == 0 && len >= LANE_SIZE;
}

void sw_sha3_add(sw_sha3_state *state, const void *data, size_t len)
{
    assert(state->suffix);
    const uint8_t *bytes = data;
    for (size_t done = 0, step; done < len; done += step) {
        step = lane_fits(state, len - done) ? LANE_SIZE : 1;
        mix_in(state, state->at, step == LANE_SIZE ? sw_load_le(bytes + done, LANE_SIZE) : bytes[done]);
        state->at += step;
        if (state->at == state->rate)
            permute(state);
    }
}

static void pad(sw_sha3_state *state)
{
    mix_in(state, state->at, state->suffix);
    mix_in(state, state->rate - 1, 0x80);
    state->suffix = 0;
    permute(state);
}

void sw_sha3_read(sw_sha3_state *state, uint8_t *out, size_t len)
{
    if (state->suffix)
        pad(state);
    for (size_t done = 0, step; done < len; done += step) {
        if (state->at == state->rate)
            permute(state);
        uint64_t lane = state->lanes[state->at / LANE_SIZE];
        step = lane_fits(state, len - done) ? LANE_SIZE : 1;
        if (step == LANE_SIZE)
            sw_store_le(out + done, lane, LANE_SIZE);
        else
            out[done] = (uint8_t)(lane >> 8 * (state->at % LANE_SIZE));
        state->at += step;
    }
}

static void hash(sw_sha3_kind kind, uint8_t *digest, size_t size, const void *message, size_t len)
{
    sw_sha3_state state;
    sw_sha3_start(&state, kind);
    sw_sha3_add(&state, message, len);
    sw_sha3_read(&state, digest, size);
    sw_wipe(&state, sizeof state);
}

void sw_sha3_256(uint8_t digest[SW_SHA3_256_SIZE], const void *message, size_t len)
{
    hash(SW_SHA3_256, digest, SW_SHA3_256_SIZE, message, len);
}

void sw_sha3_512(uint8_t digest[SW_SHA3_512_SIZE], const void *message, size_t len)
{
    hash(SW_SHA3_512, digest, SW_SHA3_512_SIZE, message, len);
}
