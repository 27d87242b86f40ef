#include "crypto/noise.h"

#include <sodium.h>

#include "core/text.h"
#include "crypto/sha256.h"

/* ---- Hashes ---- */

enum { BLAKE2B_SIZE = 64, BLAKE2B_BLOCK = 128 };

static void blake2b(uint8_t *digest, sw_text a, sw_text b)
{
    crypto_generichash_blake2b_state state;
    crypto_generichash_blake2b_init(&state, NULL, 0, BLAKE2B_SIZE);
    crypto_generichash_blake2b_update(&state, (const uint8_t *)a.at, a.len);
    crypto_generichash_blake2b_update(&state, (const uint8_t *)b.at, b.len);
    crypto_generichash_blake2b_final(&state, digest, BLAKE2B_SIZE);
    sw_wipe(&state, sizeof state);
}

static void padded_blake2b(uint8_t *digest, const uint8_t *key, uint8_t pad, sw_text message)
{
    uint8_t block[BLAKE2B_BLOCK];
    for (size_t i = 0; i < sizeof block; i++)
        block[i] = pad ^ (i < BLAKE2B_SIZE ? key[i] : 0);
    blake2b(digest, sw_bytes(block, sizeof block), message);
    sw_wipe(block, sizeof block);
}

static void hmac_blake2b(uint8_t *mac, const uint8_t *key, sw_text message)
{
    padded_blake2b(mac, key, 0x36, message);
    padded_blake2b(mac, key, 0x5c, sw_bytes(mac, BLAKE2B_SIZE));
}

static void keyed_blake2b(uint8_t *mac, const uint8_t *key, sw_text message)
{
    crypto_generichash_blake2b(mac, BLAKE2B_SIZE, (const uint8_t *)message.at, message.len, key,
                               BLAKE2B_SIZE);
}

static void sha256(uint8_t *digest, sw_text a, sw_text b)
{
    sw_sha256_state state;
    sw_sha256_start(&state);
    sw_sha256_add(&state, a.at, a.len);
    sw_sha256_add(&state, b.at, b.len);
    sw_sha256_finish(&state, digest);
}

static void hmac_sha256(uint8_t *mac, const uint8_t *key, sw_text message)
{
    sw_hmac_sha256(mac, key, SW_SHA256_SIZE, message.at, message.len);
}

/* ---- Patterns ---- */

typedef enum { END, E, S, PSK, EE, ES, SE, SS, EKEM, SKEM } token;

struct sw_noise_protocol {
    const char *name;
    size_t hash_len;
    void (*hash)(uint8_t *digest, sw_text a, sw_text b);
    void (*mac)(uint8_t *mac, const uint8_t *key, sw_text message);
    bool has_psk, hybrid, initiator_known, responder_known;
    token messages[4][6];
};

#define XX(mac_function)                                                                                     \
    {                                                                                                        \
        .name = "Noise_XX_25519_ChaChaPoly_BLAKE2b", .hash_len = BLAKE2B_SIZE, .hash = blake2b,              \
        .mac = (mac_function), .messages = { { E }, { E, EE, S, ES }, { S, SE } },                           \
    }

const sw_noise_protocol sw_noise_xx = XX(hmac_blake2b), sw_noise_xx_keyed = XX(keyed_blake2b);

const sw_noise_protocol sw_noise_xkpsk3 = {
    .name = "Noise_XKpsk3_25519_ChaChaPoly_SHA256",
    .hash_len = SW_SHA256_SIZE,
    .hash = sha256,
    .mac = hmac_sha256,
    .has_psk = true,
    .responder_known = true,
    .messages = { { E, ES }, { E, EE }, { S, SE, PSK } },
};

const sw_noise_protocol sw_noise_kkpsk0 = {
    .name = "Noise_KKpsk0_25519_ChaChaPoly_SHA256",
    .hash_len = SW_SHA256_SIZE,
    .hash = sha256,
    .mac = hmac_sha256,
    .has_psk = true,
    .initiator_known = true,
    .responder_known = true,
    .messages = { { PSK, E, ES, SS }, { E, EE, SE } },
};

/* The KEM tokens are not in revision 34. They are those of the crate clatter 2.3.0. */
const sw_noise_protocol sw_noise_hybrid_kk = {
    .name = "Noise_hybridKK_25519+MLKEM768_ChaChaPoly_BLAKE2b",
    .hash_len = BLAKE2B_SIZE,
    .hash = blake2b,
    .mac = hmac_blake2b,
    .hybrid = true,
    .initiator_known = true,
    .responder_known = true,
    .messages = { { SKEM, E, ES, SS }, { EKEM, SKEM, E, EE, SE } },
};

