/* KCP's sender: it cuts messages into fragments, and sends each until it is acknowledged. */
#include "lewes/kcp.h"

#include "core/text.h"

static sw_kcp_fragment **slot(const sw_lewes_kcp *kcp, uint32_t sn)
{
    return &kcp->tx.ring[sn & kcp->mask];
}

sw_status sw_lewes_kcp_send(sw_lewes_kcp *kcp, sw_text message)
{
    sw_kcp_sender *tx = &kcp->tx;
    size_t step = sw_kcp_max_payload(kcp), window = kcp->options.receive_window;
    if (message.len > step * (kcp->options.short_header ? SW_MIN(window, UINT8_MAX + 1u) : window))
        return SW_ERR_LIMIT;
    uint32_t count = (uint32_t)((message.len + step - 1) / step);
    if (tx->end - tx->una + count > sw_kcp_max_held(kcp))
        return SW_ERR_BUSY;
    for (uint32_t i = 0; i < count; i++) {
        sw_text part = sw_bytes(message.at + i * step, SW_MIN(step, message.len - i * step));
        tx->ends_message[(tx->end + i) & kcp->mask] = i == count - 1;
        *slot(kcp, tx->end + i) = sw_kcp_fragment_new((uint16_t)(count - 1 - i), part);
        if (!*slot(kcp, tx->end + i)) {
            while (i--)
                sw_kcp_fragment_drop(slot(kcp, tx->end + i));
            return SW_ERR_NO_MEMORY;
        }
    }
    tx->end += count;
    return SW_OK;
}

size_t sw_lewes_kcp_pending(const sw_lewes_kcp *kcp)
{
    return kcp->tx.in_flight + (kcp->tx.end - kcp->tx.next);
}

static void release(sw_lewes_kcp *kcp, uint32_t sn)
{
    sw_kcp_sender *tx = &kcp->tx;
    sw_kcp_fragment_drop(slot(kcp, sn));
    tx->in_flight--;
    while (tx->una != tx->next && !*slot(kcp, tx->una))
        if (tx->ends_message[tx->una++ & kcp->mask])
            tx->start = tx->una;
}

static void sample(sw_lewes_kcp *kcp, uint64_t rtt)
{
    sw_kcp_sender *tx = &kcp->tx;
    uint64_t error = SW_MAX(rtt, tx->srtt) - SW_MIN(rtt, tx->srtt);
    tx->rttvar = tx->sampled ? (3 * tx->rttvar + error) / 4 : rtt / 2;
    tx->srtt = tx->sampled ? (7 * tx->srtt + rtt) / 8 : rtt;
    tx->sampled = true;
    uint64_t rto = tx->srtt + SW_MAX(kcp->options.interval_ms, 4 * tx->rttvar);
    tx->rto = (uint32_t)SW_MIN(SW_MAX(rto, kcp->options.min_rto_ms), SW_KCP_MAX_RTO);
}

/* Only what went out later counts, or the acks of one burst would resend a fragment many times over. */
static void count_skips(sw_lewes_kcp *kcp, uint32_t acked_sn, uint64_t acked_order)
{
    for (uint32_t sn = kcp->tx.una; sn != acked_sn; sn++) {
        sw_kcp_fragment *fragment = *slot(kcp, sn);
        if (fragment && fragment->order < acked_order)
            fragment->skips++;
    }
}

void sw_kcp_sender_input(sw_lewes_kcp *kcp, uint64_t now, const sw_kcp_segment *segment)
{
    sw_kcp_sender *tx = &kcp->tx;
    tx->peer_window = segment->wnd;
    while (tx->una != tx->next && sw_kcp_before(tx->una, segment->una))
        release(kcp, tx->una);

    const sw_kcp_fragment *acked = *slot(kcp, segment->sn);
    if (segment->cmd != SW_KCP_ACK || segment->sn - tx->una >= tx->next - tx->una || !acked)
        return;
    uint32_t rtt = (uint32_t)now - segment->ts;
    if (rtt <= now - acked->first_sent) /* or else the stamp is none of ours */
        sample(kcp, rtt);
    if (kcp->options.fast_resend)
        count_skips(kcp, segment->sn, acked->order);
    release(kcp, segment->sn);
}

/* Nym's receiver acknowledges and then discards what lies a window past its unfinished message. And since
 * nobody asks for the window, one of 0 still lets a fragment through, to learn when it opens. */
static bool may_send_new(const sw_lewes_kcp *kcp)
{
    const sw_kcp_sender *tx = &kcp->tx;
    return tx->next != tx->end && tx->next - tx->start < kcp->options.receive_window &&
           tx->in_flight < SW_MIN(kcp->options.send_window, SW_MAX(tx->peer_window, 1u));
}

static uint64_t due_at(const sw_lewes_kcp *kcp, const sw_kcp_fragment *fragment)
{
    if (!fragment)
        return UINT64_MAX;
    return fragment->skips && fragment->skips >= kcp->options.fast_resend ? 0 : fragment->resend_at;
}

static bool transmit(sw_lewes_kcp *kcp, uint64_t now, uint32_t sn, sw_writer *out)
{
    sw_kcp_sender *tx = &kcp->tx;
    sw_kcp_fragment *fragment = *slot(kcp, sn);
    bool first = sn == tx->next;
    sw_kcp_segment push = { .cmd = SW_KCP_PUSH,
                            .frg = fragment->frg,
                            .ts = first || kcp->restamp ? (uint32_t)now : (uint32_t)fragment->first_sent,
                            .sn = sn,
                            .una = kcp->rx.una,
                            .data = sw_bytes(fragment->data, fragment->len) };
    if (!sw_kcp_write(kcp, &push, out))
        return false;
    if (first) {
        fragment->first_sent = now;
        fragment->rto = tx->rto;
        tx->next++;
        tx->in_flight++;
    } else if (now >= fragment->resend_at) {
        fragment->rto = SW_MIN(2 * fragment->rto, (uint32_t)SW_KCP_MAX_RTO);
    }
    fragment->resend_at = now + fragment->rto;
    fragment->order = ++tx->transmissions;
    fragment->skips = 0;
    return true;
}

/* A flush goes on over as many datagrams as it needs. */
void sw_kcp_sender_poll(sw_lewes_kcp *kcp, uint64_t now, sw_writer *out)
{
    sw_kcp_sender *tx = &kcp->tx;
    if (now >= tx->flush_at) {
        tx->flush_at += kcp->options.interval_ms;
        if (tx->flush_at <= now)
            tx->flush_at = now + kcp->options.interval_ms;
        tx->flushing = true;
        tx->cursor = tx->una;
    }
    if (!tx->flushing)
        return;
    if (sw_kcp_before(tx->cursor, tx->una))
        tx->cursor = tx->una;
    for (; tx->cursor != tx->next || may_send_new(kcp); tx->cursor++)
        if (due_at(kcp, *slot(kcp, tx->cursor)) <= now && !transmit(kcp, now, tx->cursor, out))
            return;
    tx->flushing = false;
}

uint64_t sw_kcp_sender_deadline(const sw_lewes_kcp *kcp)
{
    const sw_kcp_sender *tx = &kcp->tx;
    if (tx->flushing)
        return 0;
    uint64_t due = may_send_new(kcp) ? 0 : UINT64_MAX;
    for (uint32_t sn = tx->una; sn != tx->next && due > tx->flush_at; sn++)
        due = SW_MIN(due, due_at(kcp, *slot(kcp, sn)));
    return SW_MAX(due, tx->flush_at);
}
