/* Framed streams, and running a program. */
#include <errno.h>
#include <sealwire/lewes.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "os/shell.h"
#include "runtime/stream.h"
#include "tests/unit/support/test.h"

typedef struct {
    rt_streams kind;
    rt_stream stream;
    int far;
    sw_buffer packets;
    bool ended;
    sw_status why;
} bench;

static void take_end(void *context, sw_status why)
{
    bench *b = context;
    b->ended = true;
    b->why = why;
    rt_stream_close(&b->stream);
}

/* A packet's first byte says what to do with it. */
static void take_packet(void *context, uint8_t *packet, size_t len)
{
    bench *b = context;
    sw_buffer_add(&b->packets, packet, len);
    if (*packet == 'H')
        rt_stream_hold(&b->stream);
    if (*packet == 'C')
        take_end(b, SW_ERR_REFUSED);
}

static void set_up(bench *b)
{
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    *b = (bench){ .kind = { .base = event_base_new(),
                            .max_frame = SW_LEWES_MAX_PACKET,
                            .on_packet = take_packet,
                            .on_end = take_end },
                  .far = ends[1] };
    assert_true(rt_stream_open(&b->stream, &b->kind, ends[0], b));
}

static void feed(bench *b, const char *bytes, size_t len)
{
    assert_int_equal(write(b->far, bytes, len), len);
    event_base_loop(b->kind.base, EVLOOP_NONBLOCK);
}

static sw_status tear_down(bench *b)
{
    close(b->far);
    while (!b->ended)
        event_base_loop(b->kind.base, EVLOOP_ONCE);
    assert_int_equal(b->kind.buffered, 0);
    event_base_free(b->kind.base);
    sw_buffer_release(&b->packets);
    return b->why;
}

TEST(packets_survive_any_cutting_and_leave_no_buffer)
{
    static const char wire[] = "\0\0\0\2ab\0\0\0\1c\0\0\0\3def";
    for (int round = 0; round < 50; round++) {
        bench b;
        set_up(&b);
        for (size_t at = 0, len; at < sizeof wire - 1; at += len)
            feed(&b, wire + at, len = 1 + random_below(sizeof wire - 1 - at));
        assert_string_equal(b.packets.data, "abcdef");
        assert_int_equal(b.kind.buffered, 0);
        assert_int_equal(tear_down(&b), SW_OK);
    }
}

TEST(the_end_says_why)
{
    static const struct {
        const char *wire;
        size_t len;
        sw_status why;
    } cases[] = {
        { LITERAL("\0\0\0\2a"), SW_ERR_TRUNCATED },
        { LITERAL("\0\0\0\0"), SW_ERR_LIMIT },
        { LITERAL("\0\1\0\1"), SW_ERR_LIMIT },
        { LITERAL("\0\0\0\1C\0\0\0\1x"), SW_ERR_REFUSED },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        bench b;
        set_up(&b);
        feed(&b, cases[i].wire, cases[i].len);
        assert_null(strchr(sw_buffer_text(&b.packets).at, 'x'));
        assert_int_equal(tear_down(&b), cases[i].why);
    }
}

TEST(no_packet_passes_a_hold_or_unsent_output)
{
    static char big[SW_LEWES_MAX_PACKET];
    bench b;
    set_up(&b);
    feed(&b, LITERAL("\0\0\0\1H\0\0\0\1x"));
    assert_string_equal(b.packets.data, "H");
    while (sw_queue_len(&b.stream.out) == 0)
        rt_stream_send(&b.stream, big, sizeof big);
    event_base_loop(b.kind.base, EVLOOP_NONBLOCK);
    assert_string_equal(b.packets.data, "H");
    while (read(b.far, big, sizeof big) > 0)
        event_base_loop(b.kind.base, EVLOOP_NONBLOCK);
    assert_string_equal(b.packets.data, "Hx");
    assert_int_equal(tear_down(&b), SW_OK);
}

TEST(packets_that_came_together_leave_others_their_turn)
{
    bench b;
    set_up(&b);
    assert_int_equal(write(b.far, LITERAL("\0\0\0\1a\0\0\0\1b\0\0\0\1c")), 15);
    shutdown(b.far, SHUT_WR);
    for (size_t turn = 1; turn <= 3; turn++) {
        event_base_loop(b.kind.base, EVLOOP_ONCE);
        assert_int_equal(b.packets.len, turn);
    }
    assert_int_equal(tear_down(&b), SW_OK);
}

TEST(a_program_is_fed_heard_and_timed)
{
    static char big[1 << 20]; /* more than a pipe holds */
    sw_buffer out = { 0 }, errors = { 0 };
    sw_text input = sw_bytes(big, sizeof big);
    signal(SIGPIPE, SIG_IGN);
    random_fill(big, sizeof big);
    assert_int_equal(os_program_run((char *[]){ "cat", NULL }, input, 60000, &out, &errors), 0);
    assert_true(sw_text_equal(sw_buffer_text(&out), input));
    assert_int_equal(
        os_program_run((char *[]){ "sh", "-c", "echo no >&2; exit 3", NULL }, input, 60000, &out, &errors),
        3);
    assert_string_equal(errors.data, "no\n");
    assert_int_equal(os_program_run((char *[]){ "sleep", "600", NULL }, input, 10, &out, &errors),
                     -ETIMEDOUT);
    int missing = os_program_run((char *[]){ "/nonexistent", NULL }, input, 60000, &out, &errors);
    assert_true(missing == -ENOENT || missing == 127); /* under qemu-user, posix_spawn cannot tell */
    sw_buffer_release(&out);
    sw_buffer_release(&errors);
}
