/* Keyed BLAKE2b with a 32-byte key and a 32-byte digest (RFC 7693). */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/cpu.h"

enum { SW_BLAKE2B_SIZE = 32 };

void sw_blake2b(uint8_t digest[SW_BLAKE2B_SIZE], const uint8_t key[SW_BLAKE2B_SIZE], const void *message,
                size_t len);

/* For many 32-byte messages. The key fills a block of its own, so keeping the state after that block halves
 * the work, and the one compression that is left runs in vector lanes. */

typedef struct {
    uint64_t state[8];
} sw_blake2b_key;

typedef struct {
    const sw_blake2b_key *key;
    uint8_t block[SW_BLAKE2B_SIZE]; /* the message, replaced by its digest */
} sw_blake2b_job;

void sw_blake2b_prepare(sw_blake2b_key *prepared, const uint8_t key[SW_BLAKE2B_SIZE]);
void sw_blake2b_batch(sw_cpu cpu, sw_blake2b_job *jobs, size_t count);

/* How many jobs run side by side, in about the time of one. */
static inline size_t sw_blake2b_lanes(sw_cpu cpu)
{
    return cpu == SW_CPU_AVX512 ? 8 : cpu == SW_CPU_AVX2 ? 4 : 1;
}

/* The kernels. Each takes from 1 to its number of lanes. */
void sw_blake2b_avx2(sw_blake2b_job *jobs, size_t count);
void sw_blake2b_avx512(sw_blake2b_job *jobs, size_t count);
