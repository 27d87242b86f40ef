/* All that PSQ hashes or sends is in the presentation language of TLS: an option or a variant is a byte, and
 * a string follows its length. */
#include "lewes/wire2/psq.h"

#include "core/text.h"
#include "crypto/random.h"
#include "lewes/wire2/vector.h"

#define CONTEXT "NYM-PQ-SESSION-CONTEXT-V1"
#define OUTER_AD "NYM-PQ-AAD-INIT-OUTER-V1"
#define INNER_AD "NYM-PQ-AAD-INIT-INNER-V1"
#define ANSWER_AD "NYM-PQ-AAD-RESP-V1"

enum { NONE = 0, SOME = 1 };
enum {
    REGISTRATION = 1,
    BY_X25519 = 0,
    MLKEM = 0,
    MLKEM_SECRET = 1,
    AES_GCM = 1,
    CIPHERSUITE = 4
}; /* variants */
enum {
    PROOF_SIZE = 1, /* an empty string */
    ENCAPSULATION_SIZE = 4 + SW_MLKEM_CIPHERTEXT_SIZE,
    INNER_SIZE = 1171,
    MAX_HASHED = 2400,
    MAX_SECRETS = 2 * (1 + SW_CURVE_KEY_SIZE) + 1,
};

static void write_byte(sw_writer *w, uint8_t value)
{
    sw_write_be(w, value, 1);
}

static void write_string(sw_writer *w, const char *text)
{
    sw_lp2_write_vector(w, text, strlen(text));
}

static void expect_byte(sw_reader *r, uint8_t value)
{
    sw_bincode_require(r, sw_read_be(r, 1) == value);
}

static void expect_string(sw_reader *r, const char *text)
{
    sw_lp2_expect_length(r, strlen(text));
    const uint8_t *found = sw_read(r, strlen(text));
    sw_bincode_require(r, found && memcmp(found, text, strlen(text)) == 0);
}

/* For an ML-KEM key or ciphertext, which other suites do without. */
static void write_mlkem(sw_writer *w, const uint8_t *bytes, size_t len)
{
    write_byte(w, SOME);
    write_byte(w, MLKEM);
    sw_lp2_write_vector(w, bytes, len);
}

static void write_client(sw_writer *w, const sw_lp2_psq *psq)
{
    write_byte(w, BY_X25519);
    sw_write(w, psq->client, sizeof psq->client);
}

static sw_text written(const uint8_t *start, const sw_writer *w)
{
    assert(w->err == SW_OK); /* every size here is ours */
    return sw_bytes(start, (size_t)(w->pos - start));
}

/* ---- The transcript and the keys ---- */

static void extend_transcript(sw_lp2_psq *psq, uint8_t step, sw_text input)
{
    sw_sha256_state hash;
    sw_sha256_start(&hash);
    sw_sha256_add(&hash, (uint8_t[]){ step, step ? SOME : NONE }, 2);
    sw_sha256_add(&hash, psq->transcript, step ? sizeof psq->transcript : 0);
    sw_sha256_add(&hash, input.at, input.len);
    sw_sha256_finish(&hash, psq->transcript);
}

static sw_text key_text(const uint8_t key[SW_AES_GCM_KEY_SIZE])
{
    return sw_bytes(key, SW_AES_GCM_KEY_SIZE);
}

/* The input is the `earlier` key, if there is one, and then `secrets`. That key may be `out` itself. */
static void derive(uint8_t *out, size_t len, sw_text earlier, sw_text secrets, sw_text info)
{
    uint8_t input[1 + SW_AES_GCM_KEY_SIZE + MAX_SECRETS], block[SW_SHA256_SIZE];
    sw_writer w = { .pos = input, .left = sizeof input };
    if (earlier.len) {
        write_byte(&w, AES_GCM);
        sw_write(&w, earlier.at, earlier.len);
    }
    sw_write(&w, secrets.at, secrets.len);
    sw_hkdf_sha256(block, "", 0, input, written(input, &w).len, info);
    memcpy(out, block, len);
    sw_wipe(input, sizeof input);
    sw_wipe(block, sizeof block);
}

/* False if their key has small order. */
static bool write_shared(sw_writer *w, const uint8_t *ours, const uint8_t *theirs)
{
    sw_lp2_write_length(w, SW_CURVE_KEY_SIZE);
    return sw_x25519(sw_reserve(w, SW_CURVE_KEY_SIZE), ours, theirs);
}

