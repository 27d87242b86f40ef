#include "tests/unit/support/ip.h"

#include "tests/unit/support/test.h"

uint32_t get_be(const uint8_t *bytes, size_t width)
{
    uint32_t value = 0;
    for (size_t i = 0; i < width; i++)
        value = value << 8 | bytes[i];
    return value;
}

void put_be(uint8_t *bytes, size_t width, uint64_t value)
{
    for (size_t i = width; i-- > 0; value >>= 8)
        bytes[i] = (uint8_t)value;
}

uint16_t ones_sum(uint16_t sum, const uint8_t *bytes, size_t len)
{
    uint64_t total = sum;
    for (size_t i = 0; i < len; i++)
        total += (uint64_t)bytes[i] << (i % 2 ? 0 : 8);
    while (total > 0xffff)
        total = (total >> 16) + (total & 0xffff);
    return (uint16_t)total;
}

size_t ip_header_len(const uint8_t *ip)
{
    return (size_t)(ip[0] % 16) * 4;
}

void ip_finish(uint8_t *ip, size_t len)
{
    put_be(ip + 2, 2, len);
    put_be(ip + 10, 2, 0);
    put_be(ip + 10, 2, 0xffffu - ones_sum(0, ip, ip_header_len(ip)));
}

void ip_make(uint8_t *ip, size_t len, uint8_t protocol, uint32_t source, uint32_t destination)
{
    random_fill(ip, len);
    ip[0] = 0x45;
    put_be(ip + 6, 2, 0x4000);
    ip[8] = 64;
    ip[9] = protocol;
    put_be(ip + 12, 4, source);
    put_be(ip + 16, 4, destination);
    ip_finish(ip, len);
}
