/* technician -> host   magic, session id, CPace share, ML-KEM key
 * host -> technician   CPace share, ML-KEM ciphertext
 * technician -> host   sealed: its key and signature
 * host -> technician   sealed: its key and signature
 *
 * The technician proves the code first. So nobody can test a guess against a host without the host seeing it
 * fail. */
#include "xenia/handshake.h"

#include "core/cursor.h"
#include "core/text.h"
#include "crypto/aead.h"
#include "crypto/random.h"
#include "xenia/options.h"

#define MAGIC "XNH1"
#define LABEL(name) sw_text_of("sealwire xenia 1 " name)

enum { PROOF_SIZE = SW_XENIA_KEY_SIZE + SW_SIGNATURE_SIZE, MAX_STATEMENT = 128 };

void sw_xenia_public_key(const uint8_t seed[SW_XENIA_KEY_SIZE], uint8_t key[SW_XENIA_KEY_SIZE])
{
    sw_signing_key identity;
    sw_signing_key_init(&identity, seed);
    memcpy(key, identity.public_key, SW_XENIA_KEY_SIZE);
    sw_wipe(&identity, sizeof identity);
}

sw_status sw_xenia_handshake_new(sw_xenia_role role, sw_text code, sw_text channel,
                                 const uint8_t seed[SW_XENIA_KEY_SIZE], sw_xenia_handshake **handshake)
{
    *handshake = NULL;
    if ((role != SW_XENIA_HOST && role != SW_XENIA_TECHNICIAN) || code.len == 0 ||
        code.len > SW_XENIA_MAX_CODE || channel.len > SW_XENIA_MAX_CODE)
        return SW_ERR_ARGUMENT;
    sw_xenia_handshake *h = *handshake = calloc(1, sizeof *h);
    if (!h)
        return SW_ERR_NO_MEMORY;
    h->role = role;
    memcpy(h->code, code.at, h->code_len = code.len);
    if ((h->channel_len = channel.len))
        memcpy(h->channel, channel.at, channel.len);
    sw_random(&h->random, sizeof h->random);
    sw_signing_key_init(&h->identity, seed);
    sw_sha256_start(&h->hash);
    return SW_OK;
}

void sw_xenia_handshake_free(sw_xenia_handshake *handshake)
{
    sw_wipe_and_free(handshake, sizeof *handshake);
}

static sw_text session_id(const sw_xenia_handshake *h)
{
    return (sw_text){ (const char *)h->random.session_id, sizeof h->random.session_id };
}

static bool write_share(sw_xenia_handshake *h, sw_writer *w)
{
    bool valid = sw_cpace_start(&h->cpace, (sw_text){ h->code, h->code_len },
                                (sw_text){ h->channel, h->channel_len }, session_id(h), h->random.cpace);
    sw_write(w, h->cpace.share, sizeof h->cpace.share);
    return valid;
}

static void derive(const sw_xenia_handshake *h, uint8_t key[SW_SHA256_SIZE], sw_text label)
{
    sw_hkdf_sha256(key, h->transcript, sizeof h->transcript, h->secret, sizeof h->secret, label);
}

/* ---- Proofs ---- */

static sw_text label_of(sw_xenia_role prover)
{
    return prover == SW_XENIA_HOST ? LABEL("host") : LABEL("technician");
}

/* What `prover` signs. The host speaks second, so it can also name whom it heard. */
static size_t write_statement(const sw_xenia_handshake *h, sw_xenia_role prover,
                              uint8_t statement[MAX_STATEMENT])
{
    sw_writer w = { .pos = statement, .left = MAX_STATEMENT };
    sw_write(&w, label_of(prover).at, label_of(prover).len);
    sw_write(&w, h->transcript, sizeof h->transcript);
    if (prover == SW_XENIA_HOST)
        sw_write(&w, h->role == SW_XENIA_HOST ? h->peer_key : h->identity.public_key, SW_XENIA_KEY_SIZE);
    return MAX_STATEMENT - w.left;
}

/* Seals our proof or opens theirs. Each has a key to itself, so the nonce is zero. */
static bool crypt_proof(const sw_xenia_handshake *h, sw_xenia_role prover, uint8_t *proof)
{
    uint8_t key[SW_SHA256_SIZE];
    sw_aead portable = { &sw_aead_sodium, NULL };
    sw_aead_job job = { .key = key, .data = proof, .len = PROOF_SIZE };
    derive(h, key, label_of(prover));
    (prover == h->role ? sw_aead_seal : sw_aead_open)(&portable, &job, 1);
    sw_wipe(key, sizeof key);
    return job.authentic;
}

static void write_proof(const sw_xenia_handshake *h, sw_writer *w)
{
    uint8_t statement[MAX_STATEMENT], proof[PROOF_SIZE + SW_AEAD_TAG_SIZE];
    memcpy(proof, h->identity.public_key, SW_XENIA_KEY_SIZE);
    sw_sign(proof + SW_XENIA_KEY_SIZE, &h->identity, statement, write_statement(h, h->role, statement));
    crypt_proof(h, h->role, proof);
    sw_write(w, proof, sizeof proof);
}

