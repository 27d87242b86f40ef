#include "services/lwf/bundle.h"

#include "crypto/blake3/blake3.h"

void lwf_shared_psk(const lwf_shared_key *key, uint8_t psk[SW_LWF_KEY_SIZE])
{
    sw_blake3_derive(psk, "sealwire lwf3 shared psk", key->seed, sizeof key->seed);
}

static bool fill_to(lwf_frame_reader *reader, size_t wanted, sw_text *data)
{
    size_t n = SW_MIN(data->len, wanted - SW_MIN(wanted, reader->len));
    memcpy(reader->frame + reader->len, data->at, n);
    reader->len += n;
    *data = (sw_text){ data->at + n, data->len - n };
    return reader->len >= wanted;
}

ssize_t lwf_frame_reader_next(lwf_frame_reader *reader, sw_text *data)
{
    if (!fill_to(reader, SW_LWF_HEADER_SIZE, data))
        return 0;
    size_t len = sw_lwf_frame_length(reader->frame);
    if (!len)
        return -1;
    if (!fill_to(reader, len, data))
        return 0;
    reader->len = 0;
    reader->frames++;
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
