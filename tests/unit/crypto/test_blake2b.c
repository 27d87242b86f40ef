#include <sodium.h>

#include "crypto/blake2b.h"
#include "tests/unit/support/test.h"

enum { SIZE = SW_BLAKE2B_SIZE, MAX_JOBS = 130 };

static void check_batch(sw_cpu cpu, size_t count, bool one_key)
{
    uint8_t keys[MAX_JOBS][SIZE], want[MAX_JOBS][SIZE];
    sw_blake2b_key prepared[MAX_JOBS];
    sw_blake2b_job *jobs = exact_zeros((count + 1) * sizeof *jobs);
    random_fill(keys, sizeof keys);
    for (size_t i = 0; i < count; i++) {
        size_t k = one_key ? 0 : i;
        sw_blake2b_prepare(&prepared[i], keys[i]);
        jobs[i].key = &prepared[k];
        random_fill(jobs[i].block, SIZE);
        crypto_generichash_blake2b(want[i], SIZE, jobs[i].block, SIZE, keys[k], SIZE);
    }
    sw_blake2b_batch(cpu, jobs, count);
    for (size_t i = 0; i < count; i++)
        EXPECT(memcmp(jobs[i].block, want[i], SIZE) == 0, "level %d, job %zu of %zu", cpu, i, count);
    EXPECT(sodium_is_zero(jobs[count].block, SIZE), "level %d wrote past %zu jobs", cpu, count);
    free(jobs);
}

TEST(every_kernel_agrees_with_libsodium_on_every_count)
{
    for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++) {
        for (size_t count = 0; count <= MAX_JOBS; count++) {
            check_batch(cpu, count, true);
            check_batch(cpu, count, false);
        }
    }
}

TEST(a_single_hash_agrees_with_libsodium)
{
    uint8_t key[SIZE], message[300], got[SIZE], want[SIZE];
    for (size_t len = 0; len <= sizeof message; len++) {
        random_fill(key, sizeof key);
        random_fill(message, len);
        sw_blake2b(got, key, message, len);
        crypto_generichash_blake2b(want, SIZE, message, len, key, SIZE);
        assert_memory_equal(got, want, SIZE);
    }
}
