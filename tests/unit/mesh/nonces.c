#include "tests/unit/mesh/nonces.h"

#include <sodium.h>

#include "tests/unit/support/test.h"

static uint64_t *seen; /* an open hash table, in which 0 is a free place */
static size_t size, count;

static void put(uint64_t hash)
{
    size_t at = (size_t)(hash % size);
    for (; seen[at]; at = (at + 1) % size)
        EXPECT(seen[at] != hash, "a nonce was used twice");
    seen[at] = hash;
}

static void grow(void)
{
    uint64_t *old = seen;
    size_t old_size = size;
    size = size ? 4 * size : 1024;
    seen = exact_zeros(size * sizeof *seen);
    for (size_t i = 0; i < old_size; i++)
        if (old[i])
            put(old[i]);
    free(old);
}

static void seal(void *state, sw_aead_job *jobs, size_t job_count)
{
    for (size_t i = 0; i < job_count; i++) {
        uint64_t hash;
        crypto_shorthash((uint8_t *)&hash, jobs[i].nonce, sizeof jobs[i].nonce, jobs[i].key);
        if (2 * ++count > size)
            grow();
        put(hash | 1);
    }
    sw_aead_sodium.seal(state, jobs, job_count);
}

void nonces_watch(sw_aead *aead)
{
    static sw_aead_backend watched;
    watched = sw_aead_sodium;
    watched.seal = seal;
    sw_aead_release(aead);
    EXPECT(sw_aead_init(aead, &watched) == SW_OK, "no cipher");
}

void nonces_forget(void)
{
    free(seen);
    seen = NULL;
    size = count = 0;
}
