/* KKT, by which a client fetches a gateway's KEM key. Only the signed, one-way form is spoken. */
#pragma once

#include "core/cursor.h"
#include "lewes/kem.h"

enum { SW_KKT_ID_SIZE = 16 };

/* What a response repeats of its request. */
typedef struct {
    uint8_t suite, hash, hash_len;
    uint8_t id[SW_KKT_ID_SIZE];
} sw_kkt_request;

void sw_kkt_write_request(sw_writer *w, const sw_kkt_request *request, const sw_signing_key *signer);

/* Errors: SW_ERR_MALFORMED, SW_ERR_AUTH. */
sw_status sw_kkt_read_request(sw_text frame, const uint8_t *signer, sw_kkt_request *request);

/* An empty key says that the suite is not on offer. */
void sw_kkt_write_response(sw_writer *w, const sw_kkt_request *request, sw_text key,
                           const sw_signing_key *signer);

/* Points `key` into the frame. Errors: SW_ERR_MALFORMED, SW_ERR_AUTH, SW_ERR_UNSUPPORTED, SW_ERR_REFUSED. */
sw_status sw_kkt_read_response(sw_text frame, const uint8_t *signer, const sw_kkt_request *request,
                               sw_text *key);
