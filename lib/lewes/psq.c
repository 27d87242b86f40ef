#include "lewes/psq.h"

#include "core/text.h"
#include "crypto/random.h"
#include "crypto/sha256.h"

enum { MAC_SIZE = 32, AUTH_SIZE = 124, MAX_HANDLE = 1024 };
enum { MAX_TAGGED = 3 }; /* what a tag and a length add to a key or a ciphertext */

/* ---- Encodings ---- */

/* QUIC's varint, as far as two bytes. */
static void write_length(sw_writer *w, size_t len)
{
    if (len < 0x40)
        sw_write_be(w, len, 1);
    else
        sw_write_be(w, 0x4000 | len, 2);
}

/* SIZE_MAX for any other spelling than write_length's. */
static size_t read_length(sw_reader *r)
{
    size_t len = (size_t)sw_read_be(r, 1);
    if (len < 0x40)
        return len;
    len = (len - 0x40) << 8 | (size_t)sw_read_be(r, 1);
    return len >= 0x40 && len < 0x4000 ? len : SIZE_MAX;
}

/* The length covers ML-KEM's part alone, even in X-Wing. */
static void write_tagged(sw_writer *w, const sw_kem *kem, const uint8_t *bytes, size_t len, size_t mlkem_len)
{
    sw_write_be(w, kem->tag, 1);
    if (kem->has_mlkem)
        write_length(w, mlkem_len);
    sw_write(w, bytes, len);
}

static void write_ciphertext(sw_writer *w, const sw_kem *kem, const uint8_t *ciphertext)
{
    write_tagged(w, kem, ciphertext, kem->ciphertext_size, SW_MLKEM_CIPHERTEXT_SIZE);
}

static const uint8_t *read_ciphertext(sw_reader *r, const sw_kem *kem)
{
    if (sw_read_be(r, 1) != kem->tag || (kem->has_mlkem && read_length(r) != SW_MLKEM_CIPHERTEXT_SIZE))
        return NULL;
    return sw_read(r, kem->ciphertext_size);
}

/* The tag goes before its ciphertext. `box` holds the plaintext, and has room for the tag. */
static void write_sealed(sw_writer *w, sw_aead *aead, const struct sw_psq_key *key, uint8_t *box, size_t len)
{
    sw_aead_job job = { .key = key->key, .data = box, .len = len };
    memcpy(job.nonce, key->nonce, sizeof job.nonce);
    sw_aead_seal(aead, &job, 1);
    sw_write(w, box + len, SW_AEAD_TAG_SIZE);
    write_length(w, len);
    sw_write(w, box, len);
}

/* Takes the rest of the message. */
static sw_status read_sealed(sw_reader *r, sw_aead *aead, const struct sw_psq_key *key, uint8_t *box,
                             size_t min, size_t max)
{
    const uint8_t *tag = sw_read(r, SW_AEAD_TAG_SIZE);
    sw_aead_job job = { .key = key->key, .data = box, .len = read_length(r) };
    if (r->err != SW_OK || job.len != r->left || job.len < min || job.len > max)
        return SW_ERR_MALFORMED;
    sw_read_into(r, box, job.len);
    memcpy(box + job.len, tag, SW_AEAD_TAG_SIZE);
    memcpy(job.nonce, key->nonce, sizeof job.nonce);
    sw_aead_open(aead, &job, 1);
    return job.authentic ? SW_OK : SW_ERR_AUTH;
}

/* ---- Keys ---- */

static void expand(void *out, size_t len, const uint8_t key[SW_SHA256_SIZE], const char *label)
{
    sw_hkdf_sha256_expand(out, len, key, sw_text_of(label));
}

static void derive(sw_psq *psq, uint8_t mac[MAC_SIZE], const uint8_t *shared, const uint8_t *kem_key,
                   const uint8_t *ciphertext)
{
    uint8_t info[SW_KEM_MAX_PUBLIC + SW_KEM_MAX_CIPHERTEXT + 2 * MAX_TAGGED + 4];
    sw_writer w = { .pos = info, .left = sizeof info };
    write_tagged(&w, psq->kem, kem_key, psq->kem->public_size, SW_MLKEM_PUBLIC_SIZE);
    write_ciphertext(&w, psq->kem, ciphertext);
    sw_write_le(&w, psq->index, 4);

    /* The reference tags the secret too, and its HKDF then keeps only 32 bytes, so the last one is lost. */
    struct {
        uint8_t tagged[SW_SHA256_SIZE], root[SW_SHA256_SIZE], mac[SW_SHA256_SIZE], psk[SW_SHA256_SIZE];
    } keys = { .tagged = { psq->kem->tag } };
    memcpy(keys.tagged + 1, shared, sizeof keys.tagged - 1);
    sw_hkdf_sha256_expand(keys.root, sizeof keys.root, keys.tagged, sw_bytes(info, sizeof info - w.left));
    expand(keys.mac, sizeof keys.mac, keys.root, "Confirmation");
    sw_hmac_sha256(mac, keys.mac, sizeof keys.mac, "MAC-Input", strlen("MAC-Input"));
    expand(keys.psk, sizeof keys.psk, keys.root, "PSK");
    expand(&psq->offer, sizeof psq->offer, keys.psk, "AEAD-Initiator-Responder");
    expand(&psq->answer, sizeof psq->answer, keys.psk, "AEAD-Responder-Initiator");
    expand(psq->secret, sizeof psq->secret, keys.psk, "PSK-Registration");
    sw_wipe(&keys, sizeof keys);
}

