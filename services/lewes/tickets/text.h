/* Keys, requests and answers as text, and the words for types and days. Each call explains its own failure.
 */
#pragma once

#include <sealwire/lewes.h>

#include "core/text.h"
#include "runtime/format.h"
#include "runtime/state.h"

enum { LEWES_TICKET_TYPES = 4 };

const char *lewes_ticket_type_name(uint64_t type);
bool lewes_ticket_type_parse(const char *name, sw_lewes_ticket_type *type);

uint32_t lewes_today(void);
uint32_t lewes_first_day(uint64_t expiry);
sw_label lewes_format_day(uint64_t day); /* "2026-01-14" */

/* "499.2 MB". Tickets are sold by powers of ten. */
sw_label lewes_format_size(int64_t bytes);

/* "50 wireguard-entry tickets, good from 2026-01-14 to 2026-01-20 (UTC)" */
sw_label lewes_format_book(uint64_t type, uint64_t expiry);

/* { "type": ..., "first_day": ..., "last_day": ... }, and the members of `more`, which it takes. */
json_t *lewes_book_json(uint64_t type, uint64_t expiry, json_t *more);

/* A file, or with NULL or "-" the standard input. */
typedef struct {
    const char *name;
    sw_buffer text; /* in UTF-8. What starts with two zeros, as a stored ticket does, is left as it is */
} lewes_input;

/* Release the text either way. */
bool lewes_input_read(lewes_input *input, const char *path);

/* What passes between a wallet and an authority: a version byte and `size` more, as PEM. */
typedef struct {
    const char *label, *noun, *maker;
    size_t size;
} lewes_document;

extern const lewes_document lewes_request_document, lewes_answer_document;

void lewes_document_write(sw_buffer *out, const lewes_document *document, const uint8_t *bytes);

/* The input may quote its document several times, but must not hold two different ones. */
bool lewes_document_read(const lewes_input *input, const lewes_document *document, uint8_t *bytes);

/* An authority's public key, or NULL. */
sw_lewes_verifier *lewes_public_key_read(const lewes_input *input);
sw_lewes_verifier *lewes_public_key_load(const char *path);
void lewes_public_key_write(sw_buffer *out, const sw_lewes_verifier *key);

enum { LEWES_FINGERPRINT_SIZE = 16 };

/* Short enough to compare by eye: the start of the SHA-256 of the PEM as we write it. */
sw_label lewes_fingerprint(sw_text pem);
