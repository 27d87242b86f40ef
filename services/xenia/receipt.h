/* A session's receipt: both keys, every consent message exactly as it was signed, and unsigned notes. */
#pragma once

#include "services/xenia/identity.h"

enum { XENIA_MAX_NOTES = 4096, XENIA_NOTE_TEXT = 512 };

/* Start from { 0 }. */
typedef struct {
    os_path path;
    sw_xenia_audit_options keys;
    sw_buffer body, precedents;
    size_t records, notes;
} xenia_receipt;

/* Each of these says why it fails. What they add is on disk when they return. */

/* Whether a receipt could be saved now. */
bool xenia_receipt_probe(const xenia_identity *identity);

void xenia_receipt_begin(xenia_receipt *receipt, const xenia_identity *identity, sw_xenia_role role,
                         const uint8_t peer_key[SW_XENIA_KEY_SIZE]);
bool xenia_receipt_add(xenia_receipt *receipt, const sw_xenia_message *message);

/* Also shows the note. */
SW_PRINTF(2) bool xenia_receipt_note(xenia_receipt *receipt, const char *format, ...);

/* Says where it is, if it has anything in it. */
void xenia_receipt_end(xenia_receipt *receipt);

extern const rt_state_format xenia_receipt_format;
