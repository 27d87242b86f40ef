/* KCP's receiver: it stores fragments, acknowledges them, and joins them into messages. */
#include "lewes/kcp.h"

static sw_kcp_fragment **slot(const sw_lewes_kcp *kcp, uint32_t sn)
{
    return &kcp->rx.ring[sn & kcp->mask];
}

static bool has_room_for(const sw_lewes_kcp *kcp, uint32_t sn)
{
    return sn - kcp->rx.una < kcp->options.receive_window && sn - kcp->rx.unread < sw_kcp_max_held(kcp);
}

static bool store(sw_lewes_kcp *kcp, const sw_kcp_segment *push)
{
    sw_kcp_receiver *rx = &kcp->rx;
    if (!has_room_for(kcp, push->sn))
        return false;
    sw_kcp_fragment **fragment = slot(kcp, push->sn);
    if (!*fragment)
        *fragment = sw_kcp_fragment_new(push->frg, push->data);
    while (has_room_for(kcp, rx->gap) && *slot(kcp, rx->gap))
        if ((*slot(kcp, rx->gap++))->frg == 0)
            rx->una = rx->gap;
    return *fragment != NULL;
}

/* An ack is a promise, so what finds no room gets none, and the sender tries again. */
void sw_kcp_receiver_input(sw_lewes_kcp *kcp, const sw_kcp_segment *push)
{
    sw_kcp_receiver *rx = &kcp->rx;
    sw_kcp_ack ack = { .ts = push->ts, .sn = push->sn, .una = rx->una };
    bool held = sw_kcp_before(push->sn, rx->una) || store(kcp, push);
    if (held && rx->acks_made - rx->acks_sent <= kcp->mask)
        rx->acks[rx->acks_made++ & kcp->mask] = ack;
}

void sw_kcp_receiver_poll(sw_lewes_kcp *kcp, sw_writer *out)
{
    for (sw_kcp_receiver *rx = &kcp->rx; rx->acks_sent != rx->acks_made; rx->acks_sent++) {
        sw_kcp_ack ack = rx->acks[rx->acks_sent & kcp->mask];
        sw_kcp_segment segment = { .cmd = SW_KCP_ACK, .ts = ack.ts, .sn = ack.sn, .una = ack.una };
        if (!sw_kcp_write(kcp, &segment, out))
            break;
    }
}

sw_status sw_lewes_kcp_take(sw_lewes_kcp *kcp, uint8_t *message, size_t capacity, size_t *len)
{
    sw_kcp_receiver *rx = &kcp->rx;
    uint32_t end = rx->unread;
    *len = 0;
    /* An empty message could not be told from none, so it is passed over. */
    for (bool whole = false; end != rx->una && !(whole && *len); end++) {
        *len += (*slot(kcp, end))->len;
        whole = (*slot(kcp, end))->frg == 0;
    }
    if (*len > capacity)
        return SW_ERR_NO_SPACE;
    for (sw_writer out = { .pos = message, .left = capacity }; rx->unread != end; rx->unread++) {
        sw_kcp_fragment **fragment = slot(kcp, rx->unread);
        if ((*fragment)->len)
            sw_write(&out, (*fragment)->data, (*fragment)->len);
        sw_kcp_fragment_drop(fragment);
    }
    return SW_OK;
}
