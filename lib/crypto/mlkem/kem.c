#include "crypto/mlkem/kem.h"

#include "core/util.h"
#include "crypto/mlkem/field.h"
#include "crypto/sha256.h"
#include "crypto/sha3.h"

/* Algorithm 16. */
void sw_mlkem_kem_generate(sw_mlkem_decapsulation_key *dk, const uint8_t seed[SW_MLKEM_SEED_SIZE])
{
    uint8_t encoded[SW_MLKEM_PUBLIC_SIZE];
    sw_mlkem_pke_generate(&dk->ek.pke, &dk->pke, seed);
    sw_mlkem_pke_write(encoded, &dk->ek.pke);
    sw_sha3_256(dk->ek.hash, encoded, sizeof encoded);
    memcpy(dk->z, seed + SW_MLKEM_BLOCK, sizeof dk->z);
}

bool sw_mlkem_kem_read(sw_mlkem_encapsulation_key *ek, const uint8_t bytes[SW_MLKEM_PUBLIC_SIZE])
{
    if (!sw_mlkem_pke_read(&ek->pke, bytes))
        return false;
    sw_sha3_256(ek->hash, bytes, SW_MLKEM_PUBLIC_SIZE);
    return true;
}

/* Algorithm 17. */
void sw_mlkem_kem_encapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                              uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                              const sw_mlkem_encapsulation_key *ek, const uint8_t message[SW_MLKEM_BLOCK])
{
    uint8_t coins[SW_MLKEM_BLOCK];
    sw_sha3_state g;
    sw_sha3_start(&g, SW_SHA3_512);
    sw_sha3_add(&g, message, SW_MLKEM_BLOCK);
    sw_sha3_add(&g, ek->hash, sizeof ek->hash);
    sw_sha3_read(&g, shared, SW_MLKEM_SHARED_SIZE);
    sw_sha3_read(&g, coins, sizeof coins);
    sw_mlkem_pke_encrypt(ciphertext, &ek->pke, message, coins);
    sw_wipe(coins, sizeof coins);
    sw_wipe(&g, sizeof g);
}

static void derive_decoy(uint8_t decoy[SW_MLKEM_SHARED_SIZE], const uint8_t z[SW_MLKEM_BLOCK],
                         const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE])
{
    sw_sha3_state j;
    sw_sha3_start(&j, SW_SHAKE256);
    sw_sha3_add(&j, z, SW_MLKEM_BLOCK);
    sw_sha3_add(&j, ciphertext, SW_MLKEM_CIPHERTEXT_SIZE);
    sw_sha3_read(&j, decoy, SW_MLKEM_SHARED_SIZE);
    sw_wipe(&j, sizeof j);
}

/* Algorithm 18. A ciphertext is honest if encapsulating its message gives it again. Whoever could tell which
 * of their forgeries pass would learn the key, so both secrets are always derived and a mask picks one. */
void sw_mlkem_kem_decapsulate(uint8_t shared[SW_MLKEM_SHARED_SIZE],
                              const uint8_t ciphertext[SW_MLKEM_CIPHERTEXT_SIZE],
                              const sw_mlkem_decapsulation_key *dk)
{
    struct {
        uint8_t message[SW_MLKEM_BLOCK], again[SW_MLKEM_CIPHERTEXT_SIZE];
        uint8_t real[SW_MLKEM_SHARED_SIZE], decoy[SW_MLKEM_SHARED_SIZE];
    } work;
    sw_mlkem_pke_decrypt(work.message, &dk->pke, ciphertext);
    sw_mlkem_kem_encapsulate(work.real, work.again, &dk->ek, work.message);
    derive_decoy(work.decoy, dk->z, ciphertext);
    uint32_t honest = opaque(-(uint32_t)sw_secrets_equal(ciphertext, work.again, sizeof work.again));
    for (size_t i = 0; i < SW_MLKEM_SHARED_SIZE; i++)
        shared[i] = (uint8_t)((work.real[i] & honest) | (work.decoy[i] & ~honest));
    sw_wipe(&work, sizeof work);
}