/* ---- Messages ---- */

static void write_auth(uint8_t auth[AUTH_SIZE], sw_text signed_part, const sw_signing_key *client,
                       uint64_t unix_ms)
{
    sw_writer w = { .pos = auth, .left = AUTH_SIZE };
    sw_write_be(&w, unix_ms / 1000, 8);
    sw_write_be(&w, unix_ms % 1000, 4);
    sw_write_be(&w, 0, 8); /* the lifetime has 128 bits */
    sw_write_be(&w, SW_PSQ_LIFETIME_MS, 8);
    sw_sign(sw_reserve(&w, SW_SIGNATURE_SIZE), client, signed_part.at, signed_part.len);
    sw_write(&w, client->public_key, SW_CURVE_KEY_SIZE);
}

static sw_status read_auth(const uint8_t auth[AUTH_SIZE], sw_text signed_part, const uint8_t *client,
                           uint64_t *unix_ms)
{
    sw_reader r = { .pos = auth, .left = AUTH_SIZE };
    uint64_t seconds = sw_read_be(&r, 8), milliseconds = sw_read_be(&r, 4);
    sw_read(&r, 16); /* the lifetime is the gateway's to decide */
    const uint8_t *signature = sw_read(&r, SW_SIGNATURE_SIZE);
    if (milliseconds >= 1000 || seconds >= UINT64_MAX / 1000)
        return SW_ERR_MALFORMED;
    *unix_ms = seconds * 1000 + milliseconds;
    bool authentic = memcmp(r.pos, client, SW_CURVE_KEY_SIZE) == 0 &&
                     sw_verify(signature, client, signed_part.at, signed_part.len);
    return authentic ? SW_OK : SW_ERR_AUTH;
}

sw_status sw_psq_write_offer(sw_psq *psq, sw_writer *w, const uint8_t *kem_key, const sw_signing_key *client,
                             uint64_t unix_ms)
{
    uint8_t coins[SW_KEM_MAX_RANDOM], shared[SW_KEM_SHARED_SIZE], ciphertext[SW_KEM_MAX_CIPHERTEXT];
    uint8_t mac[MAC_SIZE], auth[AUTH_SIZE + SW_AEAD_TAG_SIZE];
    sw_random(coins, psq->kem->coins_size);
    sw_status status = psq->kem->encapsulate(shared, ciphertext, kem_key, coins);
    if (status == SW_OK) {
        const uint8_t *start = w->pos;
        derive(psq, mac, shared, kem_key, ciphertext);
        write_ciphertext(w, psq->kem, ciphertext);
        sw_write(w, mac, sizeof mac);
        write_auth(auth, sw_bytes(start, (size_t)(w->pos - start)), client, unix_ms);
        write_sealed(w, psq->aead, &psq->offer, auth, AUTH_SIZE);
    }
    sw_wipe(coins, sizeof coins);
    sw_wipe(shared, sizeof shared);
    return status;
}

sw_status sw_psq_read_offer(sw_psq *psq, sw_text offer, const sw_kem_pair *pair, const uint8_t *client,
                            uint64_t *unix_ms)
{
    uint8_t shared[SW_KEM_SHARED_SIZE], mac[MAC_SIZE], auth[AUTH_SIZE + SW_AEAD_TAG_SIZE];
    sw_reader r = sw_reader_of(offer);
    const uint8_t *ciphertext = read_ciphertext(&r, psq->kem), *their_mac = sw_read(&r, MAC_SIZE);
    if (!ciphertext || !their_mac)
        return SW_ERR_MALFORMED;
    sw_text signed_part = { offer.at, offer.len - r.left };

    sw_status status = psq->kem->decapsulate(shared, ciphertext, pair->public_key, pair->seed);
    if (status == SW_OK)
        derive(psq, mac, shared, pair->public_key, ciphertext);
    sw_wipe(shared, sizeof shared);
    if (status != SW_OK)
        return status;
    if (!sw_secrets_equal(mac, their_mac, MAC_SIZE))
        return SW_ERR_AUTH;
    status = read_sealed(&r, psq->aead, &psq->offer, auth, AUTH_SIZE, AUTH_SIZE);
    return status == SW_OK ? read_auth(auth, signed_part, client, unix_ms) : status;
}

void sw_psq_write_answer(const sw_psq *psq, sw_writer *w)
{
    static const char handle[] = "nym-lp-handle";
    uint8_t box[sizeof handle + SW_AEAD_TAG_SIZE];
    memcpy(box, handle, sizeof handle);
    write_sealed(w, psq->aead, &psq->answer, box, strlen(handle));
}

sw_status sw_psq_read_answer(const sw_psq *psq, sw_text answer)
{
    uint8_t box[MAX_HANDLE + SW_AEAD_TAG_SIZE];
    sw_reader r = sw_reader_of(answer);
    return read_sealed(&r, psq->aead, &psq->answer, box, 0, MAX_HANDLE);
}
