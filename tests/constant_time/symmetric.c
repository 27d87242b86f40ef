/* The hashes and ciphers, in each kernel that Valgrind can run. It has no AVX-512. */
#include "crypto/aead.h"
#include "crypto/blake2b.h"
#include "crypto/blake3/blake3.h"
#include "tests/constant_time/secret.h"

enum { JOBS = 19, MAX_LEN = 5000 };

TEST(secret_blake3)
{
    uint8_t key[SW_BLAKE3_SIZE], message[MAX_LEN], out[100];
    sw_blake3_state hash;
    random_secret(key, sizeof key);
    random_secret(message, sizeof message);
    sw_blake3_start_keyed(&hash, key);
    sw_blake3_add(&hash, message, sizeof message);
    sw_blake3_finish(&hash, out, sizeof out);
    publish(out, sizeof out);
    sw_blake3_derive(out, "a context", key, sizeof key);
    publish(out, SW_BLAKE3_SIZE);
}

TEST(secret_blake2b)
{
    uint8_t key[SW_BLAKE2B_SIZE];
    sw_blake2b_key prepared;
    sw_blake2b_job jobs[JOBS];
    random_secret(key, sizeof key);
    sw_blake2b_prepare(&prepared, key);
    for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++) {
        for (size_t i = 0; i < JOBS; i++) {
            jobs[i].key = &prepared;
            random_secret(jobs[i].block, sizeof jobs[i].block);
        }
        sw_blake2b_batch(cpu, jobs, JOBS);
        publish(jobs[JOBS - 1].block, SW_BLAKE2B_SIZE);
    }
}

/* Every fifth job has associated data, and every third tag is forged. With `len` 0 the lengths vary. */
static void seal_and_open(sw_aead *aead, size_t count, size_t len)
{
    static uint8_t data[JOBS][MAX_LEN + SW_AEAD_TAG_SIZE], keys[JOBS][SW_AEAD_KEY_SIZE], ad[40];
    sw_aead_job jobs[JOBS];
    for (size_t i = 0; i < count; i++) {
        jobs[i] = (sw_aead_job){ .key = keys[i],
                                 .ad = ad,
                                 .ad_len = i % 5 == 4 ? random_below(sizeof ad) : 0,
                                 .data = data[i],
                                 .len = len ? len : random_below(MAX_LEN) >> random_below(12) };
        random_secret(keys[i], sizeof keys[i]);
        random_secret(data[i], jobs[i].len);
    }
    sw_aead_seal(aead, jobs, count);
    for (size_t i = 0; i < count; i++) {
        publish(data[i], jobs[i].len + SW_AEAD_TAG_SIZE);
        data[i][jobs[i].len] ^= i % 3 == 1;
    }
    sw_aead_open(aead, jobs, count);
    for (size_t i = 0; i < count; i++) {
        reveal(&jobs[i].authentic, sizeof jobs[i].authentic);
        assert_int_equal(jobs[i].authentic, i % 3 != 1);
    }
}

TEST(secret_chacha20_poly1305)
{
    static const size_t lengths[] = { 0, 64, 1420 };
    for (const sw_aead_backend *const *backend = sw_aead_backends; *backend; backend++) {
        sw_aead aead;
        if (*backend == &sw_aead_sodium || ((*backend)->usable && !(*backend)->usable()))
            continue;
        print_message("back end: %s\n", (*backend)->name);
        assert_int_equal(sw_aead_init(&aead, *backend), SW_OK);
        for (size_t count = 1; count <= JOBS; count++)
            for (size_t i = 0; i < SW_COUNT(lengths); i++)
                seal_and_open(&aead, count, lengths[i]);
        sw_aead_release(&aead);
    }
}
