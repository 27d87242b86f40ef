#include "core/crc32c.h"
#include "core/endpoint.h"
#include "tests/unit/support/test.h"

#include <sealwire/lwf.h>

enum { LOCAL = 9, URGENT = SW_LWF_RELAY | SW_LWF_PRIORITY };

static sw_lwf_switch *sw;
static uint8_t frame[SW_LWF_OVERHEAD + 8];
static uint64_t now;

static sw_lwf_neighbour neighbour(uint8_t number)
{
    return (sw_lwf_neighbour){ .mac = { 2, number }, .interface = 1 };
}

static void add_route(uint64_t tag, uint8_t name, size_t len, uint8_t to)
{
    sw_lwf_neighbour link = neighbour(to);
    assert_int_equal(sw_lwf_switch_add_route(sw, tag, sw_bytes((uint8_t[16]){ name }, len), &link), SW_OK);
}

static void start(uint32_t rate)
{
    sw_lwf_switch_options options = { sizeof options, (uint8_t[16]){ LOCAL }, true, rate };
    assert_int_equal(sw_lwf_switch_new(&options, &sw), SW_OK);
    add_route(0, 1, SW_LWF_CELL_SIZE, 1);
    add_route(0, 2, SW_LWF_CELL_SIZE, 2);
    now = SW_SECOND;
}

static sw_lwf_drop offer(uint8_t from, bool unicast)
{
    sw_lwf_neighbour link = neighbour(from);
    return sw_lwf_switch_recv(sw, now, &link, unicast, sw_bytes(frame, sizeof frame));
}

/* Each is new, and followed by padding. A switch never looks at the signature. */
static sw_lwf_drop arrive(uint8_t from, uint8_t flags, uint8_t cell, uint8_t hint)
{
    static uint32_t seq;
    memcpy(frame, (uint8_t[88]){ 3, flags | SW_LWF_CLEARTEXT, 0, 1, [20] = cell, [44] = hint }, 88);
    sw_store_be(frame + 52, ++seq, 4);
    sw_store_be(frame + 152, sw_crc32c(frame, 152), 4);
    return offer(from, true);
}

/* The neighbour that the next frame goes to, or 0. */
static uint8_t departure(void)
{
    sw_lwf_neighbour to;
    size_t len;
    const uint8_t *out = sw_lwf_switch_take(sw, SW_LWF_TO_NEIGHBOUR, &to, &len);
    assert_true(!out || (len == SW_LWF_OVERHEAD && memcmp(out, frame, len) == 0));
    return out ? to.mac[1] : 0;
}

TEST(a_cell_beats_a_hint_which_beats_the_default_and_the_newest_wins)
{
    start(0);
    assert_int_equal(arrive(1, SW_LWF_RELAY, 7, 7), SW_LWF_DROP_NO_ROUTE);
    add_route(0, 7, SW_LWF_HINT_SIZE, 3);
    add_route(0, 0, 0, 4);
    assert_true(!arrive(1, SW_LWF_RELAY, 2, 7) && departure() == 2);
    assert_true(!arrive(1, SW_LWF_RELAY, 7, 7) && departure() == 3);
    assert_true(!arrive(1, SW_LWF_RELAY, 7, 8) && departure() == 4);
    add_route(42, 2, SW_LWF_CELL_SIZE, 5);
    assert_true(!arrive(1, SW_LWF_RELAY, 2, 0) && departure() == 5);
    sw_lwf_switch_remove_routes(sw, 42);
    assert_true(!arrive(1, SW_LWF_RELAY, 2, 0) && departure() == 2);
    assert_int_equal(sw_lwf_switch_forwarded(sw), 5);
    sw_lwf_switch_free(sw);
}

TEST(nothing_else_is_forwarded)
{
    start(0);
    assert_int_equal(arrive(1, 0, 2, 0), SW_LWF_DROP_NOT_OURS);
    assert_int_equal(arrive(2, SW_LWF_RELAY, 2, 0), SW_LWF_DROP_LOOP);
    assert_int_equal(arrive(3, SW_LWF_RELAY, 2, 0), SW_LWF_DROP_UNROUTED_SOURCE);
    assert_int_equal(offer(1, false), SW_LWF_DROP_BROADCAST);
    frame[100] ^= 1;
    assert_int_equal(offer(1, true), SW_LWF_DROP_CRC);
    assert_true(!arrive(3, SW_LWF_RELAY, LOCAL, 0) && departure() == 0);
    assert_non_null(sw_lwf_switch_take(sw, SW_LWF_TO_NODE, &(sw_lwf_neighbour){ 0 }, &(size_t){ 0 }));
    sw_lwf_switch_free(sw);
}

TEST(a_frame_is_remembered_for_five_seconds_and_a_full_cache_evicts_nothing)
{
    start(1000000);
    now += SW_SECOND - 1;
    for (size_t i = 0; i < 262144; i++)
        assert_true(!arrive(1, SW_LWF_RELAY, 2, 0) && departure() == 2);
    now += 5 * SW_SECOND;
    assert_int_equal(offer(1, true), SW_LWF_DROP_LOOP);
    assert_int_equal(arrive(1, SW_LWF_RELAY, 2, 0), SW_LWF_DROP_LOOP_CACHE_FULL);
    now += SW_SECOND;
    assert_int_equal(offer(1, true), SW_LWF_KEPT);
    sw_lwf_switch_free(sw);
}

TEST(priority_gets_four_turns_in_five_and_no_more_tokens)
{
    start(2050);
    for (size_t i = 0; i < 2050; i++)
        assert_int_equal(arrive(1, i % 2 ? URGENT : SW_LWF_RELAY, 2, 0),
                         i < 2048 ? SW_LWF_KEPT : SW_LWF_DROP_QUEUE_FULL);
    assert_int_equal(arrive(1, URGENT, LOCAL, 0), SW_LWF_DROP_RATE);
    now += SW_MILLISECOND;
    assert_int_equal(arrive(1, URGENT, LOCAL, 0), SW_LWF_KEPT);
    for (size_t i = 0; i < 1000; i++) {
        const uint8_t *out =
            sw_lwf_switch_take(sw, SW_LWF_TO_NEIGHBOUR, &(sw_lwf_neighbour){ 0 }, &(size_t){ 0 });
        assert_int_equal(out[1] & SW_LWF_PRIORITY, i % 5 == 4 ? 0 : SW_LWF_PRIORITY);
    }
    sw_lwf_switch_free(sw);
}
