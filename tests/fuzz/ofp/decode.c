/* What decodes is JSON, and is written as text that holds the same values and decodes to itself. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/core/json_oracle.h"
#include "tests/unit/ofp/codec.h"

/* Agents may have lost members that we do not know, and a field that was missing may have gained a default.
 */
static void expect_same_scalars(sw_text json, sw_text encoded)
{
    enum { FLAGS = JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL };
    json_t *before = json_loadb(json.at, json.len, FLAGS, NULL); /* it takes no NUL in a key */
    json_t *after = keep(json_loadb(encoded.at, encoded.len, FLAGS | JSON_REJECT_DUPLICATES, NULL));
    for (void *at = json_object_iter(after); before && at; at = json_object_iter_next(after, at)) {
        json_t *was = json_object_get(before, json_object_iter_key(at)), *is = json_object_iter_value(at);
        EXPECT(was ? json_is_object(is) || json_is_array(is) || json_equal(was, is)
                   : json_is_null(is) || (json_is_string(is) && json_string_length(is) == 0),
               "%s has changed", json_object_iter_key(at));
    }
    json_decref(before);
}

static void fuzz(sw_reader input)
{
    sw_text json = { (const char *)input.pos, input.left }, encoded, again;
    sw_ofp_kind kind, kind_again;
    if (recode(json, &kind, &encoded) != SW_OK)
        return;
    EXPECT(expect_same_as_jansson(json.at, json.len), "it decodes, but is not JSON");
    if (encoded.at) {
        EXPECT(recode(encoded, &kind_again, &again) == SW_OK && kind_again == kind, "we misread %s",
               encoded.at);
        EXPECT_TEXT(again, encoded);
        expect_same_scalars(json, encoded);
    }
    nodes_reset();
}
