/* KCP's segments: on the wire, and as the fragments that each side holds. */
#include "core/text.h"
#include "lewes/kcp.h"

sw_kcp_fragment *sw_kcp_fragment_new(uint16_t frg, sw_text data)
{
    sw_kcp_fragment *fragment = malloc(sizeof *fragment + data.len);
    if (fragment) {
        *fragment = (sw_kcp_fragment){ .frg = frg, .len = (uint16_t)data.len };
        memcpy(fragment->data, data.at, data.len);
    }
    return fragment;
}

void sw_kcp_fragment_drop(sw_kcp_fragment **slot)
{
    if (*slot)
        sw_wipe_and_free(*slot, sizeof **slot + (*slot)->len);
    *slot = NULL;
}

bool sw_kcp_write(const sw_lewes_kcp *kcp, const sw_kcp_segment *segment, sw_writer *out)
{
    if (sw_kcp_header_size(kcp) + segment->data.len > out->left)
        return false;
    sw_write_le(out, kcp->options.conv, 4);
    sw_write_le(out, segment->cmd, 1);
    sw_write_le(out, segment->frg, kcp->options.short_header ? 1 : 2);
    sw_write_le(out, kcp->options.receive_window, 2);
    sw_write_le(out, segment->ts, 4);
    sw_write_le(out, segment->sn, 4);
    sw_write_le(out, segment->una, 4);
    sw_write_le(out, segment->data.len, 4);
    sw_write(out, segment->data.at, segment->data.len);
    return true;
}

sw_status sw_kcp_read(const sw_lewes_kcp *kcp, sw_reader *in, sw_kcp_segment *segment)
{
    uint64_t conv = sw_read_le(in, 4);
    segment->cmd = (uint8_t)sw_read_le(in, 1);
    segment->frg = (uint16_t)sw_read_le(in, kcp->options.short_header ? 1 : 2);
    segment->wnd = (uint16_t)sw_read_le(in, 2);
    segment->ts = (uint32_t)sw_read_le(in, 4);
    segment->sn = (uint32_t)sw_read_le(in, 4);
    segment->una = (uint32_t)sw_read_le(in, 4);
    size_t len = (size_t)sw_read_le(in, 4);
    segment->data = sw_bytes(sw_read(in, len), len);
    if (in->err != SW_OK)
        return in->err;
    if (conv != kcp->options.conv)
        return SW_ERR_NOT_FOUND;
    if (segment->cmd < SW_KCP_PUSH || segment->cmd > SW_KCP_WINDOW_TELL)
        return SW_ERR_MALFORMED;
    if (len > sw_kcp_max_payload(kcp) || segment->frg >= kcp->options.receive_window)
        return SW_ERR_LIMIT;
    bool acks_unsent = segment->cmd == SW_KCP_ACK && !sw_kcp_before(segment->sn, kcp->tx.next);
    return acks_unsent || sw_kcp_before(kcp->tx.next, segment->una) ? SW_ERR_VIOLATION : SW_OK;
}
