#include "tests/unit/os/segments.h"
#include "tests/unit/support/ip.h"
#include "tests/unit/support/test.h"

enum {
    HEADERS = 52,
    UDP_HEADERS = 28,
    MAX_PACKETS = 140,
    MAX_SEGMENT = 1600,
    FLAGS = 33,
    ACK = 0x10,
    PSH = 0x08
};

static uint8_t bytes[MAX_PACKETS][MAX_SEGMENT], before[MAX_PACKETS][MAX_SEGMENT];
static struct iovec packets[MAX_PACKETS];

/* Consecutive segments of one stream, whose id and sequence number wrap on the way. */
static void make_stream(size_t count, size_t mss)
{
    for (size_t i = 0; i < count; i++) {
        ip_make(bytes[i], HEADERS + mss, TCP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
        memmove(bytes[i], bytes[0], HEADERS);
        put_be(bytes[i] + 4, 2, 0xfffe + i);
        put_be(bytes[i] + 24, 4, 0xffffffff - mss + i * mss);
        bytes[i][32] = 0x80;
        bytes[i][FLAGS] = ACK;
        finish_packet(bytes[i], HEADERS + mss);
        packets[i] = (struct iovec){ bytes[i], HEADERS + mss };
    }
}

static void resize(size_t i, size_t len)
{
    packets[i].iov_len = len;
    finish_packet(bytes[i], len);
}

static size_t runs_of(size_t count)
{
    memcpy(before, bytes, count * sizeof *bytes);
    size_t runs = expect_lossless_runs(packets, count);
    EXPECT(memcmp(before, bytes, count * sizeof *bytes) == 0, "a borrowed packet was changed");
    return runs;
}

TEST(a_stream_is_gathered_up_to_the_limits)
{
    static const struct {
        size_t count, mss, runs;
    } cases[] = {
        { 2, 7, 2 },     { 2, 8, 1 },     { OS_MAX_RUN, 100, 1 },   { OS_MAX_RUN + 1, 100, 2 },
        { 47, 1384, 1 }, { 48, 1384, 2 }, { MAX_PACKETS, 1383, 3 },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        make_stream(cases[i].count, cases[i].mss);
        EXPECT(runs_of(cases[i].count) == cases[i].runs, "%zu segments of %zu", cases[i].count, cases[i].mss);
    }
}

TEST(a_run_may_fill_an_ip_packet_exactly)
{
    for (size_t excess = 0; excess <= 1; excess++) {
        make_stream(47, 1400);
        resize(46, OS_MAX_IP_PACKET - 46 * 1400 + excess);
        assert_int_equal(runs_of(47), 1 + excess);
    }
}

TEST(a_push_or_a_short_segment_ends_its_run)
{
    make_stream(6, 100);
    bytes[2][FLAGS] |= PSH;
    resize(2, HEADERS + 100);
    assert_int_equal(runs_of(3), 1);
    assert_int_equal(runs_of(6), 2);

    make_stream(3, 100);
    resize(1, HEADERS + 99);
    put_be(bytes[2] + 24, 4, get_be(bytes[1] + 24, 4) + 99);
    resize(2, HEADERS + 99);
    assert_int_equal(runs_of(2), 1);
    assert_int_equal(runs_of(3), 2);
}

TEST(a_longer_segment_or_a_bare_ack_starts_a_new_run)
{
    static const size_t lens[] = { HEADERS + 101, HEADERS };
    for (size_t i = 0; i < SW_COUNT(lens); i++) {
        make_stream(2, 100);
        resize(1, lens[i]);
        assert_int_equal(runs_of(2), 2);
    }
}

/* The kernel would replace a bad checksum with a good one, and so pass damage off as sound. */
TEST(a_damaged_packet_joins_no_run)
{
    for (size_t victim = 0; victim < 3; victim++) {
        for (size_t bit = 0; bit / 8 < HEADERS + 9; bit++) {
            make_stream(3, 9);
            bytes[victim][bit / 8] ^= (uint8_t)(1 << bit % 8);
            EXPECT(runs_of(3) == (victim == 1 ? 3 : 2), "bit %zu of packet %zu", bit, victim);
        }
    }
}

TEST(any_header_bit_survives_in_one_packet_or_in_all)
{
    for (unsigned victims = 1; victims < 8; victims++) {
        for (size_t bit = 0; bit / 8 < HEADERS; bit++) {
            make_stream(3, 60);
            for (size_t i = 0; i < 3; i++) {
                bytes[i][bit / 8] ^= (uint8_t)((victims >> i & 1) << bit % 8);
                resize(i, HEADERS + 60);
            }
            assert_in_range(runs_of(3), 1, 3);
        }
    }
}

/* Zero and 0xffff both verify, but the kernel writes only the first. */
TEST(the_other_spelling_of_a_zero_checksum_is_kept)
{
    static const struct {
        size_t checksum, free_word;
    } fields[] = { { 10, 4 }, { 36, HEADERS } };
    for (size_t i = 0; i < SW_COUNT(fields); i++) {
        make_stream(2, 100);
        put_be(bytes[1] + fields[i].free_word, 2, 0);
        resize(1, HEADERS + 100);
        memcpy(bytes[1] + fields[i].free_word, bytes[1] + fields[i].checksum, 2);
        put_be(bytes[0] + 4, 2, get_be(bytes[1] + 4, 2) - 1);
        resize(0, HEADERS + 100);
        resize(1, HEADERS + 100);
        assert_int_equal(get_be(bytes[1] + fields[i].checksum, 2), 0);
        assert_int_equal(runs_of(2), 1);
        put_be(bytes[1] + fields[i].checksum, 2, 0xffff);
        assert_int_equal(runs_of(2), 2);
    }
}

TEST(a_stream_with_loss_reordering_and_runts_stays_whole)
{
    for (size_t round = 0; round < 100; round++) {
        size_t count = 20 + random_below(MAX_PACKETS - 20);
        make_stream(count, 8 + random_below(1400));
        for (size_t faults = 0; faults < 3; faults++) {
            size_t i = random_below(count);
            packets[i] = packets[random_below(count)];
            packets[random_below(count)].iov_len = random_below(HEADERS + 2);
        }
        assert_in_range(runs_of(count), 2, 16);
    }
}

static void make_datagrams(size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++) {
        ip_make(bytes[i], UDP_HEADERS + size, UDP, IP(10, 0, 0, 2), IP(10, 0, 0, 3));
        memmove(bytes[i], bytes[0], UDP_HEADERS);
        put_be(bytes[i] + 4, 2, 0xfffe + i);
        packets[i].iov_base = bytes[i];
        resize(i, UDP_HEADERS + size);
    }
}

