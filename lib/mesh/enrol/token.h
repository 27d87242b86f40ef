/* An invitation, as one line that survives pasting: sealwire1:HOST:PORT:HEX. The digits are the hub's key, a
 * secret, the time of expiry and a checksum of it all. */
#pragma once

#include <sealwire/lewes.h>

#include "core/remote.h"

enum { SW_ENROL_SECRET_SIZE = 16, SW_ENROL_DIGEST_SIZE = 32 };

typedef struct {
    sw_remote remote;
    uint8_t key[SW_LEWES_KEY_SIZE];
} sw_enrol_hub_address;

/* The part that goes back to the hub. */
typedef struct {
    uint8_t secret[SW_ENROL_SECRET_SIZE];
    uint64_t expires; /* Unix seconds, below 2^40 */
} sw_enrol_proof;

typedef struct {
    sw_enrol_hub_address hub;
    sw_enrol_proof proof;
} sw_enrol_token;

void sw_enrol_token_format(sw_buffer *out, const sw_enrol_token *token);

/* Blanks, quotes and letter case do not matter. Returns NULL, or what is wrong, to follow "the token". */
const char *sw_enrol_token_parse(sw_text text, sw_enrol_token *token);

/* All that a hub keeps of a token. */
void sw_enrol_proof_digest(uint8_t digest[SW_ENROL_DIGEST_SIZE], const sw_enrol_proof *proof);
