#include "cli/lwf/unbundle.h"

static bool fill_to(lwf_cutter *cutter, size_t wanted, sw_text *data)
{
    size_t n = SW_MIN(data->len, wanted - SW_MIN(wanted, cutter->len));
    memcpy(cutter->frame + cutter->len, data->at, n);
    cutter->len += n;
    *data = (sw_text){ data->at + n, data->len - n };
    return cutter->len >= wanted;
}

ssize_t lwf_cutter_next(lwf_cutter *cutter, sw_text *data)
{
    if (!fill_to(cutter, SW_LWF_HEADER_SIZE, data))
        return 0;
    size_t len = sw_lwf_frame_length(cutter->frame);
    if (!len)
        return -1;
    if (!fill_to(cutter, len, data))
        return 0;
    cutter->len = 0;
    cutter->frames++;
    return (ssize_t)len;
}

sw_lwf_drop lwf_read_card(const lwf_home *home, const uint8_t *frame, size_t len, sw_lwf_id *sender)
{
    sw_lwf_header header;
    sw_lwf_drop drop = sw_lwf_frame_read(sw_bytes(frame, len), &header);
    if (!drop && memcmp(header.destination, home->id.cell, SW_LWF_CELL_SIZE) != 0)
        return SW_LWF_DROP_NOT_OURS;
    return drop ? drop : sw_lwf_frame_card(sw_bytes(frame, len), sender);
}