/* ---- The symmetric state (section 5.2) ---- */

static void mix_hash(sw_noise *noise, const void *data, size_t len)
{
    noise->protocol->hash(noise->hash, sw_bytes(noise->hash, noise->protocol->hash_len), sw_bytes(data, len));
}

static void hkdf(const sw_noise *noise, sw_text input, uint8_t out[][SW_NOISE_MAX_HASH], uint8_t count)
{
    uint8_t key[SW_NOISE_MAX_HASH], block[SW_NOISE_MAX_HASH + 1];
    size_t len = 0;
    noise->protocol->mac(key, noise->chain, input);
    for (uint8_t i = 0; i < count; i++) {
        block[len] = i + 1;
        noise->protocol->mac(out[i], key, sw_bytes(block, len + 1));
        len = noise->protocol->hash_len;
        memcpy(block, out[i], len);
    }
    sw_wipe(key, sizeof key);
    sw_wipe(block, sizeof block);
}

/* MixKey, or MixKeyAndHash. */
static void mix_key(sw_noise *noise, const uint8_t input[SW_NOISE_KEY_SIZE], bool and_hash)
{
    uint8_t out[3][SW_NOISE_MAX_HASH];
    hkdf(noise, sw_bytes(input, SW_NOISE_KEY_SIZE), out, and_hash ? 3 : 2);
    memcpy(noise->chain, out[0], noise->protocol->hash_len);
    if (and_hash)
        mix_hash(noise, out[1], noise->protocol->hash_len);
    memcpy(noise->key, out[and_hash ? 2 : 1], sizeof noise->key);
    noise->has_key = true;
    noise->nonce = 0;
    sw_wipe(out, sizeof out);
}

static size_t tag_len(const sw_noise *noise)
{
    return noise->has_key ? SW_AEAD_TAG_SIZE : 0;
}

static sw_status encrypt_and_hash(sw_noise *noise, sw_text plain, sw_writer *out)
{
    uint8_t nonce[SW_AEAD_NONCE_SIZE], *sealed = sw_reserve(out, plain.len + tag_len(noise));
    if (!sealed)
        return out->err;
    if (plain.len)
        memcpy(sealed, plain.at, plain.len);
    if (noise->has_key) {
        sw_noise_nonce(nonce, noise->nonce++);
        crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, sealed, plain.len, noise->hash,
                                                  noise->protocol->hash_len, NULL, nonce, noise->key);
    }
    mix_hash(noise, sealed, plain.len + tag_len(noise));
    return SW_OK;
}

static sw_status decrypt_and_hash(sw_noise *noise, sw_reader *in, uint8_t *plain, size_t len)
{
    uint8_t nonce[SW_AEAD_NONCE_SIZE];
    const uint8_t *sealed = sw_read(in, len + tag_len(noise));
    if (!sealed)
        return in->err;
    if (noise->has_key) {
        sw_noise_nonce(nonce, noise->nonce++);
        if (crypto_aead_chacha20poly1305_ietf_decrypt(plain, NULL, NULL, sealed, len + SW_AEAD_TAG_SIZE,
                                                      noise->hash, noise->protocol->hash_len, nonce,
                                                      noise->key))
            return SW_ERR_AUTH;
    } else if (len) {
        memcpy(plain, sealed, len);
    }
    mix_hash(noise, sealed, len + tag_len(noise));
    return SW_OK;
}

/* ---- ML-KEM's tokens ---- */

static sw_status write_kem_ephemeral(sw_noise *noise, sw_writer *out)
{
    uint8_t *key = sw_reserve(out, SW_MLKEM_PUBLIC_SIZE);
    if (!key)
        return out->err;
    sw_status err = noise->kem->derive_public(key, noise->kem->random.ephemeral_seed);
    if (err == SW_OK)
        mix_hash(noise, key, SW_MLKEM_PUBLIC_SIZE);
    return err;
}

static void read_kem_ephemeral(sw_noise *noise, sw_reader *in)
{
    sw_read_into(in, noise->kem->remote_ephemeral, SW_MLKEM_PUBLIC_SIZE);
    mix_hash(noise, noise->kem->remote_ephemeral, SW_MLKEM_PUBLIC_SIZE);
}

/* `ekem` encapsulates to their ephemeral key, and its ciphertext is never encrypted. */
static sw_status write_ekem(sw_noise *noise, sw_writer *out)
{
    const sw_noise_kem *kem = noise->kem;
    uint8_t shared[SW_MLKEM_SHARED_SIZE], *ciphertext = sw_reserve(out, SW_MLKEM_CIPHERTEXT_SIZE);
    if (!ciphertext)
        return out->err;
    sw_status err = kem->encapsulate(shared, ciphertext, kem->remote_ephemeral, kem->random.ekem);
    if (err == SW_OK) {
        mix_hash(noise, ciphertext, SW_MLKEM_CIPHERTEXT_SIZE);
        mix_key(noise, shared, false);
    }
    sw_wipe(shared, sizeof shared);
    return err;
}

