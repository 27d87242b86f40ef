#include "lewes/wire2/kkt.h"

#include "core/text.h"
#include "crypto/blake3/blake3.h"
#include "crypto/noise.h"
#include "crypto/random.h"

enum {
    MASK_SIZE = 16,
    HOP_SIZE = 4,
    REQUEST_BODY_SIZE = SW_LP2_KKT_HEADER_SIZE + HOP_SIZE + SW_LP2_SEED_SIZE
};
enum { RESPONSE_BODY_SIZE = SW_LP2_KKT_HEADER_SIZE + SW_MLKEM_PUBLIC_SIZE };

/* The bytes of a header. The first has KKT's version above a count of messages. */
enum { COUNT, FLAGS, KEM, HASH, HASH_SIZE, SIGNATURE, RESERVED };
enum {
    FIRST_MESSAGE = 0x10,
    FROM_GATEWAY = 1,
    MLKEM768 = 1,
    MCELIECE = 2,
    LAST_HASH = 3,
    MIN_HASH_SIZE = 16
};

/* The first byte of the hop. The other three are random. */
enum { HOP_NUMBER = 0x0f, TO_EXIT = 0x10, FROM_NODE = 0x20 };

static void add_text(sw_blake3_state *hash, const char *text)
{
    sw_blake3_add(hash, text, strlen(text));
}

static void mask_version(uint8_t mask[MASK_SIZE], const uint8_t *ephemeral, const uint8_t *gateway)
{
    sw_blake3_state hash;
    sw_blake3_start(&hash);
    add_text(&hash, "NYM_MASKED_BYTE_V1");
    sw_blake3_add(&hash, ephemeral, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, gateway, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, (uint8_t[]){ 0xff, 1 }, 2);
    sw_blake3_finish(&hash, mask, MASK_SIZE);
}

bool sw_lp2_kkt_is_request(const uint8_t start[SW_LP2_KKT_CLEAR_SIZE],
                           const uint8_t gateway[SW_CURVE_KEY_SIZE])
{
    uint8_t mask[MASK_SIZE];
    mask_version(mask, start, gateway);
    return memcmp(mask, start + SW_CURVE_KEY_SIZE, sizeof mask) == 0;
}

static void derive_key(uint8_t key[SW_AEAD_KEY_SIZE], const char *direction, const uint8_t *shared,
                       const uint8_t *request, const uint8_t *gateway)
{
    sw_blake3_state hash;
    sw_blake3_start_derive(&hash, direction);
    sw_blake3_add(&hash, shared, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, request + SW_CURVE_KEY_SIZE, MASK_SIZE);
    add_text(&hash, "CARRIER_V1_KKT_V1_KDF");
    sw_blake3_add(&hash, request, SW_CURVE_KEY_SIZE);
    sw_blake3_add(&hash, gateway, SW_CURVE_KEY_SIZE);
    sw_blake3_finish(&hash, key, SW_AEAD_KEY_SIZE);
}

/* The request's key and the response's, from the request's clear part, our secret and the other side's key.
 * False if that has small order. */
static bool derive_keys(sw_lp2_kkt *kkt, uint8_t key[SW_AEAD_KEY_SIZE], const uint8_t *request,
                        const uint8_t *gateway, const uint8_t *ours, const uint8_t *theirs)
{
    uint8_t shared[SW_CURVE_KEY_SIZE];
    if (!sw_x25519(shared, ours, theirs))
        return false;
    derive_key(key, "CARRIER_V1_KDF_TX", shared, request, gateway);
    derive_key(kkt->response_key, "CARRIER_V1_KDF_RX", shared, request, gateway);
    sw_wipe(shared, sizeof shared);
    return true;
}

static sw_aead_job job_for(const uint8_t *key, uint8_t *data, size_t len)
{
    static const char ad[] = "kkt-carrier-v1";
    sw_aead_job job = {
        .key = key, .ad = (const uint8_t *)ad, .ad_len = sizeof ad - 1, .data = data, .len = len
    };
    sw_noise_nonce(job.nonce, 1);
    return job;
}

