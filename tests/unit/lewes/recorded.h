/* Hex fields of Nym's known answers. */
#pragma once

#include "tests/unit/lewes/ends.h"
#include "tests/unit/support/vectors.h"

static inline lp_bytes lp_field(const json_t *object, const char *key)
{
    return lp_hex(field_text(object, key));
}

static inline void lp_expect_field(const json_t *object, const char *key, const void *bytes, size_t len)
{
    EXPECT(lp_equal(lp_field(object, key), lp_copy(bytes, len)), "'%s' differs", key);
}

static inline void lp_script_field(const json_t *object, const char *key)
{
    lp_bytes b = lp_field(object, key);
    lp_script(b.bytes, b.len);
}
