/* Bytes as base64 between "-----BEGIN LABEL-----" and "-----END LABEL-----" (RFC 7468). */
#pragma once

#include "core/cursor.h"

/* The room for `len` bytes under a label of up to 40 characters, with the NUL. */
#define SW_PEM_SIZE(len) (((len) + 47) / 48 * 65 + 120)

void sw_pem_encode(char *text, const char *label, const uint8_t *bytes, size_t len);

/* Decodes the next block of that label, and moves `*text` past it. It overlooks what mail and pasting add:
 * text around the block, white space, the > of a quotation and all that is not ASCII.
 * Errors: SW_ERR_NOT_FOUND, SW_ERR_MALFORMED (which includes too long for `out`). */
sw_status sw_pem_decode(sw_text *text, const char *label, sw_writer *out);
