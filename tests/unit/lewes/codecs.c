#include "tests/unit/lewes/codecs.h"

/* The three codecs differ only in their types. */
#define CODEC(name)                                                                                          \
    lp_bytes lp_##name##_bytes(sw_lewes_##name name)                                                         \
    {                                                                                                        \
        lp_bytes b;                                                                                          \
        size_t len;                                                                                          \
        (name).size = sizeof(name);                                                                          \
        LP_OK(sw_lewes_##name##_write(&(name), b.bytes, sizeof b.bytes, &b.len));                            \
        uint8_t *tight = exact_zeros(b.len - 1);                                                             \
        LP_STATUS(sw_lewes_##name##_write(&(name), tight, b.len - 1, &len), SW_ERR_NO_SPACE);                \
        free(tight);                                                                                         \
        return b;                                                                                            \
    }                                                                                                        \
                                                                                                             \
    lp_bytes lp_##name##_again(lp_bytes bytes)                                                               \
    {                                                                                                        \
        char *copy = exact_copy(bytes.bytes, bytes.len);                                                     \
        sw_lewes_##name value = { .size = sizeof value };                                                    \
        sw_status status = sw_lewes_##name##_read(sw_bytes(copy, bytes.len), &value);                        \
        assert_true(status == SW_OK || status == SW_ERR_MALFORMED);                                          \
        bytes = status == SW_OK ? lp_##name##_bytes(value) : (lp_bytes){ 0 };                                \
        free(copy);                                                                                          \
        return bytes;                                                                                        \
    }

CODEC(request)
CODEC(response)
CODEC(mix)

void lp_check_readers(lp_bytes bytes)
{
    lp_bytes (*const again[])(lp_bytes) = { lp_request_again, lp_response_again, lp_mix_again };
    for (size_t i = 0; i < SW_COUNT(again); i++) {
        lp_bytes plain = again[i](bytes);
        assert_true(plain.len == 0 || lp_equal(again[i](plain), plain));
    }
}
