/* The kernels of the AVX2 back end: some run a group of jobs side by side, the others one job alone.
 * Nothing branches on, or indexes by, anything but lengths. The caller wipes what they leave on the stack. */
#pragma once

#include "core/cpu.h"
#include "crypto/aead.h"

#define KERNEL SW_TARGET_AVX2 __attribute__((always_inline)) static inline

enum { SW_AVX2_LANES = 8, SW_POLY1305_KEY_SIZE = 32, SW_POLY1305_BLOCK = 16, SW_CHACHA20_BLOCK = 64 };

/* From one job to SW_AVX2_LANES of them, none with associated data. */
typedef struct {
    sw_aead_job *jobs[SW_AVX2_LANES];
    size_t count;
} sw_aead_group;

/* One 32-bit word of each job, side by side. */
typedef uint32_t sw_avx2_word __attribute__((vector_size(32)));

typedef struct {
    sw_avx2_word cipher[11]; /* the key, then the nonce */
    sw_avx2_word one_time[8];
} sw_group_keys;

void sw_chacha20_start_avx2(sw_group_keys *keys, const sw_aead_group *group);
void sw_chacha20_xor_avx2(const sw_group_keys *keys, const sw_aead_group *group, bool sealing);

/* The AEAD tags of jobs whose data is ciphertext. It writes SW_AVX2_LANES tags at most. */
void sw_poly1305_tags_avx2(const sw_group_keys *keys, const sw_aead_group *group,
                           uint8_t (*tags)[SW_AEAD_TAG_SIZE]);

/* Enciphers or deciphers any one job, and computes its tag. */
void sw_aead_single_avx2(const sw_aead_job *job, bool sealing, uint8_t tag[SW_AEAD_TAG_SIZE]);
