/* Whatever arrives, an end keeps within its bounds, refuses without change, and says only what parses. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lewes/kcp_ends.h"

enum { RAW, SEGMENT, SEND, RECV, POLL, STEPS };

static uint8_t bytes[2048];

static void feed(sw_lewes_kcp *kcp, uint64_t now_ns, const uint8_t *datagram, size_t len)
{
    char *copy = exact_copy(datagram, len);
    size_t pending = sw_lewes_kcp_pending(kcp);
    uint64_t deadline = sw_lewes_kcp_deadline(kcp);
    if (sw_lewes_kcp_recv(kcp, now_ns, sw_bytes(copy, len)) != SW_OK)
        assert_true(sw_lewes_kcp_pending(kcp) == pending && sw_lewes_kcp_deadline(kcp) == deadline);
    free(copy);
}

/* Mostly close to `sn`, where the window is. */
static uint32_t number_near(sw_reader *input, uint32_t sn)
{
    uint32_t offset = (uint32_t)sw_read_le(input, 1);
    return sn + (offset & 63) - 32 + (offset >> 6 << 30);
}

static void feed_segment(sw_lewes_kcp *kcp, uint64_t now_ns, sw_reader *input)
{
    uint8_t datagram[64];
    sw_writer out = { .pos = datagram, .left = sizeof datagram };
    uint64_t shape = sw_read_le(input, 1);
    sw_kcp_segment segment = { .cmd = SW_KCP_PUSH + (shape & 1),
                               .frg = shape >> 1 & 3,
                               .data = sw_bytes(bytes, shape >> 3) };
    segment.ts = number_near(input, (uint32_t)(now_ns / SW_MILLISECOND));
    segment.sn = number_near(input, segment.cmd == SW_KCP_PUSH ? kcp->rx.una : kcp->tx.una);
    segment.una = number_near(input, kcp->tx.una);
    assert_true(sw_kcp_write(kcp, &segment, &out));
    feed(kcp, now_ns, datagram, sizeof datagram - out.left);
}

static void poll_all(sw_lewes_kcp *kcp, uint64_t now_ns)
{
    for (size_t len = 1; len;) {
        bool due = sw_lewes_kcp_deadline(kcp) <= now_ns;
        assert_int_equal(sw_lewes_kcp_poll(kcp, now_ns, bytes, sizeof bytes, &len), SW_OK);
        assert_in_range(len, 0, due ? kcp->options.mtu : 0);
        size_t at = 0;
        while (at < len)
            at += sw_kcp_header_size(kcp) + (size_t)sw_load_le(bytes + at + sw_kcp_header_size(kcp) - 4, 4);
        assert_int_equal(at, len);
    }
    assert_true(sw_lewes_kcp_deadline(kcp) > now_ns);
}

static void fuzz(sw_reader input)
{
    uint64_t shape = sw_read_le(&input, 2), now_ns = 0;
    sw_lewes_kcp *kcp = kcp_start((sw_lewes_kcp_options){ .short_header = shape & 1,
                                                          .mtu = 64,
                                                          .fast_resend = shape >> 1 & 3,
                                                          .min_rto_ms = shape >> 3 & 1,
                                                          .send_window = shape >> 4 & 15,
                                                          .receive_window = shape >> 8 & 15 });
    kcp_skip_to(kcp, 0 - (uint32_t)(shape >> 12));
    while (has_more(&input)) {
        uint64_t step = sw_read_le(&input, 1) % STEPS;
        size_t len = step == SEGMENT ? 0 : (size_t)sw_read_le(&input, 1);
        if (step == RAW) {
            sw_reader datagram = take_up_to(&input, len);
            feed(kcp, now_ns, datagram.pos, datagram.left);
        } else if (step == SEGMENT) {
            feed_segment(kcp, now_ns, &input);
        } else if (step == SEND) {
            sw_lewes_kcp_send(kcp, sw_bytes(bytes, len));
        } else if (step == RECV) {
            uint8_t *message = exact_zeros(len);
            size_t got;
            sw_status status = sw_lewes_kcp_take(kcp, message, len, &got);
            assert_int_equal(status, got > len ? SW_ERR_NO_SPACE : SW_OK);
            free(message);
        } else {
            poll_all(kcp, now_ns += len * len * SW_MILLISECOND);
        }
        kcp_check(kcp);
    }
    sw_lewes_kcp_free(kcp);
}
