/* Frames, plain and compressed, at the edges of their sizes. */
#include "tests/unit/xenia/peers.h"

enum { HEAD = SW_XENIA_FRAME_OVERHEAD - SW_XENIA_OVERHEAD, DEFAULT_MAX = 16 << 20 };

static peers start(uint32_t max_inflated)
{
    return peers_start((sw_xenia_options){ .bypass_consent = true, .max_inflated = max_inflated });
}

/* Returns the first failure, of either side. */
static sw_status round_trip(peers p, uint8_t type, const uint8_t *payload, size_t len, size_t room)
{
    uint8_t *envelope = exact_zeros(room);
    sw_xenia_message sent =
        MESSAGE(.type = type, .id = random_u64(), .time = 5, .data = sw_bytes(payload, len));
    sw_xenia_message got = MESSAGE(.type = 0);
    size_t sealed;
    sw_status status = sw_xenia_session_seal(p.host, peers_time, &sent, envelope, room, &sealed);
    if (status == SW_OK)
        status = sw_xenia_session_open(p.technician, peers_time, envelope, sealed, &got);
    if (status == SW_OK)
        assert_true(got.type == type && got.id == sent.id && got.time == 5 && got.data.len == len &&
                    memcmp(got.data.at, payload, len) == 0);
    free(envelope);
    return status;
}

TEST(the_stated_room_is_enough_for_noise)
{
    static uint8_t noise[1 << 18];
    peers p = start(0);
    random_fill(noise, sizeof noise);
    for (size_t len = 0; len <= sizeof noise; len += 1 + len / 16) {
        assert_int_equal(round_trip(p, SW_XENIA_FRAME, noise, len, len + SW_XENIA_FRAME_OVERHEAD), SW_OK);
        assert_int_equal(round_trip(p, SW_XENIA_FRAME_LZ4, noise, len, SW_XENIA_LZ4_ROOM(len)), SW_OK);
    }
    peers_stop(p);
}

TEST(too_little_room_is_refused_and_never_overrun)
{
    uint8_t noise[100];
    peers p = start(0);
    random_fill(noise, sizeof noise);
    for (size_t room = 0; room < sizeof noise + SW_XENIA_OVERHEAD; room++) {
        assert_int_equal(round_trip(p, SW_XENIA_FRAME, noise, sizeof noise, room + HEAD), SW_ERR_NO_SPACE);
        assert_int_equal(round_trip(p, SW_XENIA_FRAME_LZ4, noise, sizeof noise, room), SW_ERR_NO_SPACE);
        assert_int_equal(round_trip(p, 0x30, noise, sizeof noise, room), SW_ERR_NO_SPACE);
    }
    assert_int_equal(p.host->wire.sealed, 0);
    peers_stop(p);
}

TEST(lz4_stops_at_its_limit_on_both_sides)
{
    uint8_t *zeros = exact_zeros(DEFAULT_MAX);
    for (uint32_t option = 0; option <= 1000; option += 1000) {
        size_t most = (option ? option : DEFAULT_MAX) - HEAD, room = most / 100 + 100;
        peers p = start(option);
        assert_int_equal(round_trip(p, SW_XENIA_FRAME_LZ4, zeros, most + 1, room), SW_ERR_LIMIT);
        p.host->max_inflated++;
        assert_int_equal(round_trip(p, SW_XENIA_FRAME_LZ4, zeros, most + 1, room), SW_ERR_AUTH);
        assert_int_equal(p.technician->scratch.capacity, 0);
        assert_int_equal(round_trip(p, SW_XENIA_FRAME_LZ4, zeros, most, room), SW_OK);
        peers_stop(p);
    }
    free(zeros);
}

TEST(a_size_that_the_block_cannot_reach_allocates_nothing)
{
    peers p = start(0);
    letter block = { .len = 100 };
    sw_store_le(block.bytes, DEFAULT_MAX, 4);
    assert_int_equal(try_open(p.technician, seal_bare(p.host, SW_XENIA_FRAME_LZ4, block), NULL), SW_ERR_AUTH);
    assert_int_equal(p.technician->scratch.capacity, 0);
    peers_stop(p);
}

TEST(a_frame_is_exactly_as_long_as_it_says)
{
    peers p = start(0);
    letter frame = { 0 };
    sw_store_le(frame.bytes + 16, 5, 8);
    for (; frame.len < HEAD + 10; frame.len++)
        for (int type = SW_XENIA_FRAME; type <= SW_XENIA_INPUT; type++)
            assert_int_equal(try_open(p.technician, seal_bare(p.host, (uint8_t)type, frame), NULL),
                             frame.len == HEAD + 5 ? SW_OK : SW_ERR_MALFORMED);
    peers_stop(p);
}
