#include "core/queue.h"
#include "tests/unit/support/test.h"

enum { FRAMES = 500, LARGEST = 300 };

TEST(frames_come_out_whole_however_the_bytes_arrive)
{
    static uint8_t bodies[FRAMES][LARGEST];
    size_t lens[FRAMES], taken = 0, len;
    sw_buffer stream = { 0 };
    sw_queue queue = { 0 };
    for (size_t i = 0; i < FRAMES; i++) {
        size_t start = sw_frame_begin(&stream);
        random_fill(bodies[i], lens[i] = random_below(LARGEST + 1));
        sw_buffer_add(&stream, bodies[i], lens[i]);
        sw_frame_end(&stream, start);
    }
    for (size_t at = 0; at < stream.len;) {
        size_t more = random_below(random_one_in(4) ? 1000 : 5);
        more = SW_MIN(more, stream.len - at);
        sw_queue_tidy(&queue);
        assert_true(queue.bytes.len <= 2 * sw_queue_len(&queue));
        sw_buffer_add(&queue.bytes, stream.data + at, more);
        at += more;
        for (char *body; sw_queue_take_frame(&queue, 0, LARGEST, &body, &len) == SW_OK; taken++)
            EXPECT(taken < FRAMES && len == lens[taken] && memcmp(body, bodies[taken], len) == 0,
                   "frame %zu differs", taken);
    }
    assert_int_equal(taken, FRAMES);
    sw_queue_tidy(&queue);
    assert_null(queue.bytes.data);
    sw_buffer_release(&stream);
}

TEST(a_length_is_big_endian_and_judged_before_its_body_arrives)
{
    static const struct {
        const char *bytes;
        size_t len;
        sw_status want;
    } cases[] = {
        { LITERAL(""), SW_ERR_TRUNCATED },     { LITERAL("\xff\xff\xff"), SW_ERR_TRUNCATED },
        { LITERAL("\0\0\0\1"), SW_ERR_LIMIT }, { LITERAL("\0\0\0\2x"), SW_ERR_TRUNCATED },
        { LITERAL("\0\0\0\2xy"), SW_OK },      { LITERAL("\0\0\1\0"), SW_ERR_TRUNCATED },
        { LITERAL("\0\0\1\1"), SW_ERR_LIMIT }, { LITERAL("\xff\xff\xff\xff"), SW_ERR_LIMIT },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        sw_queue queue = { 0 };
        char *body;
        size_t len;
        if (cases[i].len)
            sw_buffer_add(&queue.bytes, cases[i].bytes, cases[i].len);
        EXPECT(sw_queue_take_frame(&queue, 2, 256, &body, &len) == cases[i].want, "case %zu", i);
        assert_int_equal(sw_queue_len(&queue), cases[i].want == SW_OK ? 0 : cases[i].len);
        sw_buffer_release(&queue.bytes);
    }
}

TEST(tidying_hides_no_error)
{
    sw_queue queue = { 0 };
    sw_buffer_extend(&queue.bytes, SIZE_MAX);
    sw_frame_end(&queue.bytes, sw_frame_begin(&queue.bytes));
    sw_queue_tidy(&queue);
    assert_int_equal(queue.bytes.err, SW_ERR_NO_MEMORY);
}
