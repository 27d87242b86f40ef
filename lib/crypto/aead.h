/* ChaCha20-Poly1305 (RFC 8439), in place and in batches. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

enum { SW_AEAD_KEY_SIZE = 32, SW_AEAD_NONCE_SIZE = 12, SW_AEAD_TAG_SIZE = 16 };

typedef struct {
    const uint8_t *key;
    const uint8_t *ad;
    size_t ad_len;
    uint8_t *data; /* `len` bytes, then the tag */
    size_t len;
    const uint8_t *source; /* for sealing only: the plaintext, if it is not at `data` but clear of it */
    uint8_t nonce[SW_AEAD_NONCE_SIZE];
    bool authentic; /* set by opening; if false, `data` holds nothing of use */
} sw_aead_job;

typedef struct {
    const char *name;
    bool (*usable)(void); /* NULL: on every machine */
    void *(*start)(void); /* NULL: it keeps no state */
    void (*stop)(void *state);
    void (*seal)(void *state, sw_aead_job *jobs, size_t count);
    void (*open)(void *state, sw_aead_job *jobs, size_t count);
} sw_aead_backend;

/* Those of this build, fastest first, then NULL. */
extern const sw_aead_backend *const sw_aead_backends[];
extern const sw_aead_backend sw_aead_avx512, sw_aead_avx2, sw_aead_ipsec_mb, sw_aead_sodium;

/* Serves one thread, and any number of keys. */
typedef struct {
    const sw_aead_backend *backend;
    void *state;
} sw_aead;

/* The fastest one that this machine can run. */
const sw_aead_backend *sw_aead_best(void);

sw_status sw_aead_init(sw_aead *aead, const sw_aead_backend *backend);
void sw_aead_release(sw_aead *aead);

static inline void sw_aead_seal(sw_aead *aead, sw_aead_job *jobs, size_t count)
{
    aead->backend->seal(aead->state, jobs, count);
}

static inline void sw_aead_open(sw_aead *aead, sw_aead_job *jobs, size_t count)
{
    aead->backend->open(aead->state, jobs, count);
}