static void replace_key(sw_lp2_psq *psq, sw_text earlier, uint8_t secrets[MAX_SECRETS], const sw_writer *w)
{
    derive(psq->key, sizeof psq->key, earlier, written(secrets, w),
           sw_bytes(psq->transcript, sizeof psq->transcript));
    sw_wipe(secrets, MAX_SECRETS);
}

/* In these three, `ours` and `theirs` are the secret and the public key of each X25519 product. */
static bool derive_k0(sw_lp2_psq *psq, const uint8_t *x, const uint8_t *ours, const uint8_t *theirs)
{
    uint8_t hashed[MAX_HASHED], secrets[MAX_SECRETS];
    sw_writer w = { .pos = hashed, .left = sizeof hashed };
    write_string(&w, CONTEXT);
    sw_write(&w, psq->gateway, sizeof psq->gateway);
    sw_write(&w, x, SW_CURVE_KEY_SIZE);
    extend_transcript(psq, 0, written(hashed, &w));

    w = (sw_writer){ .pos = secrets, .left = sizeof secrets };
    bool usable = write_shared(&w, ours, theirs);
    replace_key(psq, sw_text_of(""), secrets, &w);
    return usable;
}

static bool derive_k1(sw_lp2_psq *psq, const uint8_t *theirs, const uint8_t *ciphertext,
                      const uint8_t *kem_secret)
{
    uint8_t hashed[MAX_HASHED], secrets[MAX_SECRETS];
    sw_writer w = { .pos = hashed, .left = sizeof hashed };
    write_client(&w, psq);
    write_mlkem(&w, psq->kem_key, SW_MLKEM_PUBLIC_SIZE);
    sw_lp2_write_length(&w, ENCAPSULATION_SIZE);
    write_mlkem(&w, ciphertext, SW_MLKEM_CIPHERTEXT_SIZE);
    extend_transcript(psq, 1, written(hashed, &w));

    w = (sw_writer){ .pos = secrets, .left = sizeof secrets };
    bool usable = write_shared(&w, psq->secret, theirs);
    write_byte(&w, SOME);
    write_byte(&w, MLKEM_SECRET);
    sw_write(&w, kem_secret, SW_MLKEM_SHARED_SIZE);
    replace_key(psq, key_text(psq->key), secrets, &w);
    return usable;
}

static bool derive_k2(sw_lp2_psq *psq, const uint8_t *y, const uint8_t *const ours[2],
                      const uint8_t *const theirs[2])
{
    uint8_t secrets[MAX_SECRETS];
    sw_writer w = { .pos = secrets, .left = sizeof secrets };
    extend_transcript(psq, 2, sw_bytes(y, SW_CURVE_KEY_SIZE));
    bool cy_usable = write_shared(&w, ours[0], theirs[0]);
    bool xy_usable = write_shared(&w, ours[1], theirs[1]);
    replace_key(psq, key_text(psq->key), secrets, &w);
    return cy_usable && xy_usable;
}

static void derive_channel_key(uint8_t *key, const char *label, const uint8_t *session_key, sw_text binder)
{
    uint8_t info[64];
    sw_writer w = { .pos = info + 1, .left = sizeof info - 1 };
    write_string(&w, label);
    write_byte(&w, SOME);
    sw_lp2_write_vector(&w, binder.at, binder.len);
    sw_write_be(&w, 0, 8);                        /* the channel's number */
    info[0] = (uint8_t)written(info + 1, &w).len; /* these fields are encoded once more, as a string */
    derive(key, SW_AES_GCM_KEY_SIZE, key_text(session_key), sw_text_of(""), written(info, &w));
}

void sw_lp2_psq_split(const sw_lp2_psq *psq, uint8_t to_gateway[SW_AES_GCM_KEY_SIZE],
                      uint8_t to_client[SW_AES_GCM_KEY_SIZE])
{
    uint8_t info[MAX_HASHED], session_key[SW_AES_GCM_KEY_SIZE], binder[8];
    sw_writer w = { .pos = info, .left = sizeof info };
    write_string(&w, "session key");
    sw_write(&w, psq->transcript, sizeof psq->transcript);
    derive(session_key, sizeof session_key, key_text(psq->key), sw_text_of(""), written(info, &w));

    w = (sw_writer){ .pos = info, .left = sizeof info };
    write_client(&w, psq);
    sw_write(&w, psq->gateway, sizeof psq->gateway);
    write_mlkem(&w, psq->kem_key, SW_MLKEM_PUBLIC_SIZE);
    derive(binder, sizeof binder, key_text(session_key), sw_text_of(""), written(info, &w));

    derive_channel_key(to_gateway, "i2r channel key", session_key, sw_bytes(binder, sizeof binder));
    derive_channel_key(to_client, "r2i channel key", session_key, sw_bytes(binder, sizeof binder));
    sw_wipe(session_key, sizeof session_key);
}

