#include "crypto/cpace.h"

#include <assert.h>
#include <sodium.h>

#include "core/util.h"

enum { HASH_BLOCK = 128 };

/* The draft's length prefix is LEB128, which up to 127 is the length itself. */
static void add(crypto_hash_sha512_state *hash, const void *data, size_t len)
{
    assert(len <= SW_CPACE_MAX_INPUT);
    crypto_hash_sha512_update(hash, &(uint8_t){ (uint8_t)len }, 1);
    crypto_hash_sha512_update(hash, data, len);
}

bool sw_cpace_start(sw_cpace *cpace, sw_text password, sw_text channel, sw_text session_id,
                    const uint8_t random[SW_CPACE_RANDOM_SIZE])
{
    static const char label[] = "CPaceRistretto255";
    static const uint8_t zeros[HASH_BLOCK];
    size_t used =
        1 + strlen(label) + 1 + password.len + 1; /* the padding gives the password a block of its own */
    uint8_t digest[crypto_hash_sha512_BYTES], generator[crypto_core_ristretto255_BYTES];
    crypto_hash_sha512_state hash;
    crypto_hash_sha512_init(&hash);
    add(&hash, label, strlen(label));
    add(&hash, password.at, password.len);
    add(&hash, zeros, HASH_BLOCK - SW_MIN(used, (size_t)HASH_BLOCK));
    add(&hash, channel.at, channel.len);
    add(&hash, session_id.at, session_id.len);
    crypto_hash_sha512_final(&hash, digest);
    crypto_core_ristretto255_from_hash(generator, digest);
    crypto_core_ristretto255_scalar_reduce(cpace->scalar, random);
    bool valid = crypto_scalarmult_ristretto255(cpace->share, cpace->scalar, generator) == 0;
    sw_wipe(digest, sizeof digest);
    sw_wipe(generator, sizeof generator);
    return valid;
}

bool sw_cpace_finish(const sw_cpace *cpace, bool initiator, sw_text session_id,
                     const uint8_t their_share[SW_CPACE_SHARE_SIZE], uint8_t key[SW_CPACE_KEY_SIZE])
{
    static const char label[] = "CPaceRistretto255_ISK";
    uint8_t point[crypto_core_ristretto255_BYTES];
    /* libsodium 1.0.18 ignores the top bit, which a canonical encoding has clear. */
    if (their_share[SW_CPACE_SHARE_SIZE - 1] & 0x80 ||
        crypto_scalarmult_ristretto255(point, cpace->scalar, their_share) != 0)
        return false;
    crypto_hash_sha512_state hash;
    crypto_hash_sha512_init(&hash);
    add(&hash, label, strlen(label));
    add(&hash, session_id.at, session_id.len);
    add(&hash, point, sizeof point);
    add(&hash, initiator ? cpace->share : their_share, SW_CPACE_SHARE_SIZE);
    add(&hash, "", 0);
    add(&hash, initiator ? their_share : cpace->share, SW_CPACE_SHARE_SIZE);
    add(&hash, "", 0);
    crypto_hash_sha512_final(&hash, key);
    sw_wipe(point, sizeof point);
    return true;
}
