/* A growing byte buffer with a sticky error. It may hold secrets: memory is wiped before it is given back.
 * Start from { 0 }. Once anything was added, a NUL follows the contents. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

#include "core/util.h"

typedef struct {
    char *data;
    size_t len, capacity;
    sw_status err; /* SW_ERR_NO_MEMORY */
} sw_buffer;

/* Grows the contents by `len` bytes, for the caller to fill. Returns NULL on an error. */
void *sw_buffer_extend(sw_buffer *buffer, size_t len);
void sw_buffer_add(sw_buffer *buffer, const void *data, size_t len);
SW_PRINTF(2) void sw_buffer_printf(sw_buffer *buffer, const char *format, ...);
void sw_buffer_truncate(sw_buffer *buffer, size_t len);

/* For a buffer that serves as a lasting array: a failure changes nothing, and does not stick. */
bool sw_buffer_try_insert(sw_buffer *buffer, size_t offset, const void *data, size_t len);

static inline bool sw_buffer_try_add(sw_buffer *buffer, const void *data, size_t len)
{
    return sw_buffer_try_insert(buffer, buffer->len, data, len);
}

void sw_buffer_remove(sw_buffer *buffer, size_t offset, size_t len);

static inline sw_text sw_buffer_text(const sw_buffer *buffer)
{
    return (sw_text){ buffer->data ? buffer->data : "", buffer->len };
}

/* Leaves the buffer empty and usable. */
void sw_buffer_release(sw_buffer *buffer);
