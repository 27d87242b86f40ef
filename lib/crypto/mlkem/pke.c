#include "crypto/mlkem/pke.h"

#include <assert.h>

#include "core/util.h"
#include "crypto/sha3.h"

enum {
    K = SW_MLKEM_RANK,
    U_BITS = 10,
    V_BITS = 4,
    /* A public key is K polynomials of t, then rho. A ciphertext is K of u, then v. */
    T_SIZE = SW_MLKEM_FULL_BITS * SW_MLKEM_BLOCK,
    U_SIZE = U_BITS * SW_MLKEM_BLOCK,
    RHO_AT = K * T_SIZE,
    V_AT = K * U_SIZE,
};

static_assert(RHO_AT + SW_MLKEM_BLOCK == SW_MLKEM_PUBLIC_SIZE, "the layout fills a public key");
static_assert(V_AT + V_BITS * SW_MLKEM_BLOCK == SW_MLKEM_CIPHERTEXT_SIZE, "the layout fills a ciphertext");

static void expand_matrix(sw_mlkem_pke_public *key, const uint8_t rho[SW_MLKEM_BLOCK])
{
    memcpy(key->rho, rho, sizeof key->rho);
    for (size_t i = 0; i < K; i++)
        for (size_t j = 0; j < K; j++)
            sw_mlkem_sample_uniform(&key->a[i][j], key->rho, (uint8_t)i, (uint8_t)j);
}

/* Uses K counters from `first` on, and leaves the vector in the NTT domain. */
static void sample_vector(sw_mlkem_poly vector[K], const uint8_t seed[SW_MLKEM_BLOCK], size_t first)
{
    for (size_t i = 0; i < K; i++) {
        sw_mlkem_sample_noise(&vector[i], seed, (uint8_t)(first + i));
        sw_mlkem_ntt(&vector[i]);
    }
}

/* Algorithm 13: t = As + e. */
void sw_mlkem_pke_generate(sw_mlkem_pke_public *key, sw_mlkem_pke_secret *secret,
                           const uint8_t d[SW_MLKEM_BLOCK])
{
    uint8_t input[SW_MLKEM_BLOCK + 1] = { [SW_MLKEM_BLOCK] = K }, seeds[SW_SHA3_512_SIZE];
    const uint8_t *rho = seeds, *sigma = seeds + SW_MLKEM_BLOCK;
    memcpy(input, d, SW_MLKEM_BLOCK);
    sw_sha3_512(seeds, input, sizeof input);
    expand_matrix(key, rho);
    sample_vector(secret->s, sigma, 0);
    sample_vector(key->t, sigma, K);
    for (size_t i = 0; i < K; i++)
        for (size_t j = 0; j < K; j++)
            sw_mlkem_add_product(&key->t[i], &key->a[i][j], &secret->s[j]);
    sw_wipe(input, sizeof input);
    sw_wipe(seeds, sizeof seeds);
}

void sw_mlkem_pke_write(uint8_t bytes[SW_MLKEM_PUBLIC_SIZE], const sw_mlkem_pke_public *key)
{
    for (size_t i = 0; i < K; i++)
        sw_mlkem_encode(bytes + i * T_SIZE, &key->t[i], SW_MLKEM_FULL_BITS);
    memcpy(bytes + RHO_AT, key->rho, sizeof key->rho);
}

bool sw_mlkem_pke_read(sw_mlkem_pke_public *key, const uint8_t bytes[SW_MLKEM_PUBLIC_SIZE])
{
    for (size_t i = 0; i < K; i++)
        if (!sw_mlkem_decode(&key->t[i], bytes + i * T_SIZE, SW_MLKEM_FULL_BITS))
            return false;
    expand_matrix(key, bytes + RHO_AT);
    return true;
}

/* Overwrites `f`. */
static void pack(uint8_t *bytes, sw_mlkem_poly *f, unsigned bits)
{
    sw_mlkem_compress(f, bits);
    sw_mlkem_encode(bytes, f, bits);
}

static void unpack(sw_mlkem_poly *f, const uint8_t *bytes, unsigned bits)
{
    sw_mlkem_decode(f, bytes, bits); /* fewer than 12 bits are always below q */
    sw_mlkem_decompress(f, bits);
}

static void add_noise(sw_mlkem_poly *f, const uint8_t seed[SW_MLKEM_BLOCK], size_t counter)
{
    sw_mlkem_poly noise;
    sw_mlkem_sample_noise(&noise, seed, (uint8_t)counter);
    sw_mlkem_add(f, &noise);
    sw_wipe(&noise, sizeof noise);
}

/* Algorithm 14: u = yA + e1 and v = yt + e2 + message. */
void sw_mlkem_pke_encrypt(uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE], const sw_mlkem_pke_public *key,
                          const uint8_t message[SW_MLKEM_BLOCK], const uint8_t coins[SW_MLKEM_BLOCK])
{
    struct {
        sw_mlkem_poly y[K], u[K], v, mu;
    } work = { 0 };
    sample_vector(work.y, coins, 0);
    for (size_t i = 0; i < K; i++) {
        for (size_t j = 0; j < K; j++)
            sw_mlkem_add_product(&work.u[i], &key->a[j][i], &work.y[j]);
        sw_mlkem_inverse_ntt(&work.u[i]);
        add_noise(&work.u[i], coins, K + i);
        pack(ciphertext + i * U_SIZE, &work.u[i], U_BITS);
    }
    for (size_t i = 0; i < K; i++)
        sw_mlkem_add_product(&work.v, &key->t[i], &work.y[i]);
    sw_mlkem_inverse_ntt(&work.v);
    add_noise(&work.v, coins, K + K);
    unpack(&work.mu, message, 1);
    sw_mlkem_add(&work.v, &work.mu);
    pack(ciphertext + V_AT, &work.v, V_BITS);
    sw_wipe(&work, sizeof work);
}

/* Algorithm 15: v - su is the message and a little noise, which rounding removes. */
void sw_mlkem_pke_decrypt(uint8_t message[SW_MLKEM_BLOCK], const sw_mlkem_pke_secret *secret,
                          const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE])
{
    struct {
        sw_mlkem_poly u, su, v;
    } work = { 0 };
    for (size_t i = 0; i < K; i++) {
        unpack(&work.u, ciphertext + i * U_SIZE, U_BITS);
        sw_mlkem_ntt(&work.u);
        sw_mlkem_add_product(&work.su, &secret->s[i], &work.u);
    }
    sw_mlkem_inverse_ntt(&work.su);
    unpack(&work.v, ciphertext + V_AT, V_BITS);
    sw_mlkem_subtract(&work.v, &work.su);
    pack(message, &work.v, 1);
    sw_wipe(&work, sizeof work);
}
