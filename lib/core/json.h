/* Walks JSON text a value at a time, for the files that people write and the messages that peers send.
 *
 * Jansson's tree cannot say which line a value came from, keeps no number as it was spelt, and leaves copies
 * of secrets on the heap. So this steps over the punctuation itself, and hands Jansson each string that has
 * an escape or is not ASCII. Such a string is decoded in place, which is why the text must be writable.
 *
 * The error is sticky: after it, sw_json_next returns false and every value is empty. */
#pragma once

#include "core/text.h"

enum { SW_JSON_MAX_DEPTH = 32768 };

typedef enum {
    SW_JSON_INVALID,
    SW_JSON_OBJECT,
    SW_JSON_ARRAY,
    SW_JSON_STRING,
    SW_JSON_NUMBER,
    SW_JSON_BOOL,
    SW_JSON_NULL,
} sw_json_type;

typedef struct {
    char *pos, *end;
    unsigned line;
    sw_status err;        /* SW_ERR_MALFORMED, SW_ERR_TRUNCATED, SW_ERR_LIMIT (depth) or SW_ERR_NO_MEMORY */
    const char *expected; /* what should have stood at `pos` */
    size_t max_depth;     /* of a value that is skipped; it may be lowered */
    bool finite;          /* set this to refuse a number too large for a double */
    bool opened;          /* the last token was '{' or '[' */
} sw_json;

sw_json sw_json_start(char *text, size_t len);

/* Moves to the next value, and tells its type. */
sw_json_type sw_json_peek(sw_json *json);

/* Steps into the object or array that sw_json_peek found. */
void sw_json_enter(sw_json *json);

/* Moves to the next element, or out of the container and returns false. Pass `key` for an object, else NULL.
 */
bool sw_json_next(sw_json *json, sw_text *key);

/* Takes a string's contents, or the spelling of a number, boolean or null. */
sw_text sw_json_scalar(sw_json *json);

/* Takes any value, and checks it. */
void sw_json_skip(sw_json *json);

/* Whether only white space is left. */
bool sw_json_at_end(sw_json *json);

/* Appends a string in quotes, with the fewest escapes that JSON allows. Invalid UTF-8 becomes U+FFFD. */
void sw_json_add_string(sw_buffer *out, sw_text text);
