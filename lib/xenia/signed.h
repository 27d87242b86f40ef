/* The three signed messages, byte for byte. */
#pragma once

#include <sealwire/xenia.h>

#include "core/cursor.h"
#include "crypto/curve25519.h"
#include "crypto/sha256.h"

/* Where every one of them has its signer's key and the session's fingerprint. */
enum { SW_XENIA_SIGNER_AT = 8, SW_XENIA_FINGERPRINT_AT = 40, SW_XENIA_FINGERPRINT_SIZE = 32 };

/* What starts a reason that names its request. */
typedef struct {
    char text[sizeof "req-sha256:" + 2 * (size_t)SW_SHA256_SIZE];
} sw_xenia_digest;

static inline bool sw_xenia_is_consent(uint8_t type)
{
    return type >= SW_XENIA_REQUEST && type <= SW_XENIA_REVOCATION;
}

void sw_xenia_fingerprint(uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE],
                          const uint8_t key[SW_XENIA_KEY_SIZE], const uint8_t binding[8], uint8_t epoch,
                          uint64_t request_id);
sw_xenia_digest sw_xenia_digest_of(sw_text request);

/* `prefix` goes before the reason, and may be empty. Errors: SW_ERR_MALFORMED, SW_ERR_NO_SPACE. */
sw_status sw_xenia_write_signed(sw_writer *w, const sw_xenia_message *message, const char *prefix,
                                const sw_signing_key *signer,
                                const uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE]);

/* Reads one of message->type, and checks its signature by the key that it names; whose that should be is for
 * the caller. Errors: SW_ERR_MALFORMED, SW_ERR_AUTH. */
sw_status sw_xenia_read_signed(sw_text plaintext, sw_xenia_message *message);

static inline bool sw_xenia_signed_by(const sw_xenia_message *message, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    return memcmp(message->record.at + SW_XENIA_SIGNER_AT, key, SW_XENIA_KEY_SIZE) == 0;
}