static sw_status read_ekem(sw_noise *noise, sw_reader *in)
{
    uint8_t shared[SW_MLKEM_SHARED_SIZE];
    const uint8_t *ciphertext = sw_read(in, SW_MLKEM_CIPHERTEXT_SIZE);
    if (!ciphertext)
        return in->err;
    sw_status err = noise->kem->decapsulate(shared, ciphertext, noise->kem->random.ephemeral_seed);
    if (err == SW_OK) {
        mix_hash(noise, ciphertext, SW_MLKEM_CIPHERTEXT_SIZE);
        mix_key(noise, shared, false);
    }
    sw_wipe(shared, sizeof shared);
    return err;
}

/* `skem` encapsulates to their static key. */
static sw_status write_skem(sw_noise *noise, sw_writer *out)
{
    const sw_noise_kem *kem = noise->kem;
    uint8_t shared[SW_MLKEM_SHARED_SIZE], ciphertext[SW_MLKEM_CIPHERTEXT_SIZE];
    sw_status err = kem->encapsulate(shared, ciphertext, kem->remote, kem->random.skem);
    if (err == SW_OK)
        err = encrypt_and_hash(noise, sw_bytes(ciphertext, sizeof ciphertext), out);
    if (err == SW_OK)
        mix_key(noise, shared, true);
    sw_wipe(shared, sizeof shared);
    return err;
}

static sw_status read_skem(sw_noise *noise, sw_reader *in)
{
    uint8_t shared[SW_MLKEM_SHARED_SIZE], ciphertext[SW_MLKEM_CIPHERTEXT_SIZE];
    sw_status err = decrypt_and_hash(noise, in, ciphertext, sizeof ciphertext);
    if (err == SW_OK)
        err = noise->kem->decapsulate(shared, ciphertext, noise->kem->seed);
    if (err == SW_OK)
        mix_key(noise, shared, true);
    sw_wipe(shared, sizeof shared);
    return err;
}

/* ---- The handshake state (section 5.3) ---- */

static void mix_known_static(sw_noise *noise, bool ours)
{
    mix_hash(noise, ours ? noise->local.public_key : noise->remote, SW_CURVE_KEY_SIZE);
    if (noise->protocol->hybrid)
        mix_hash(noise, ours ? noise->kem->public_key : noise->kem->remote, SW_MLKEM_PUBLIC_SIZE);
}

void sw_noise_start(sw_noise *noise, const sw_noise_setup *setup)
{
    const sw_noise_protocol *protocol = setup->protocol;
    *noise = (sw_noise){ .protocol = protocol, .initiator = setup->initiator, .local = *setup->local };
    noise->kem = setup->kem;
    memcpy(noise->ephemeral.secret, setup->ephemeral_secret, SW_CURVE_KEY_SIZE);
    if (protocol->has_psk)
        memcpy(noise->psk, setup->psk, sizeof noise->psk);
    noise->has_es = setup->es;
    if (setup->es)
        memcpy(noise->es, setup->es, sizeof noise->es);
    if (setup->initiator ? protocol->responder_known : protocol->initiator_known)
        memcpy(noise->remote, setup->remote, sizeof noise->remote);

    sw_text name = sw_text_of(protocol->name);
    if (name.len <= protocol->hash_len)
        memcpy(noise->hash, name.at, name.len);
    else
        protocol->hash(noise->hash, name, (sw_text){ 0 });
    memcpy(noise->chain, noise->hash, sizeof noise->chain);
    mix_hash(noise, setup->prologue.at, setup->prologue.len);
    if (protocol->initiator_known)
        mix_known_static(noise, setup->initiator);
    if (protocol->responder_known)
        mix_known_static(noise, !setup->initiator);
}

static void mix_ephemeral(sw_noise *noise, const uint8_t key[SW_CURVE_KEY_SIZE])
{
    mix_hash(noise, key, SW_CURVE_KEY_SIZE);
    if (noise->protocol->has_psk)
        mix_key(noise, key, false);
}

