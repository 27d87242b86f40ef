/* The JSON of trusted_peers.json. A tree of it would take five times the room, so the text is kept as it was
 * read, with the place of each entry. What we do not know thus survives a change. */
#pragma once

#include <sealwire/ofp.h>

#include "core/text.h"

/* An entry pins the id within it, whatever name it is filed under. */
typedef struct {
    size_t start, end; /* of its name and value, in the text */
    char *name;        /* one allocation, with the id */
    const char *node_id;
    char key[SW_OFP_KEY_TEXT]; /* empty: it pins nothing */
    bool removed;
} ofp_pin_entry;

/* Start from { 0 }. */
typedef struct {
    sw_buffer text;             /* the file, then the entries that were added */
    size_t open, close, length; /* where the file's entries start and end, and where it ends */
    sw_buffer entries;
} ofp_pin_text;

/* Reads pins->text. False after saying what is wrong. Release it either way. */
bool ofp_pin_text_parse(ofp_pin_text *pins, const char *path);
void ofp_pin_text_format(const ofp_pin_text *pins, sw_buffer *out);

/* The entry after `previous` that is not removed: with NULL the first, and NULL after the last. */
ofp_pin_entry *ofp_pin_text_next(const ofp_pin_text *pins, const ofp_pin_entry *previous);

/* False if out of memory, and then nothing has changed. */
bool ofp_pin_text_add(ofp_pin_text *pins, const char *node_id, const char *key);

void ofp_pin_text_release(ofp_pin_text *pins);
