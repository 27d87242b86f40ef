#include "crypto/blake2b.h"

#include <sodium.h>

#include "core/bytes.h"
#include "core/util.h"

typedef uint64_t word;
#define KERNEL

static inline word rotate(word x, int bits)
{
    return x >> bits | x << (64 - bits);
}

#include "crypto/blake2b_compress.h"

void sw_blake2b(uint8_t digest[SW_BLAKE2B_SIZE], const uint8_t key[SW_BLAKE2B_SIZE], const void *message,
                size_t len)
{
    crypto_generichash_blake2b(digest, SW_BLAKE2B_SIZE, message, len, key, SW_BLAKE2B_SIZE);
}

static void load_block(word m[4], const uint8_t block[SW_BLAKE2B_SIZE])
{
    for (size_t i = 0; i < 4; i++)
        m[i] = sw_load_le(block + 8 * i, 8);
}

void sw_blake2b_prepare(sw_blake2b_key *prepared, const uint8_t key[SW_BLAKE2B_SIZE])
{
    word m[4];
    load_block(m, key);
    memcpy(prepared->state, blake2b_iv, sizeof blake2b_iv);
    prepared->state[0] ^= 0x01010000 | SW_BLAKE2B_SIZE << 8 | SW_BLAKE2B_SIZE; /* depth, fan-out and sizes */
    compress(prepared->state, m, BLOCK_SIZE, 0);
    sw_wipe(m, sizeof m);
}

static void run_portable(sw_blake2b_job *job)
{
    word h[8], m[4];
    memcpy(h, job->key->state, sizeof h);
    load_block(m, job->block);
    compress_message(h, m);
    for (size_t i = 0; i < 4; i++)
        sw_store_le(job->block + 8 * i, h[i], 8);
}

void sw_blake2b_batch(sw_cpu cpu, sw_blake2b_job *jobs, size_t count)
{
    for (size_t n; count; jobs += n, count -= n) {
        n = SW_MIN(count, sw_blake2b_lanes(cpu));
        if (n == 1)
            run_portable(jobs);
#ifdef __x86_64__
        else if (cpu == SW_CPU_AVX512)
            sw_blake2b_avx512(jobs, n);
        else
            sw_blake2b_avx2(jobs, n);
#endif
    }
}
