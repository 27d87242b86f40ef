/* Whatever is coalesced segments into the same bytes. Random bytes would never form a run, so each packet
 * starts as the sound successor of the one before, and the input says how to bend it. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/os/segments.h"
#include "tests/unit/support/ip.h"

enum { MAX_PACKETS = 80, MAX_LEN = 2048, RESIZE = 1, BEND = 2, DAMAGE = 4 };

static void bend(uint8_t *ip, sw_reader *input)
{
    size_t at = sw_read_le(input, 1) % 100;
    ip[at] ^= (uint8_t)sw_read_le(input, 1);
}

static size_t advance(uint8_t *ip, size_t len, sw_reader *input)
{
    uint64_t changes = sw_read_le(input, 1);
    put_be(ip + 4, 2, get_be(ip + 4, 2) + 1);
    put_be(ip + 24, 4, get_be(ip + 24, 4) + len - headers_of(ip, len));
    if (changes & RESIZE)
        len = sw_read_le(input, 2) % MAX_LEN;
    if (changes & BEND)
        bend(ip, input);
    if (headers_of(ip, len))
        finish_packet(ip, len);
    if (changes & DAMAGE)
        bend(ip, input);
    return len;
}

static void fuzz(sw_reader input)
{
    uint8_t ip[MAX_LEN];
    struct iovec packets[MAX_PACKETS];
    size_t count = 0, len = 60;
    ip_make(ip, sizeof ip, sw_read_le(&input, 1) % 2 ? UDP : TCP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
    put_be(ip + 32, 2, 0x8010); /* 12 bytes of options, and ACK */
    while (count < MAX_PACKETS && has_more(&input)) {
        len = advance(ip, len, &input);
        packets[count++] = (struct iovec){ exact_copy(ip, len), len };
    }
    expect_lossless_runs(packets, count);
    for (size_t i = 0; i < count; i++)
        free(packets[i].iov_base);
}
