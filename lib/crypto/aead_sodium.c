/* The portable back end, to which the tests hold the others. */
#include <sodium.h>

#include "crypto/aead.h"

static void seal_batch(void *state, sw_aead_job *jobs, size_t count)
{
    (void)state;
    for (sw_aead_job *job = jobs; job < jobs + count; job++)
        crypto_aead_chacha20poly1305_ietf_encrypt_detached(job->data, job->data + job->len, NULL,
                                                           job->source ? job->source : job->data, job->len,
                                                           job->ad, job->ad_len, NULL, job->nonce, job->key);
}

static void open_batch(void *state, sw_aead_job *jobs, size_t count)
{
    (void)state;
    for (sw_aead_job *job = jobs; job < jobs + count; job++)
        job->authentic = !crypto_aead_chacha20poly1305_ietf_decrypt_detached(
            job->data, NULL, job->data, job->len, job->data + job->len, job->ad, job->ad_len, job->nonce,
            job->key);
}

const sw_aead_backend sw_aead_sodium = { .name = "libsodium", .seal = seal_batch, .open = open_batch };
