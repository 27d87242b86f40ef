/* Values as text, for people and for scripts. */
#pragma once

#include <jansson.h>

#include "core/text.h"

/* Appends `value`, which may be NULL for want of memory, and releases it. */
void rt_add_json(sw_buffer *out, json_t *value, size_t flags);

/* Appends `item` and takes it. If either is NULL for want of memory, releases both and leaves NULL. */
static inline void rt_json_append(json_t **array, json_t *item)
{
    if (json_array_append_new(*array, item) < 0) {
        json_decref(*array);
        *array = NULL;
    }
}

/* Appends text from elsewhere, with all that could steer a terminal escaped but the characters in `keep`. */
void rt_add_escaped(sw_buffer *out, sw_text text, const char *keep);

/* The same on one line, for a string that may be NULL. */
void rt_add_untrusted(sw_buffer *out, const char *text);

sw_label rt_format_bytes(uint64_t bytes);                 /* "1.50 MiB" */
sw_label rt_format_duration(uint64_t seconds);            /* "2 minutes, 5 seconds" */
sw_label rt_format_date(uint64_t unix_secs);              /* "2026-01-31T12:00:00Z" */
sw_label rt_format_hex(const uint8_t *bytes, size_t len); /* of up to 32 */

static inline const char *rt_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
