/* The inside of a handshake. */
#pragma once

#include <sealwire/xenia.h>

#include "crypto/cpace.h"
#include "crypto/curve25519.h"
#include "crypto/mlkem/mlkem.h"
#include "crypto/sha256.h"

enum { SW_XENIA_MAX_CODE = 64 };

struct sw_xenia_handshake {
    sw_xenia_role role;
    enum { XENIA_SHARE, XENIA_ANSWER, XENIA_PROOF, XENIA_FINISHED, XENIA_SPENT } awaiting;
    char code[SW_XENIA_MAX_CODE], channel[SW_XENIA_MAX_CODE];
    size_t code_len, channel_len;
    struct { /* drawn at the start, so that a test can set it */
        uint8_t session_id[16], cpace[SW_CPACE_RANDOM_SIZE];
        uint8_t kem[SW_MLKEM_SEED_SIZE]; /* the technician's seed, or the host's coins */
    } random;
    sw_signing_key identity;
    sw_cpace cpace;
    sw_sha256_state hash;
    uint8_t transcript[SW_SHA256_SIZE];
    uint8_t secret[SW_CPACE_KEY_SIZE + SW_MLKEM_SHARED_SIZE];
    uint8_t peer_key[SW_XENIA_KEY_SIZE];
};
