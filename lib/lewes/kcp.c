/* KCP's handle. */
#include "lewes/kcp.h"

#include "core/options.h"
#include "core/text.h"

enum { NYM_PAYLOAD = 1376, NYM_SEND_WINDOW = 32, NYM_WINDOW = 128, NYM_INTERVAL = 100, NYM_MIN_RTO = 3000 };

static void default_to(uint16_t *option, size_t value)
{
    if (*option == 0)
        *option = (uint16_t)value;
}

static sw_status set_up(sw_lewes_kcp *kcp)
{
    sw_lewes_kcp_options *o = &kcp->options;
    /* Nym keeps a segment's first timestamp, so each loss is measured as delay and the timeout feeds on
     * itself. That would defeat a low minimum. The other end only echoes the stamp, and cannot mind. */
    kcp->restamp = o->min_rto_ms != 0;
    default_to(&o->mtu, sw_kcp_header_size(kcp) + NYM_PAYLOAD);
    default_to(&o->send_window, NYM_SEND_WINDOW);
    default_to(&o->receive_window, NYM_WINDOW);
    default_to(&o->interval_ms, NYM_INTERVAL);
    default_to(&o->min_rto_ms, NYM_MIN_RTO);
    if (o->mtu <= sw_kcp_header_size(kcp) || o->min_rto_ms > SW_KCP_MAX_RTO)
        return SW_ERR_ARGUMENT;

    uint32_t slots = 1; /* a power of two, so that a ring wraps where the numbers do */
    while (slots < sw_kcp_max_held(kcp))
        slots *= 2;
    kcp->mask = slots - 1;
    kcp->tx = (sw_kcp_sender){ .ring = calloc(slots, sizeof(sw_kcp_fragment *)),
                               .ends_message = calloc(slots, sizeof(bool)),
                               .peer_window = o->receive_window,
                               .flush_at = o->interval_ms,
                               .rto = o->min_rto_ms };
    kcp->rx.ring = calloc(slots, sizeof(sw_kcp_fragment *));
    kcp->rx.acks = calloc(slots, sizeof(sw_kcp_ack));
    return kcp->tx.ring && kcp->tx.ends_message && kcp->rx.ring && kcp->rx.acks ? SW_OK : SW_ERR_NO_MEMORY;
}

SW_FIRST_RELEASED(sw_lewes_kcp_options, fast_resend, 32);

sw_status sw_lewes_kcp_new(uint64_t now_ns, const sw_lewes_kcp_options *options, sw_lewes_kcp **kcp)
{
    *kcp = NULL;
    sw_lewes_kcp_options ours;
    if (!SW_OPTIONS_READ(sw_lewes_kcp_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_lewes_kcp *made = malloc(sizeof *made);
    if (!made)
        return SW_ERR_NO_MEMORY;
    *made = (sw_lewes_kcp){ .options = ours, .start_ns = now_ns };
    sw_status status = set_up(made);
    if (status == SW_OK)
        *kcp = made;
    else
        sw_lewes_kcp_free(made);
    return status;
}

static void free_ring(sw_kcp_fragment **ring, uint32_t mask)
{
    for (uint32_t i = 0; ring && i <= mask; i++)
        sw_kcp_fragment_drop(&ring[i]);
    free(ring);
}

void sw_lewes_kcp_free(sw_lewes_kcp *kcp)
{
    if (!kcp)
        return;
    free_ring(kcp->tx.ring, kcp->mask);
    free_ring(kcp->rx.ring, kcp->mask);
    free(kcp->tx.ends_message);
    free(kcp->rx.acks);
    free(kcp);
}

static uint64_t clock_ms(const sw_lewes_kcp *kcp, uint64_t now_ns)
{
    return (SW_MAX(now_ns, kcp->start_ns) - kcp->start_ns) / SW_MILLISECOND;
}

sw_status sw_lewes_kcp_recv(sw_lewes_kcp *kcp, uint64_t now_ns, sw_text datagram)
{
    sw_reader check = sw_reader_of(datagram), in = check;
    sw_kcp_segment segment;
    do {
        sw_status status = sw_kcp_read(kcp, &check, &segment);
        if (status != SW_OK)
            return status;
    } while (check.left);

    while (sw_kcp_read(kcp, &in, &segment) == SW_OK) {
        sw_kcp_sender_input(kcp, clock_ms(kcp, now_ns), &segment);
        if (segment.cmd == SW_KCP_PUSH)
            sw_kcp_receiver_input(kcp, &segment);
    }
    return SW_OK;
}

sw_status sw_lewes_kcp_poll(sw_lewes_kcp *kcp, uint64_t now_ns, uint8_t *datagram, size_t capacity,
                            size_t *len)
{
    *len = 0;
    if (capacity < kcp->options.mtu)
        return SW_ERR_NO_SPACE;
    sw_writer out = { .pos = datagram, .left = kcp->options.mtu };
    sw_kcp_receiver_poll(kcp, &out);
    sw_kcp_sender_poll(kcp, clock_ms(kcp, now_ns), &out);
    *len = kcp->options.mtu - out.left;
    return SW_OK;
}

uint64_t sw_lewes_kcp_deadline(const sw_lewes_kcp *kcp)
{
    uint64_t ms = kcp->rx.acks_sent != kcp->rx.acks_made ? 0 : sw_kcp_sender_deadline(kcp);
    return ms == UINT64_MAX ? UINT64_MAX : kcp->start_ns + ms * SW_MILLISECOND;
}
