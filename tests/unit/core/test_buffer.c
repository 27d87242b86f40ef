#include "core/buffer.h"
#include "tests/unit/support/test.h"

TEST(the_contents_survive_growth_and_end_in_a_nul)
{
    static uint8_t model[1 << 16];
    sw_buffer buffer = { 0 };
    for (size_t len = 0; len < sizeof model - 300;) {
        size_t more = random_below(300);
        random_fill(model + len, more);
        sw_buffer_add(&buffer, model + len, more);
        len += more;
        if (random_one_in(4)) {
            len -= random_below(more + 1);
            sw_buffer_truncate(&buffer, len);
        }
        assert_true(buffer.len == len && len < buffer.capacity && buffer.data[len] == '\0');
        assert_true(memcmp(buffer.data, model, len) == 0);
    }
    sw_buffer_release(&buffer);
}

TEST(printf_appends_text_of_any_length)
{
    for (int width = 1; width < 400; width++) {
        char want[512];
        sw_buffer buffer = { 0 };
        sw_buffer_printf(&buffer, "%s", "a");
        sw_buffer_printf(&buffer, "%*d", width, 7);
        assert_int_equal(buffer.len, snprintf(want, sizeof want, "a%*d", width, 7));
        assert_string_equal(buffer.data, want);
        sw_buffer_release(&buffer);
    }
}

TEST(truncating_wipes_the_rest_and_never_lengthens)
{
    sw_buffer buffer = { 0 };
    sw_buffer_truncate(&buffer, 0);
    sw_buffer_add(&buffer, LITERAL("a secret"));
    sw_buffer_truncate(&buffer, 100);
    assert_int_equal(buffer.len, 8);
    sw_buffer_truncate(&buffer, 1);
    assert_memory_equal(buffer.data, "a\0\0\0\0\0\0\0", 9);
    sw_buffer_release(&buffer);
}

TEST(an_error_sticks_until_the_buffer_is_released)
{
    sw_buffer buffer = { 0 };
    sw_buffer_add(&buffer, LITERAL("kept"));
    assert_null(sw_buffer_extend(&buffer, SIZE_MAX));
    sw_buffer_add(&buffer, LITERAL("lost"));
    sw_buffer_printf(&buffer, "lost");
    assert_int_equal(buffer.err, SW_ERR_NO_MEMORY);
    assert_string_equal(buffer.data, "kept");

    sw_buffer_release(&buffer);
    sw_buffer_add(&buffer, NULL, 0);
    assert_int_equal(buffer.err, SW_OK);
    assert_string_equal(buffer.data, "");
    sw_buffer_release(&buffer);
}

TEST(insertions_and_removals_follow_the_model)
{
    uint8_t model[4096], piece[40];
    sw_buffer buffer = { 0 };
    sw_buffer_remove(&buffer, 0, 0);
    for (size_t step = 0, len = 0; step < 5000; step++) {
        size_t at = random_below(len + 1), count = random_below(sizeof piece);
        if (len + count <= sizeof model && random_one_in(2)) {
            random_fill(piece, count);
            memmove(model + at + count, model + at, len - at);
            memcpy(model + at, piece, count);
            len += count;
            assert_true(sw_buffer_try_insert(&buffer, at, piece, count));
        } else {
            count = SW_MIN(count, len - at);
            len -= count;
            memmove(model + at, model + at + count, len - at);
            sw_buffer_remove(&buffer, at, count);
        }
        sw_text text = sw_buffer_text(&buffer);
        assert_true(text.len == len && memcmp(text.at, model, len) == 0 && text.at[len] == '\0');
    }
    sw_buffer_release(&buffer);
}

TEST(a_failed_insertion_changes_nothing_and_does_not_stick)
{
    sw_buffer buffer = { 0 };
    assert_true(sw_buffer_try_add(&buffer, LITERAL("kept")));
    assert_false(sw_buffer_try_insert(&buffer, 1, "", SIZE_MAX));
    assert_true(sw_buffer_try_add(&buffer, LITERAL(" too")));
    assert_string_equal(buffer.data, "kept too");
    sw_buffer_release(&buffer);
}