TEST(datagrams_are_gathered_only_with_those_of_the_same_length)
{
    make_datagrams(OS_MAX_RUN + 1, 64);
    assert_int_equal(runs_of(OS_MAX_RUN), 1);
    assert_int_equal(runs_of(OS_MAX_RUN + 1), 2);
    resize(2, UDP_HEADERS + 63);
    assert_int_equal(runs_of(3), 2);
    assert_int_equal(runs_of(4), 3);
    resize(2, UDP_HEADERS);
    assert_int_equal(runs_of(3), 2);
}

TEST(multicast_datagrams_join_no_run)
{
    const struct {
        uint32_t destination;
        size_t runs;
    } cases[] = {
        { IP(223, 255, 255, 255), 1 },
        { IP(224, 0, 0, 0), 2 },
        { IP(239, 255, 255, 255), 2 },
        { IP(240, 0, 0, 0), 1 },
    };
    for (size_t c = 0; c < SW_COUNT(cases); c++) {
        make_datagrams(2, 1316);
        for (size_t i = 0; i < 2; i++) {
            put_be(bytes[i] + 16, 4, cases[c].destination);
            resize(i, UDP_HEADERS + 1316);
        }
        assert_int_equal(runs_of(2), cases[c].runs);
    }
}

TEST(datagrams_are_gathered_only_on_request)
{
    os_coalescer c = { 0 };
    make_datagrams(2, 64);
    assert_true(os_coalesce_add(&c, bytes[0], packets[0].iov_len));
    assert_false(os_coalesce_add(&c, bytes[1], packets[1].iov_len));
}

TEST(any_bit_of_a_datagram_survives_with_its_checksum_mended_or_not)
{
    for (size_t victim = 0; victim < 3; victim++) {
        for (size_t bit = 0; bit / 8 < UDP_HEADERS + 30; bit++) {
            make_datagrams(3, 30);
            bytes[victim][bit / 8] ^= (uint8_t)(1 << bit % 8);
            EXPECT(runs_of(3) == (victim == 1 ? 3 : 2), "bit %zu of datagram %zu", bit, victim);
            resize(victim, UDP_HEADERS + 30);
            assert_in_range(runs_of(3), 1, 3);
        }
    }
}

/* Each of these sums correctly, and each would come out of the kernel changed. */
TEST(a_datagram_without_a_checksum_or_with_a_short_length_joins_no_run)
{
    make_datagrams(2, 64);
    put_be(bytes[1] + UDP_HEADERS, 2, 0);
    resize(1, UDP_HEADERS + 64);
    memcpy(bytes[1] + UDP_HEADERS, bytes[1] + 26, 2);
    put_be(bytes[1] + 26, 2, 0xffff);
    assert_int_equal(runs_of(2), 1);
    put_be(bytes[1] + 26, 2, 0);
    assert_int_equal(runs_of(2), 2);

    put_be(bytes[1] + 24, 2, 8 + 64 - 2);
    put_be(bytes[1] + 26, 2, 2);
    assert_int_equal(runs_of(2), 2);
}
