#include "lewes/bincode.h"

#include "core/endpoint.h"

enum { TWO_BYTES = 251, FOUR_BYTES, EIGHT_BYTES };

uint64_t sw_bincode_read(sw_reader *r, uint64_t max)
{
    uint64_t value = sw_read_be(r, 1);
    sw_bincode_require(r, value <= EIGHT_BYTES);
    if (value == TWO_BYTES)
        value = sw_read_be(r, 2);
    else if (value == FOUR_BYTES)
        value = sw_read_be(r, 4);
    else if (value == EIGHT_BYTES)
        value = sw_read_be(r, 8);
    return sw_bincode_require(r, value <= max) ? value : 0;
}

int64_t sw_bincode_read_signed(sw_reader *r)
{
    uint64_t zigzag = sw_bincode_read(r, UINT64_MAX);
    return (int64_t)(zigzag >> 1 ^ -(zigzag & 1));
}

bool sw_bincode_read_bool(sw_reader *r)
{
    uint64_t value = sw_read_be(r, 1);
    return sw_bincode_require(r, value <= 1) && value;
}

sw_text sw_bincode_read_bytes(sw_reader *r)
{
    size_t len = (size_t)sw_bincode_read(r, SIZE_MAX);
    const uint8_t *bytes = sw_read(r, len);
    return bytes ? sw_bytes(bytes, len) : sw_text_of("");
}

void sw_bincode_read_ip(sw_reader *r, sw_endpoint *endpoint)
{
    *endpoint = (sw_endpoint){ 0 };
    if (sw_bincode_read(r, 1))
        sw_read_into(r, endpoint->ip, sizeof endpoint->ip);
    else
        *endpoint = sw_endpoint_ipv4((uint32_t)sw_read_be(r, 4), 0);
}

void sw_bincode_write(sw_writer *w, uint64_t value)
{
    if (value < TWO_BYTES) {
        sw_write_be(w, value, 1);
        return;
    }
    unsigned step = value <= UINT16_MAX ? 0 : value <= UINT32_MAX ? 1 : 2;
    sw_write_be(w, TWO_BYTES + step, 1);
    sw_write_be(w, value, 2U << step);
}

void sw_bincode_write_signed(sw_writer *w, int64_t value)
{
    sw_bincode_write(w, (uint64_t)value << 1 ^ -(uint64_t)(value < 0));
}

void sw_bincode_write_bytes(sw_writer *w, sw_text bytes)
{
    sw_bincode_write(w, bytes.len);
    sw_write(w, bytes.at, bytes.len);
}

void sw_bincode_write_ip(sw_writer *w, const sw_endpoint *endpoint)
{
    size_t skipped = sw_endpoint_is_ipv4(endpoint) ? 12 : 0;
    sw_bincode_write(w, !skipped);
    sw_write(w, endpoint->ip + skipped, sizeof endpoint->ip - skipped);
}