/* The tokens that put nothing on the wire. The first letter of a pair is the initiator's key. */
static sw_status mix_secret(sw_noise *noise, token t)
{
    if (t == PSK) {
        mix_key(noise, noise->psk, true);
        return SW_OK;
    }
    if (t == ES && noise->has_es) {
        mix_key(noise, noise->es, false);
        return SW_OK;
    }
    bool first_static = t == SE || t == SS, second_static = t == ES || t == SS;
    bool ours_static = noise->initiator ? first_static : second_static;
    bool theirs_static = noise->initiator ? second_static : first_static;
    uint8_t shared[SW_CURVE_KEY_SIZE];
    if (!sw_x25519(shared, ours_static ? noise->local.secret : noise->ephemeral.secret,
                   theirs_static ? noise->remote : noise->remote_ephemeral))
        return SW_ERR_AUTH;
    mix_key(noise, shared, false);
    sw_wipe(shared, sizeof shared);
    return SW_OK;
}

static sw_status write_token(sw_noise *noise, token t, sw_writer *out)
{
    if (t == S)
        return encrypt_and_hash(noise, sw_bytes(noise->local.public_key, SW_CURVE_KEY_SIZE), out);
    if (t == EKEM)
        return write_ekem(noise, out);
    if (t == SKEM)
        return write_skem(noise, out);
    if (t != E)
        return mix_secret(noise, t);
    sw_x25519_public(noise->ephemeral.public_key, noise->ephemeral.secret);
    sw_write(out, noise->ephemeral.public_key, SW_CURVE_KEY_SIZE);
    mix_ephemeral(noise, noise->ephemeral.public_key);
    return noise->protocol->hybrid ? write_kem_ephemeral(noise, out) : out->err;
}

static sw_status read_token(sw_noise *noise, token t, sw_reader *in)
{
    if (t == S)
        return decrypt_and_hash(noise, in, noise->remote, SW_CURVE_KEY_SIZE);
    if (t == EKEM)
        return read_ekem(noise, in);
    if (t == SKEM)
        return read_skem(noise, in);
    if (t != E)
        return mix_secret(noise, t);
    sw_read_into(in, noise->remote_ephemeral, SW_CURVE_KEY_SIZE);
    mix_ephemeral(noise, noise->remote_ephemeral);
    if (noise->protocol->hybrid)
        read_kem_ephemeral(noise, in);
    return in->err;
}

static sw_status read_payload(sw_noise *noise, sw_reader *in, sw_writer *payload)
{
    if (in->left < tag_len(noise))
        return SW_ERR_TRUNCATED;
    uint8_t none;
    sw_writer *out = payload ? payload : &(sw_writer){ .pos = &none };
    size_t len = in->left - tag_len(noise);
    uint8_t *plain = sw_reserve(out, len);
    return plain ? decrypt_and_hash(noise, in, plain, len) : out->err;
}

bool sw_noise_is_done(const sw_noise *noise)
{
    return noise->protocol && noise->protocol->messages[noise->message][0] == END;
}

static sw_status check_turn(const sw_noise *noise, bool writing)
{
    bool ours = noise->initiator == (noise->message % 2 == 0);
    return noise->protocol && !sw_noise_is_done(noise) && ours == writing ? SW_OK : SW_ERR_STATE;
}

static sw_status commit(sw_noise *noise, sw_noise *next, sw_status status)
{
    next->message++;
    if (status == SW_OK)
        *noise = *next;
    sw_wipe(next, sizeof *next);
    return status;
}

sw_status sw_noise_write(sw_noise *noise, sw_text payload, sw_writer *out)
{
    sw_noise next = *noise;
    sw_status status = check_turn(noise, true);
    for (size_t i = 0; status == SW_OK && next.protocol->messages[next.message][i] != END; i++)
        status = write_token(&next, next.protocol->messages[next.message][i], out);
    return commit(noise, &next, status == SW_OK ? encrypt_and_hash(&next, payload, out) : status);
}

sw_status sw_noise_read(sw_noise *noise, const uint8_t *message, size_t len, sw_writer *payload)
{
    sw_noise next = *noise;
    sw_reader in = { .pos = message, .left = len };
    sw_status status = check_turn(noise, false);
    for (size_t i = 0; status == SW_OK && next.protocol->messages[next.message][i] != END; i++)
        status = read_token(&next, next.protocol->messages[next.message][i], &in);
    return commit(noise, &next, status == SW_OK ? read_payload(&next, &in, payload) : status);
}

void sw_noise_split(sw_noise *noise, uint8_t send[SW_NOISE_KEY_SIZE], uint8_t receive[SW_NOISE_KEY_SIZE])
{
    uint8_t out[2][SW_NOISE_MAX_HASH];
    assert(sw_noise_is_done(noise));
    hkdf(noise, sw_text_of(""), out, 2);
    memcpy(send, out[!noise->initiator], SW_NOISE_KEY_SIZE);
    memcpy(receive, out[noise->initiator], SW_NOISE_KEY_SIZE);
    sw_wipe(out, sizeof out);
    sw_wipe(noise, sizeof *noise);
}
