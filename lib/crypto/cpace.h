/* CPace on ristretto255 and SHA-512, with an initiator and a responder and no associated data
 * (draft-irtf-cfrg-cpace). Each exchange lets an attacker test one guess at the password, and none offline.
 */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

enum {
    SW_CPACE_RANDOM_SIZE = 64,
    SW_CPACE_SHARE_SIZE = 32,
    SW_CPACE_KEY_SIZE = 64,
    SW_CPACE_MAX_INPUT = 127, /* of the password, the channel and the session id */
};

typedef struct {
    uint8_t scalar[32], share[SW_CPACE_SHARE_SIZE];
} sw_cpace;

/* Each is false only for a point of no use, which honest inputs do not give. */
bool sw_cpace_start(sw_cpace *cpace, sw_text password, sw_text channel, sw_text session_id,
                    const uint8_t random[SW_CPACE_RANDOM_SIZE]);
bool sw_cpace_finish(const sw_cpace *cpace, bool initiator, sw_text session_id,
                     const uint8_t their_share[SW_CPACE_SHARE_SIZE], uint8_t key[SW_CPACE_KEY_SIZE]);
