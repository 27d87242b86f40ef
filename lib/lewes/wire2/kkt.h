/* KKT on wire 2: the client asks for the gateway's ML-KEM key, under a key from the gateway's X25519 key.
 *
 *   request   ephemeral key (32), masked version (16), then sealed: header (7), hop (4), seed (16)
 *   response  sealed: a header (7), the ML-KEM key */
#pragma once

#include "crypto/aead.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"

enum {
    SW_LP2_KKT_CLEAR_SIZE = 48,
    SW_LP2_KKT_REQUEST_SIZE = 91,
    SW_LP2_KKT_RESPONSE_SIZE = 1207,
    SW_LP2_KKT_HEADER_SIZE = 7,
    SW_LP2_SEED_SIZE = 16,
};

/* Set `aead`, and zero the rest. */
typedef struct {
    sw_aead *aead;
    uint8_t header[SW_LP2_KKT_HEADER_SIZE]; /* of the request */
    uint8_t seed[SW_LP2_SEED_SIZE];         /* of the session's index */
    uint8_t response_key[SW_AEAD_KEY_SIZE];
} sw_lp2_kkt;

/* Whether these bytes start a request to this gateway. It costs one hash. */
bool sw_lp2_kkt_is_request(const uint8_t start[SW_LP2_KKT_CLEAR_SIZE],
                           const uint8_t gateway[SW_CURVE_KEY_SIZE]);

/* Errors: SW_ERR_MALFORMED (the gateway's key has small order). */
sw_status sw_lp2_kkt_write_request(sw_lp2_kkt *kkt, uint8_t request[SW_LP2_KKT_REQUEST_SIZE],
                                   const uint8_t gateway[SW_CURVE_KEY_SIZE], bool to_exit);

/* The readers open in place. Errors: SW_ERR_AUTH, SW_ERR_MALFORMED, SW_ERR_UNSUPPORTED (Classic McEliece). */
sw_status sw_lp2_kkt_read_request(sw_lp2_kkt *kkt, uint8_t request[SW_LP2_KKT_REQUEST_SIZE],
                                  const sw_x25519_pair *gateway);
void sw_lp2_kkt_write_response(const sw_lp2_kkt *kkt, uint8_t response[SW_LP2_KKT_RESPONSE_SIZE],
                               const uint8_t kem_key[SW_MLKEM_PUBLIC_SIZE]);
sw_status sw_lp2_kkt_read_response(const sw_lp2_kkt *kkt, uint8_t response[SW_LP2_KKT_RESPONSE_SIZE],
                                   uint8_t kem_key[SW_MLKEM_PUBLIC_SIZE]);
