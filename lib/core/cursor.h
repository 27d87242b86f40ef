/* Bounded cursors with a sticky error. After a failure every read yields 0 and every write does nothing, so a
 * parser checks `err` once, before it acts on any field. */
#pragma once

#include <sealwire/sealwire.h>

#include "core/bytes.h"

typedef struct {
    const uint8_t *pos;
    size_t left;
    sw_status err; /* SW_ERR_TRUNCATED */
} sw_reader;

typedef struct {
    uint8_t *pos;
    size_t left;
    sw_status err; /* SW_ERR_NO_SPACE */
} sw_writer;

static inline sw_reader sw_reader_of(sw_text bytes)
{
    return (sw_reader){ .pos = (const uint8_t *)bytes.at, .left = bytes.len };
}

/* Borrows the next `len` bytes, or returns NULL. */
static inline const uint8_t *sw_read(sw_reader *r, size_t len)
{
    if (r->err == SW_OK && len > r->left)
        r->err = SW_ERR_TRUNCATED;
    if (r->err != SW_OK)
        return NULL;
    r->pos += len;
    r->left -= len;
    return r->pos - len;
}

static inline void sw_read_into(sw_reader *r, void *out, size_t len)
{
    const uint8_t *bytes = sw_read(r, len);
    if (bytes)
        memcpy(out, bytes, len);
    else
        memset(out, 0, len);
}

static inline uint64_t sw_read_le(sw_reader *r, size_t width)
{
    const uint8_t *bytes = sw_read(r, width);
    return bytes ? sw_load_le(bytes, width) : 0;
}

static inline uint64_t sw_read_be(sw_reader *r, size_t width)
{
    const uint8_t *bytes = sw_read(r, width);
    return bytes ? sw_load_be(bytes, width) : 0;
}

/* Reserves the next `len` bytes, or returns NULL. */
static inline uint8_t *sw_reserve(sw_writer *w, size_t len)
{
    if (w->err == SW_OK && len > w->left)
        w->err = SW_ERR_NO_SPACE;
    if (w->err != SW_OK)
        return NULL;
    w->pos += len;
    w->left -= len;
    return w->pos - len;
}

static inline void sw_write(sw_writer *w, const void *data, size_t len)
{
    uint8_t *bytes = sw_reserve(w, len);
    if (bytes && len)
        memcpy(bytes, data, len);
}

static inline void sw_write_le(sw_writer *w, uint64_t value, size_t width)
{
    uint8_t *bytes = sw_reserve(w, width);
    if (bytes)
        sw_store_le(bytes, value, width);
}

static inline void sw_write_be(sw_writer *w, uint64_t value, size_t width)
{
    uint8_t *bytes = sw_reserve(w, width);
    if (bytes)
        sw_store_be(bytes, value, width);
}
