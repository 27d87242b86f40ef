/* Outside test data, read at run time from $SEALWIRE_VECTORS. A missing or mistyped field fails the test. */
#pragma once

#include <jansson.h>

#include "tests/unit/support/test.h"

/* Loads a file such as "subnetra/capture.json". Without it the program ends as skipped, or with CI set fails.
 */
json_t *vectors_load(const char *name);

/* The same for every file that matches a shell pattern, as an array that is never empty. */
json_t *vectors_load_all(const char *pattern);

/* Where a file that is not JSON lies, until the next call. It skips in the same way. */
const char *vectors_path(const char *name);

json_t *field(const json_t *object, const char *key);
const char *field_text(const json_t *object, const char *key);
uint64_t field_number(const json_t *object, const char *key); /* an integer, or a string of decimal digits */
size_t field_hex(const json_t *object, const char *key, uint8_t *bytes, size_t capacity);
bool field_is(const json_t *object, const char *key, const char *text);
bool field_flag(const json_t *object, const char *key); /* false if it is missing */

/* The element at `index`, or NULL past the last: for (size_t i = 0; (e = field_at(o, "list", i)); i++). The
 * list must not be empty, so such a loop always tests something. */
json_t *field_at(const json_t *object, const char *key, size_t index);