/* ---- Boxes: a sealed string, its tag, and the associated data. Each key seals one. ---- */

static const uint8_t nonce[SW_AES_GCM_NONCE_SIZE] = { [SW_AES_GCM_NONCE_SIZE - 1] = 1 };

/* Returns the room for the content, which is zeroed. */
static uint8_t *write_box(sw_writer *w, size_t len, const char *ad)
{
    sw_lp2_write_length(w, len);
    uint8_t *content = sw_reserve(w, len + SW_AES_GCM_TAG_SIZE);
    write_string(w, ad);
    return memset(content, 0, len);
}

static void write_proof(sw_writer *w, const uint8_t *key, const char *ad)
{
    sw_aes_gcm_seal(key, nonce, sw_text_of(ad), write_box(w, PROOF_SIZE, ad), PROOF_SIZE);
}

/* The reader is over a packet that we may write to. */
static uint8_t *read_box(sw_reader *r, size_t len, const char *ad)
{
    sw_lp2_expect_length(r, len);
    uint8_t *content = (uint8_t *)sw_read(r, len + SW_AES_GCM_TAG_SIZE);
    expect_string(r, ad);
    return content;
}

static sw_status open_proof(const uint8_t *key, const char *ad, uint8_t *proof)
{
    if (!sw_aes_gcm_open(key, nonce, sw_text_of(ad), proof, PROOF_SIZE))
        return SW_ERR_AUTH;
    return proof[0] ? SW_ERR_MALFORMED : SW_OK;
}

/* Both messages are an ephemeral key, a box and the suite. NULL if it is malformed. */
static uint8_t *read_message(uint8_t *message, size_t size, size_t len, const char *ad)
{
    sw_reader r = { .pos = message + SW_CURVE_KEY_SIZE, .left = size - SW_CURVE_KEY_SIZE };
    uint8_t *content = read_box(&r, len, ad);
    expect_byte(&r, CIPHERSUITE);
    return sw_bincode_end(&r) == SW_OK ? content : NULL;
}

/* ---- The offer ---- */

static sw_status write_inner(sw_lp2_psq *psq, uint8_t inner[INNER_SIZE])
{
    uint8_t coins[SW_MLKEM_COINS_SIZE], kem_secret[SW_MLKEM_SHARED_SIZE],
        ciphertext[SW_MLKEM_CIPHERTEXT_SIZE];
    sw_random(coins, sizeof coins);
    sw_status status = sw_mlkem_encapsulate(kem_secret, ciphertext, psq->kem_key, coins);
    if (status == SW_OK && !derive_k1(psq, psq->gateway, ciphertext, kem_secret))
        status = SW_ERR_MALFORMED;
    sw_wipe(coins, sizeof coins);
    sw_wipe(kem_secret, sizeof kem_secret);
    if (status != SW_OK)
        return status;
    sw_writer w = { .pos = inner, .left = INNER_SIZE };
    write_byte(&w, REGISTRATION);
    write_proof(&w, psq->key, INNER_AD);
    sw_lp2_write_length(&w, ENCAPSULATION_SIZE);
    write_mlkem(&w, ciphertext, sizeof ciphertext);
    write_client(&w, psq);
    return w.err;
}

