#include <arpa/inet.h>

#include "core/checksum.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

enum { MAX_LEN = 128 << 10 };

static void expect_naive_sum(const uint8_t *data, size_t len, uint16_t want)
{
    for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++) {
        uint16_t got = ntohs(sw_checksum_fold(sw_checksum_copy(cpu, 0, NULL, data, len)));
        EXPECT(got == want, "level %d, %zu bytes at %p: got %04x, want %04x", cpu, len, (const void *)data,
               got, want);
        uint8_t *copy = exact_zeros(len);
        assert_int_equal(ntohs(sw_checksum_fold(sw_checksum_copy(cpu, 0, copy, data, len))), want);
        EXPECT(memcmp(copy, data, len) == 0, "level %d copies %zu bytes wrongly", cpu, len);
        free(copy);
    }
    assert_int_equal(ntohs(sw_checksum_fold(sw_checksum_add(0, data, len))), want);
}

TEST(the_example_of_rfc_1071)
{
    uint8_t message[] = { 0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7, 0, 0 };
    expect_naive_sum(message, sizeof message, 0xddf2);
    sw_checksum_store(message + 8, sw_checksum_add(0, message, sizeof message));
    assert_int_equal(get_be(message + 8, 2), 0x220d);
}

TEST(every_kernel_gives_the_naive_sum_at_every_length_and_alignment)
{
    uint8_t data[1600];
    for (size_t len = 0; len <= sizeof data; len++) {
        random_fill(data, len);
        uint16_t want = ones_sum(0, data, len);
        for (size_t offset = 0; offset < 64; offset++) {
            uint8_t *block = exact_zeros(offset + len);
            memset(block, 0x55, offset);
            expect_naive_sum(memcpy(block + offset, data, len), len, want);
            free(block);
        }
    }
}

TEST(no_carry_is_lost_at_the_largest_length)
{
    static uint8_t ones[MAX_LEN];
    memset(ones, 0xff, sizeof ones);
    for (size_t len = MAX_LEN - 70; len <= MAX_LEN; len++)
        expect_naive_sum(ones, len, ones_sum(0, ones, len));
}

TEST(a_sum_can_be_taken_in_two_parts)
{
    uint8_t data[301];
    random_fill(data, sizeof data);
    for (size_t cut = 0; cut < sizeof data; cut += 2) {
        uint64_t sum = sw_checksum_add(sw_checksum_add(0, data, cut), data + cut, sizeof data - cut);
        assert_int_equal(ntohs(sw_checksum_fold(sum)), ones_sum(0, data, sizeof data));
    }
}

TEST(folding_keeps_the_remainder_and_gives_zero_only_for_zero)
{
    static const uint64_t words[] = { 0, 1, 0xfffe, 0xffff };
    assert_int_equal(sw_checksum_fold(0), 0);
    for (unsigned i = 1; i < 256; i++) {
        uint64_t sum = words[i & 3] | words[i >> 2 & 3] << 16 | words[i >> 4 & 3] << 32 | words[i >> 6] << 48;
        assert_int_equal(sw_checksum_fold(sum), (sum - 1) % 0xffff + 1);
    }
}