sw_status sw_lp2_kkt_write_request(sw_lp2_kkt *kkt, uint8_t request[SW_LP2_KKT_REQUEST_SIZE],
                                   const uint8_t gateway[SW_CURVE_KEY_SIZE], bool to_exit)
{
    uint8_t secret[SW_CURVE_KEY_SIZE], key[SW_AEAD_KEY_SIZE];
    uint8_t *body = request + SW_LP2_KKT_CLEAR_SIZE, *hop = body + SW_LP2_KKT_HEADER_SIZE;
    sw_random(secret, sizeof secret);
    sw_x25519_public(request, secret);
    mask_version(request + SW_CURVE_KEY_SIZE, request, gateway);
    bool usable = derive_keys(kkt, key, request, gateway, secret, gateway);
    sw_wipe(secret, sizeof secret);
    if (!usable)
        return SW_ERR_MALFORMED;

    kkt->header[COUNT] = FIRST_MESSAGE;
    kkt->header[KEM] = MLKEM768;
    memcpy(body, kkt->header, sizeof kkt->header);
    sw_random(hop, HOP_SIZE + SW_LP2_SEED_SIZE);
    hop[0] = to_exit ? TO_EXIT | 1 : 0;
    memcpy(kkt->seed, hop + HOP_SIZE, sizeof kkt->seed);
    sw_aead_job job = job_for(key, body, REQUEST_BODY_SIZE);
    sw_aead_seal(kkt->aead, &job, 1);
    sw_wipe(key, sizeof key);
    return SW_OK;
}

/* The hash is the one by which the client will check our key, so any will do. */
static sw_status check_header(const uint8_t header[SW_LP2_KKT_HEADER_SIZE])
{
    if (header[COUNT] != FIRST_MESSAGE || header[FLAGS] || header[HASH] > LAST_HASH || header[SIGNATURE])
        return SW_ERR_MALFORMED;
    if (header[HASH_SIZE] && header[HASH_SIZE] < MIN_HASH_SIZE)
        return SW_ERR_MALFORMED;
    if (header[KEM] == MCELIECE)
        return SW_ERR_UNSUPPORTED;
    return header[KEM] == MLKEM768 ? SW_OK : SW_ERR_MALFORMED;
}

/* An exit is never the first hop, and the last possible hop is an exit. Nodes use a longer request. */
static bool is_clients_hop(uint8_t hop)
{
    if (hop & FROM_NODE)
        return false;
    return (hop & HOP_NUMBER) != (hop & TO_EXIT ? 0 : HOP_NUMBER);
}

sw_status sw_lp2_kkt_read_request(sw_lp2_kkt *kkt, uint8_t request[SW_LP2_KKT_REQUEST_SIZE],
                                  const sw_x25519_pair *gateway)
{
    uint8_t key[SW_AEAD_KEY_SIZE];
    uint8_t *body = request + SW_LP2_KKT_CLEAR_SIZE, *hop = body + SW_LP2_KKT_HEADER_SIZE;
    if (!derive_keys(kkt, key, request, gateway->public_key, gateway->secret, request))
        return SW_ERR_AUTH;
    sw_aead_job job = job_for(key, body, REQUEST_BODY_SIZE);
    sw_aead_open(kkt->aead, &job, 1);
    sw_wipe(key, sizeof key);
    if (!job.authentic)
        return SW_ERR_AUTH;
    memcpy(kkt->header, body, sizeof kkt->header);
    memcpy(kkt->seed, hop + HOP_SIZE, sizeof kkt->seed);
    return is_clients_hop(hop[0]) ? check_header(kkt->header) : SW_ERR_MALFORMED;
}

static void write_response_header(uint8_t header[SW_LP2_KKT_HEADER_SIZE], const sw_lp2_kkt *kkt)
{
    memcpy(header, kkt->header, sizeof kkt->header);
    header[COUNT]++;
    header[FLAGS] = FROM_GATEWAY;
    header[RESERVED] = 0;
}

void sw_lp2_kkt_write_response(const sw_lp2_kkt *kkt, uint8_t response[SW_LP2_KKT_RESPONSE_SIZE],
                               const uint8_t kem_key[SW_MLKEM_PUBLIC_SIZE])
{
    write_response_header(response, kkt);
    memcpy(response + SW_LP2_KKT_HEADER_SIZE, kem_key, SW_MLKEM_PUBLIC_SIZE);
    sw_aead_job job = job_for(kkt->response_key, response, RESPONSE_BODY_SIZE);
    sw_aead_seal(kkt->aead, &job, 1);
}

sw_status sw_lp2_kkt_read_response(const sw_lp2_kkt *kkt, uint8_t response[SW_LP2_KKT_RESPONSE_SIZE],
                                   uint8_t kem_key[SW_MLKEM_PUBLIC_SIZE])
{
    uint8_t expected[SW_LP2_KKT_HEADER_SIZE];
    sw_aead_job job = job_for(kkt->response_key, response, RESPONSE_BODY_SIZE);
    sw_aead_open(kkt->aead, &job, 1);
    if (!job.authentic)
        return SW_ERR_AUTH;
    write_response_header(expected, kkt);
    if (memcmp(response, expected, RESERVED) != 0)
        return SW_ERR_MALFORMED;
    memcpy(kem_key, response + SW_LP2_KKT_HEADER_SIZE, SW_MLKEM_PUBLIC_SIZE);
    return SW_OK;
}