sw_status sw_lp2_psq_write_offer(sw_lp2_psq *psq, uint8_t offer[SW_LP2_OFFER_SIZE])
{
    uint8_t k0[SW_AES_GCM_KEY_SIZE];
    sw_random(psq->ephemeral, sizeof psq->ephemeral);
    sw_x25519_public(offer, psq->ephemeral);
    if (!derive_k0(psq, offer, psq->ephemeral, psq->gateway))
        return SW_ERR_MALFORMED;
    memcpy(k0, psq->key, sizeof k0);
    sw_writer w = { .pos = offer + SW_CURVE_KEY_SIZE, .left = SW_LP2_OFFER_SIZE - SW_CURVE_KEY_SIZE };
    uint8_t *inner = write_box(&w, INNER_SIZE, OUTER_AD);
    write_byte(&w, CIPHERSUITE);
    sw_status status = write_inner(psq, inner);
    sw_aes_gcm_seal(k0, nonce, sw_text_of(OUTER_AD), inner, INNER_SIZE);
    sw_wipe(k0, sizeof k0);
    return status;
}

static sw_status read_inner(sw_lp2_psq *psq, uint8_t inner[INNER_SIZE], sw_mlkem_key *kem_key)
{
    sw_reader r = { .pos = inner, .left = INNER_SIZE };
    expect_byte(&r, REGISTRATION);
    uint8_t *proof = read_box(&r, PROOF_SIZE, INNER_AD);
    sw_lp2_expect_length(&r, ENCAPSULATION_SIZE);
    expect_byte(&r, SOME);
    expect_byte(&r, MLKEM);
    sw_lp2_expect_length(&r, SW_MLKEM_CIPHERTEXT_SIZE);
    const uint8_t *ciphertext = sw_read(&r, SW_MLKEM_CIPHERTEXT_SIZE);
    expect_byte(&r, BY_X25519);
    sw_read_into(&r, psq->client, sizeof psq->client);
    if (sw_bincode_end(&r) != SW_OK)
        return SW_ERR_MALFORMED;

    uint8_t kem_secret[SW_MLKEM_SHARED_SIZE];
    sw_status status = sw_mlkem_key_decapsulate(kem_secret, ciphertext, kem_key);
    if (status == SW_OK && !derive_k1(psq, psq->client, ciphertext, kem_secret))
        status = SW_ERR_AUTH;
    sw_wipe(kem_secret, sizeof kem_secret);
    return status == SW_OK ? open_proof(psq->key, INNER_AD, proof) : status;
}

sw_status sw_lp2_psq_read_offer(sw_lp2_psq *psq, uint8_t offer[SW_LP2_OFFER_SIZE], sw_mlkem_key *kem_key)
{
    uint8_t *inner = read_message(offer, SW_LP2_OFFER_SIZE, INNER_SIZE, OUTER_AD);
    if (!inner)
        return SW_ERR_MALFORMED;
    memcpy(psq->ephemeral, offer, sizeof psq->ephemeral);
    if (!derive_k0(psq, psq->ephemeral, psq->secret, psq->ephemeral))
        return SW_ERR_AUTH;
    if (!sw_aes_gcm_open(psq->key, nonce, sw_text_of(OUTER_AD), inner, INNER_SIZE))
        return SW_ERR_AUTH;
    return read_inner(psq, inner, kem_key);
}

/* ---- The answer ---- */

sw_status sw_lp2_psq_write_answer(sw_lp2_psq *psq, uint8_t answer[SW_LP2_ANSWER_SIZE])
{
    uint8_t y[SW_CURVE_KEY_SIZE];
    sw_random(y, sizeof y);
    sw_x25519_public(answer, y);
    bool usable = derive_k2(psq, answer, (const uint8_t *[]){ y, y },
                            (const uint8_t *[]){ psq->client, psq->ephemeral });
    sw_wipe(y, sizeof y);
    if (!usable)
        return SW_ERR_AUTH;
    sw_writer w = { .pos = answer + SW_CURVE_KEY_SIZE, .left = SW_LP2_ANSWER_SIZE - SW_CURVE_KEY_SIZE };
    write_proof(&w, psq->key, ANSWER_AD);
    write_byte(&w, CIPHERSUITE);
    return w.err;
}

sw_status sw_lp2_psq_read_answer(sw_lp2_psq *psq, uint8_t answer[SW_LP2_ANSWER_SIZE])
{
    uint8_t *proof = read_message(answer, SW_LP2_ANSWER_SIZE, PROOF_SIZE, ANSWER_AD);
    if (!proof)
        return SW_ERR_MALFORMED;
    if (!derive_k2(psq, answer, (const uint8_t *[]){ psq->secret, psq->ephemeral },
                   (const uint8_t *[]){ answer, answer }))
        return SW_ERR_AUTH;
    return open_proof(psq->key, ANSWER_AD, proof);
}
