#include "core/cursor.h"
#include "tests/unit/support/test.h"

static const uint8_t counting[] = { 0x81, 2, 3, 4, 5, 6, 7, 0xf8 };

static const struct {
    size_t width;
    uint64_t le, be;
} integers[] = {
    { 1, 0x81, 0x81 },
    { 2, 0x0281, 0x8102 },
    { 3, 0x030281, 0x810203 },
    { 4, 0x04030281, 0x81020304 },
    { 7, 0x07060504030281, 0x81020304050607 },
    { 8, 0xf807060504030281, 0x81020304050607f8 },
};

TEST(integers_are_read_in_either_order)
{
    for (size_t i = 0; i < SW_COUNT(integers); i++) {
        size_t width = integers[i].width;
        sw_reader le = { .pos = counting, .left = width }, be = le;
        assert_int_equal(sw_read_le(&le, width), integers[i].le);
        assert_int_equal(sw_read_be(&be, width), integers[i].be);
        assert_true(le.err == SW_OK && le.left == 0 && le.pos == counting + width);
    }
}

TEST(integers_are_written_in_either_order_and_cut_to_their_width)
{
    for (size_t i = 0; i < SW_COUNT(integers); i++) {
        size_t width = integers[i].width;
        uint64_t excess = width < 8 ? UINT64_MAX << 8 * width : 0;
        uint8_t out[17] = { 0 };
        sw_writer w = { .pos = out, .left = 2 * width };
        sw_write_le(&w, integers[i].le | excess, width);
        sw_write_be(&w, integers[i].be | excess, width);
        assert_true(w.err == SW_OK && w.left == 0);
        assert_memory_equal(out, counting, width);
        assert_memory_equal(out + width, counting, width);
        assert_int_equal(out[2 * width], 0);
    }
}

TEST(after_a_short_read_every_read_yields_nothing)
{
    sw_reader r = { .pos = counting, .left = 3 };
    assert_ptr_equal(sw_read(&r, 1), counting);
    assert_int_equal(sw_read_be(&r, 3), 0);
    assert_int_equal(sw_read_le(&r, 1), 0);
    assert_null(sw_read(&r, 0));
    assert_int_equal(r.err, SW_ERR_TRUNCATED);
}

TEST(after_a_full_buffer_no_write_changes_a_byte)
{
    uint8_t out[4] = { 0 };
    sw_writer w = { .pos = out, .left = 3 };
    sw_write(&w, NULL, 0);
    sw_write(&w, "a", 1);
    sw_write(&w, "bcd", 3);
    sw_write_be(&w, 0xff, 1);
    assert_null(sw_reserve(&w, 0));
    assert_int_equal(w.err, SW_ERR_NO_SPACE);
    assert_memory_equal(out, "a\0\0", 4);
}

TEST(a_huge_length_does_not_wrap)
{
    uint8_t out[4];
    sw_reader r = { .pos = counting, .left = sizeof counting };
    sw_writer w = { .pos = out, .left = sizeof out };
    assert_null(sw_read(&r, SIZE_MAX));
    assert_null(sw_reserve(&w, SIZE_MAX));
}
