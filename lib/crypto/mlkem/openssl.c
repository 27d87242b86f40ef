/* The interface on OpenSSL 3.5 or later, built in place of mlkem.c. Parameters go by the names in
 * EVP_PKEY-ML-KEM(7) and EVP_KEM-ML-KEM(7), not by their macros, so that linters can read this file against
 * the headers of 3.0 too. */
#include <openssl/err.h>
#include <openssl/evp.h>

#include "crypto/mlkem/mlkem.h"
#include "crypto/mlkem/pke.h"

static const char algorithm[] = "ML-KEM-768";

static EVP_PKEY *key_from_seed(const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    const OSSL_PARAM params[] = {
        OSSL_PARAM_octet_string("seed", (void *)seed, SW_MLKEM_SEED_SIZE),
        OSSL_PARAM_END,
    };
    EVP_PKEY *key = NULL;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, algorithm, NULL);
    if (context && EVP_PKEY_keygen_init(context) > 0 && EVP_PKEY_CTX_set_params(context, params) > 0)
        EVP_PKEY_generate(context, &key);
    EVP_PKEY_CTX_free(context);
    return key;
}

static EVP_PKEY_CTX *context_for(EVP_PKEY *key)
{
    return key ? EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL) : NULL;
}

static sw_status find_cause(void)
{
    EVP_KEM *kem = EVP_KEM_fetch(NULL, algorithm, NULL);
    sw_status status = kem ? SW_ERR_NO_MEMORY : SW_ERR_NO_PROVIDER;
    EVP_KEM_free(kem);
    return status;
}

/* Also takes our errors off the thread's queue, where they would mislead a program that uses OpenSSL too. */
static sw_status finish(bool done, EVP_PKEY *key, EVP_PKEY_CTX *context)
{
    EVP_PKEY_CTX_free(context);
    EVP_PKEY_free(key);
    sw_status status = done ? SW_OK : find_cause();
    ERR_pop_to_mark();
    return status;
}

sw_status sw_mlkem_public(uint8_t public_key[SW_MLKEM_PUBLIC_SIZE], const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    size_t len = SW_MLKEM_PUBLIC_SIZE;
    ERR_set_mark();
    EVP_PKEY *key = key_from_seed(seed);
    return finish(key && EVP_PKEY_get_raw_public_key(key, public_key, &len) > 0, key, NULL);
}

sw_status sw_mlkem_encapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t public_key[SW_MLKEM_PUBLIC_SIZE],
                               const uint8_t coins[SW_MLKEM_COINS_SIZE])
{
    const OSSL_PARAM params[] = {
        OSSL_PARAM_octet_string("ikme", (void *)coins, SW_MLKEM_COINS_SIZE),
        OSSL_PARAM_END,
    };
    size_t shared_len = SW_MLKEM_SHARED_SIZE, ciphertext_len = SW_MLKEM_CIPHERTEXT_SIZE;
    ERR_set_mark();
    EVP_PKEY *key = EVP_PKEY_new_raw_public_key_ex(NULL, algorithm, NULL, public_key, SW_MLKEM_PUBLIC_SIZE);
    EVP_PKEY_CTX *context = context_for(key);
    bool done = context && EVP_PKEY_encapsulate_init(context, params) > 0 &&
                EVP_PKEY_encapsulate(context, ciphertext, &ciphertext_len, shared, &shared_len) > 0;
    sw_status status = finish(done, key, context);
    /* OpenSSL returns the same for a bad key as for a failure of its own. */
    return done || sw_mlkem_pke_read(&(sw_mlkem_pke_public){ 0 }, public_key) ? status : SW_ERR_MALFORMED;
}

/* An sw_mlkem_key is an EVP_PKEY. */
sw_status sw_mlkem_key_new(const uint8_t seed[SW_MLKEM_SEED_SIZE], sw_mlkem_key **key)
{
    ERR_set_mark();
    *key = (sw_mlkem_key *)key_from_seed(seed);
    return finish(*key, NULL, NULL);
}

void sw_mlkem_key_free(sw_mlkem_key *key)
{
    EVP_PKEY_free((EVP_PKEY *)key);
}

sw_status sw_mlkem_key_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                                   const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], sw_mlkem_key *key)
{
    size_t len = SW_MLKEM_SHARED_SIZE;
    ERR_set_mark();
    EVP_PKEY_CTX *context = context_for((EVP_PKEY *)key);
    bool done = context && EVP_PKEY_decapsulate_init(context, NULL) > 0 &&
                EVP_PKEY_decapsulate(context, shared, &len, ciphertext, SW_MLKEM_CIPHERTEXT_SIZE) > 0;
    return finish(done, NULL, context);
}

sw_status sw_mlkem_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                               const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                               const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    sw_mlkem_key *key;
    sw_status status = sw_mlkem_key_new(seed, &key);
    if (status == SW_OK)
        status = sw_mlkem_key_decapsulate(shared, ciphertext, key);
    sw_mlkem_key_free(key);
    return status;
}
