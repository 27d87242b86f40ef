/* On BearSSL. libsodium has only AES-256, and only with AES-NI; OpenSSL would cost every command a
 * millisecond and megabytes. The few objects used here are linked statically, and need no set-up. */
#include "crypto/aes_gcm.h"

#include <bearssl/bearssl_aead.h>

#include "core/util.h"
#include "crypto/sha256.h"

typedef struct {
    br_aes_gen_ctr_keys aes;
    br_gcm_context gcm;
} cipher;

static void start(cipher *c, const uint8_t *key)
{
    const br_block_ctr_class *aes = &br_aes_ct64_ctr_vtable;
    br_ghash ghash = br_ghash_ctmul64;
#ifdef __x86_64__ /* BearSSL's own test runs CPUID each time, which traps in a virtual machine */
    if (__builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") &&
        __builtin_cpu_supports("sse4.1")) {
        aes = &br_aes_x86ni_ctr_vtable;
        ghash = br_ghash_pclmul;
    }
#endif
    aes->init(&c->aes.vtable, key, SW_AES_GCM_KEY_SIZE);
    br_gcm_init(&c->gcm, &c->aes.vtable, ghash);
}

static void run(bool encrypt, const uint8_t *key, const uint8_t *nonce, sw_text ad, uint8_t *data, size_t len,
                uint8_t tag[SW_AES_GCM_TAG_SIZE])
{
    cipher c;
    start(&c, key);
    br_gcm_reset(&c.gcm, nonce, SW_AES_GCM_NONCE_SIZE);
    br_gcm_aad_inject(&c.gcm, ad.at, ad.len);
    br_gcm_flip(&c.gcm);
    br_gcm_run(&c.gcm, encrypt, data, len);
    br_gcm_get_tag(&c.gcm, tag);
    sw_wipe(&c, sizeof c);
}

void sw_aes_gcm_seal(const uint8_t key[SW_AES_GCM_KEY_SIZE], const uint8_t nonce[SW_AES_GCM_NONCE_SIZE],
                     sw_text ad, uint8_t *data, size_t len)
{
    run(true, key, nonce, ad, data, len, data + len);
}

bool sw_aes_gcm_open(const uint8_t key[SW_AES_GCM_KEY_SIZE], const uint8_t nonce[SW_AES_GCM_NONCE_SIZE],
                     sw_text ad, uint8_t *data, size_t len)
{
    uint8_t tag[SW_AES_GCM_TAG_SIZE];
    run(false, key, nonce, ad, data, len, tag);
    bool authentic = sw_secrets_equal(tag, data + len, sizeof tag);
    if (!authentic)
        sw_wipe(data, len);
    sw_wipe(tag, sizeof tag);
    return authentic;
}