static sw_status take_proof(sw_xenia_handshake *h, sw_reader *r, sw_writer *w)
{
    sw_xenia_role prover = h->role == SW_XENIA_HOST ? SW_XENIA_TECHNICIAN : SW_XENIA_HOST;
    uint8_t statement[MAX_STATEMENT], proof[PROOF_SIZE + SW_AEAD_TAG_SIZE];
    if (r->left != sizeof proof)
        return SW_ERR_MALFORMED;
    memcpy(proof, r->pos, sizeof proof);
    if (!crypt_proof(h, prover, proof) ||
        !sw_verify(proof + SW_XENIA_KEY_SIZE, proof, statement, write_statement(h, prover, statement)))
        return SW_ERR_AUTH;
    memcpy(h->peer_key, proof, sizeof h->peer_key);
    if (h->role == SW_XENIA_HOST)
        write_proof(h, w);
    h->awaiting = XENIA_FINISHED;
    return SW_OK;
}

/* ---- The exchange ---- */

static sw_status offer(sw_xenia_handshake *h, const sw_reader *r, sw_writer *w)
{
    const uint8_t *start = w->pos;
    sw_write(w, MAGIC, strlen(MAGIC));
    sw_write(w, h->random.session_id, sizeof h->random.session_id);
    if (r->left || !write_share(h, w))
        return SW_ERR_MALFORMED;
    sw_status status = sw_mlkem_public(sw_reserve(w, SW_MLKEM_PUBLIC_SIZE), h->random.kem);
    sw_sha256_add(&h->hash, start, (size_t)(w->pos - start));
    h->awaiting = XENIA_ANSWER;
    return status;
}

static sw_status answer(sw_xenia_handshake *h, sw_reader *r, sw_writer *w)
{
    const uint8_t *start = w->pos;
    sw_sha256_add(&h->hash, r->pos, r->left);
    const uint8_t *magic = sw_read(r, strlen(MAGIC)), *id = sw_read(r, sizeof h->random.session_id);
    const uint8_t *share = sw_read(r, SW_CPACE_SHARE_SIZE), *kem_key = sw_read(r, SW_MLKEM_PUBLIC_SIZE);
    if (r->err != SW_OK || r->left || memcmp(magic, MAGIC, strlen(MAGIC)) != 0)
        return SW_ERR_MALFORMED;
    memcpy(h->random.session_id, id, sizeof h->random.session_id);
    if (!write_share(h, w) || !sw_cpace_finish(&h->cpace, false, session_id(h), share, h->secret))
        return SW_ERR_MALFORMED;
    sw_status status = sw_mlkem_encapsulate(h->secret + SW_CPACE_KEY_SIZE,
                                            sw_reserve(w, SW_MLKEM_CIPHERTEXT_SIZE), kem_key, h->random.kem);
    if (status != SW_OK)
        return status;
    sw_sha256_add(&h->hash, start, (size_t)(w->pos - start));
    sw_sha256_finish(&h->hash, h->transcript);
    h->awaiting = XENIA_PROOF;
    return SW_OK;
}

static sw_status take_answer(sw_xenia_handshake *h, sw_reader *r, sw_writer *w)
{
    sw_sha256_add(&h->hash, r->pos, r->left);
    sw_sha256_finish(&h->hash, h->transcript);
    const uint8_t *share = sw_read(r, SW_CPACE_SHARE_SIZE),
                  *ciphertext = sw_read(r, SW_MLKEM_CIPHERTEXT_SIZE);
    if (r->err != SW_OK || r->left || !sw_cpace_finish(&h->cpace, true, session_id(h), share, h->secret))
        return SW_ERR_MALFORMED;
    sw_status status = sw_mlkem_decapsulate(h->secret + SW_CPACE_KEY_SIZE, ciphertext, h->random.kem);
    if (status == SW_OK)
        write_proof(h, w);
    h->awaiting = XENIA_PROOF;
    return status;
}

sw_status sw_xenia_handshake_step(sw_xenia_handshake *h, sw_text in, uint8_t out[SW_XENIA_MAX_HANDSHAKE],
                                  size_t *len)
{
    sw_reader r = sw_reader_of(in);
    sw_writer w = { .pos = out, .left = SW_XENIA_MAX_HANDSHAKE };
    sw_status status = SW_ERR_STATE;
    if (h->awaiting == XENIA_SHARE)
        status = h->role == SW_XENIA_HOST ? answer(h, &r, &w) : offer(h, &r, &w);
    else if (h->awaiting == XENIA_ANSWER)
        status = take_answer(h, &r, &w);
    else if (h->awaiting == XENIA_PROOF)
        status = take_proof(h, &r, &w);
    if (status != SW_OK)
        h->awaiting = XENIA_SPENT;
    *len = status == SW_OK ? SW_XENIA_MAX_HANDSHAKE - w.left : 0;
    return status;
}

sw_status sw_xenia_handshake_result(sw_xenia_handshake *h, sw_xenia_options *options)
{
    uint8_t binding[SW_SHA256_SIZE];
    if (h->awaiting != XENIA_FINISHED)
        return SW_ERR_STATE;
    if (options->size < sw_xenia_options_first_size) /* every release has the members set here */
        return SW_ERR_ARGUMENT;
    options->role = h->role;
    derive(h, options->key, LABEL("key"));
    derive(h, binding, LABEL("binding"));
    memcpy(options->binding, binding, sizeof options->binding);
    options->epoch = binding[sizeof options->binding];
    memcpy(options->seed, h->identity.seed, sizeof options->seed);
    memcpy(options->peer_key, h->peer_key, sizeof options->peer_key);
    sw_wipe(h, sizeof *h);
    h->awaiting = XENIA_SPENT;
    return SW_OK;
}
