/* A session's receipt: both keys, every consent message exactly as it was signed, and lines that its writer
 * signs: the start, notes and the end. docs/xenia-wire.md has the format. */
#pragma once

#include "crypto/curve25519.h"
#include "crypto/sha256.h"
#include "services/xenia/identity.h"

enum { XENIA_MAX_NOTES = 4096, XENIA_NOTE_TEXT = 512 };

/* The reasons of a revocation that is no more than the end of the time; and of an approval between two sides
 * that both sign their notes, so that nobody can pass off their receipt as one from before they did. */
#define XENIA_EXPIRY "its time has expired"
#define XENIA_SIGNED_NOTES "notes are signed"

typedef struct {
    uint64_t id;
    uint8_t type;
    sw_buffer plaintext;
} xenia_precedent;

/* Start from { 0 }. */
typedef struct {
    os_path path;
    const xenia_identity *identity; /* NULL outside a session */
    sw_xenia_audit_options keys;
    sw_buffer body;
    xenia_precedent *precedents; /* the requests and responses, which later records are checked against */
    size_t precedent_count, records, notes;
} xenia_receipt;

/* Each of these says why it fails. From the first request on, what they add is on disk when they return. */

/* Whether a receipt could be saved now. */
bool xenia_receipt_probe(const xenia_identity *identity);

/* The identity must last until the end. */
void xenia_receipt_begin(xenia_receipt *receipt, const xenia_identity *identity, sw_xenia_role role,
                         const uint8_t peer_key[SW_XENIA_KEY_SIZE]);
bool xenia_receipt_add(xenia_receipt *receipt, const sw_xenia_message *message);

/* Also shows the note. */
SW_PRINTF(2) bool xenia_receipt_note(xenia_receipt *receipt, const char *format, ...);

/* If there was a request, signs the end and says where the receipt is. Returns whether it did. */
bool xenia_receipt_end(xenia_receipt *receipt);

extern const rt_state_format xenia_receipt_format;

/* What a line's signature is of. `hash` has taken all that comes before that signature. */
typedef struct {
    char label[sizeof "sealwire xenia 1 receipt" - 1];
    uint8_t digest[SW_SHA256_SIZE];
} xenia_signed_line;

xenia_signed_line xenia_signed_line_of(sw_sha256_state hash);
