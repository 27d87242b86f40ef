/* An invitation, as one line that survives pasting: sealwire1:HOST:PORT:HEX. The digits are the hub's key, a
 * secret, the time of expiry and a checksum of it all. */
#pragma once

#include <sealwire/lewes.h>

#include "cli/command.h"

enum { ENROL_SECRET_SIZE = 16, ENROL_DIGEST_SIZE = 32 };

typedef struct {
    rt_remote remote;
    uint8_t key[SW_LEWES_KEY_SIZE];
} enrol_hub;

/* The part that goes back to the hub. */
typedef struct {
    uint8_t secret[ENROL_SECRET_SIZE];
    uint64_t expires; /* Unix seconds, below 2^40 */
} enrol_proof;

typedef struct {
    enrol_hub hub;
    enrol_proof proof;
} enrol_token;

void enrol_token_format(sw_buffer *out, const enrol_token *token);

/* Blanks, quotes and letter case do not matter. Returns NULL, or what is wrong, to follow "the token". */
const char *enrol_token_parse(sw_text text, enrol_token *token);

/* All that a hub keeps of a token. */
void enrol_proof_digest(uint8_t digest[ENROL_DIGEST_SIZE], const enrol_proof *proof);
