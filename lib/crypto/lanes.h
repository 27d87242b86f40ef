/* ChaCha20 and Poly1305 across the jobs of a batch, in AVX-512 lanes. A library that takes one message at a
 * time pays for its set-up, its ragged end and its final reduction on each; here sixteen or eight share them.
 * Nothing branches on, or indexes by, anything but lengths. */
#pragma once

#include "crypto/aead.h"

enum { SW_CHACHA20_LANES = 16, SW_POLY1305_LANES = 8 };

/* Word i of each job's key and nonce, side by side. It is secret. */
typedef struct {
    _Alignas(64) uint32_t words[11][SW_CHACHA20_LANES];
} sw_chacha20_lanes;

/* The same for each job's one-time Poly1305 key. */
typedef struct {
    _Alignas(64) uint32_t words[8][SW_CHACHA20_LANES];
} sw_poly1305_keys;

/* These two take 1 to SW_CHACHA20_LANES jobs. The second enciphers or deciphers their data. */
void sw_chacha20_start_avx512(sw_chacha20_lanes *lanes, sw_poly1305_keys *keys, const sw_aead_job *jobs,
                              size_t count);
void sw_chacha20_xor_avx512(const sw_chacha20_lanes *lanes, const sw_aead_job *jobs, size_t count);

/* The AEAD tags of jobs[first] and up to SW_POLY1305_LANES - 1 after it, whose data is ciphertext. */
void sw_poly1305_tags_avx512(const sw_poly1305_keys *keys, const sw_aead_job *jobs, size_t first,
                             size_t count, uint8_t (*tags)[SW_AEAD_TAG_SIZE]);

/* A bit for each of the first `len` bytes of a vector. */
static inline uint64_t sw_byte_mask(size_t len)
{
    return len >= 64 ? UINT64_MAX : (UINT64_C(1) << len) - 1;
}
