/* The few bytes in front of a Sphinx or Outfox packet. */
#include <sealwire/lewes.h>

#include "core/cursor.h"
#include "core/endpoint.h"
#include "core/options.h"

enum { SPHINX = 0, OUTFOX = 2, LAST_ROTATION = 2, IPV4 = 4, IPV6 = 6 };

static bool is_sound(const sw_lewes_mix *mix)
{
    static const size_t sizes[] = { 386, 2413, 8557, 16749, 33133, /* Outfox: */ 377, 2371, 2377 };
    bool known = false;
    for (size_t i = 0; i < SW_COUNT(sizes); i++)
        known |= sizes[i] == mix->packet.len && mix->outfox == (i >= 5);
    return known && mix->rotation <= LAST_ROTATION;
}

static sw_status write_mix(const sw_lewes_mix *mix, uint8_t *out, size_t capacity, size_t *len)
{
    size_t skipped = sw_endpoint_is_ipv4(&mix->next_hop) ? 12 : 0;
    sw_writer w = { .pos = out, .left = capacity };
    sw_write_be(&w, mix->outfox ? OUTFOX : SPHINX, 1);
    sw_write_be(&w, mix->rotation, 1);
    sw_write_be(&w, skipped ? IPV4 : IPV6, 1);
    sw_write_be(&w, mix->next_hop.port, 2);
    sw_write(&w, mix->next_hop.ip + skipped, sizeof mix->next_hop.ip - skipped);
    sw_write(&w, mix->packet.at, mix->packet.len);
    *len = capacity - w.left;
    return w.err;
}

static sw_status read_mix(sw_text data, sw_lewes_mix *mix)
{
    sw_reader r = sw_reader_of(data);
    uint64_t type = sw_read_be(&r, 1);
    mix->outfox = type == OUTFOX;
    mix->rotation = (uint8_t)sw_read_be(&r, 1);
    uint64_t family = sw_read_be(&r, 1);
    size_t skipped = family == IPV4 ? 12 : 0;
    mix->next_hop = sw_endpoint_ipv4(0, (uint16_t)sw_read_be(&r, 2));
    sw_read_into(&r, mix->next_hop.ip + skipped, sizeof mix->next_hop.ip - skipped);
    mix->packet = sw_bytes(r.pos, r.left);
    bool known = (type == SPHINX || type == OUTFOX) && (family == IPV4 || family == IPV6);
    return r.err == SW_OK && known && is_sound(mix) ? SW_OK : SW_ERR_MALFORMED;
}

SW_FIRST_RELEASED(sw_lewes_mix, packet, 48);

sw_status sw_lewes_mix_write(const sw_lewes_mix *mix, uint8_t *out, size_t capacity, size_t *len)
{
    sw_lewes_mix ours;
    if (!SW_SIZED_READ(sw_lewes_mix, &ours, mix) || !is_sound(&ours))
        return SW_ERR_ARGUMENT;
    return write_mix(&ours, out, capacity, len);
}

sw_status sw_lewes_mix_read(sw_text data, sw_lewes_mix *mix)
{
    if (mix->size < sw_lewes_mix_first_size)
        return SW_ERR_ARGUMENT;
    sw_lewes_mix found = { .size = sizeof found };
    sw_status status = read_mix(data, &found);
    sw_sized_copy(mix, &found);
    return status;
}
