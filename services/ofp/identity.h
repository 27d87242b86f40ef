/* What a node proves itself with: the network's secret and its own identity. */
#pragma once

#include <sealwire/ofp.h>

#include "runtime/state.h"

typedef struct {
    char node_id[SW_OFP_MAX_ID + 1];
    uint8_t seed[SW_OFP_KEY_SIZE];
    char public_key[SW_OFP_KEY_TEXT], fingerprint[SW_OFP_FINGERPRINT_TEXT];
} ofp_identity;

/* Each of these returns false after saying why not. */

/* Reads the identity, or makes it on first use. Wipe it afterwards. */
bool ofp_identity_load(ofp_identity *identity, const char *directory);

/* From a file, or with NULL from the environment. Either way it is taken out of the environment, so that no
 * child gets it. */
bool ofp_secret_load(const char *path, sw_buffer *secret);

/* Makes a node from the secret, the identity and `options`, which has the rest. */
bool ofp_node_make(sw_ofp_options options, const sw_buffer *secret, const ofp_identity *identity,
                   sw_ofp_node **node);
