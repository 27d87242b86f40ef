/* bincode 1.3 as Nym sets it up: big-endian, with integers of variable length. A reader takes any spelling of
 * a number that fits its type, and a writer gives the shortest. */
#pragma once

#include <stdbool.h>

#include "core/cursor.h"

/* Makes a reader fail unless `condition` holds, and returns whether it is still sound. */
static inline bool sw_bincode_require(sw_reader *r, bool condition)
{
    if (r->err == SW_OK && !condition)
        r->err = SW_ERR_MALFORMED;
    return r->err == SW_OK;
}

/* The verdict on a whole message, which allows no bytes after it. */
static inline sw_status sw_bincode_end(sw_reader *r)
{
    return sw_bincode_require(r, r->left == 0) ? SW_OK : SW_ERR_MALFORMED;
}

uint64_t sw_bincode_read(sw_reader *r, uint64_t max);
int64_t sw_bincode_read_signed(sw_reader *r);
bool sw_bincode_read_bool(sw_reader *r); /* also the first byte of an option */
sw_text sw_bincode_read_bytes(sw_reader *r);
void sw_bincode_read_ip(sw_reader *r, sw_endpoint *endpoint);

void sw_bincode_write(sw_writer *w, uint64_t value);
void sw_bincode_write_signed(sw_writer *w, int64_t value);
void sw_bincode_write_bytes(sw_writer *w, sw_text bytes);
void sw_bincode_write_ip(sw_writer *w, const sw_endpoint *endpoint);
