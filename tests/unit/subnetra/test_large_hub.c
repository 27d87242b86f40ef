/* A hub of 4,096 peers, where trying every key is dear and so has a budget. The clock here is made up. */
#include "tests/unit/subnetra/hub.h"

enum { PEERS = SW_SUBNETRA_MAX_PEERS, LAST = PEERS + 1, BURST = 64, SETTLING_MS = 300 };

static sw_subnetra_counter hear(sw_subnetra_node *hub, uint64_t now, size_t id, uint64_t seq,
                                sw_endpoint from)
{
    parcel keepalive = arriving(to_hub((uint16_t)id, true, seq), NULL);
    keepalive.remote = from;
    return recv_one(hub, now, keepalive).counter;
}

/* Scattered, as consecutive addresses would never collide in a hash table. */
static uint32_t junk_address(uint64_t n)
{
    return IP(100, 64, 0, 0) + (uint32_t)((n * n * n * 7919 + n * 104729) % 4194301);
}

/* Junk from so many addresses, and so many ports of each. Returns how much of it met an empty budget. */
static uint64_t flood(sw_subnetra_node *hub, uint64_t now, size_t addresses, size_t ports)
{
    static parcel junk[BURST];
    uint64_t before = sw_subnetra_node_counter(hub, SW_SUBNETRA_DROP_UDP_SCAN_BUDGET);
    for (size_t i = 0; i < BURST; i++) {
        uint32_t address = junk_address(random_below(addresses));
        junk[i] =
            (parcel){ .len = 60, .remote = sw_endpoint_ipv4(address, (uint16_t)(1 + random_below(ports))) };
        random_fill(junk[i].bytes, junk[i].len);
    }
    node_recv(hub, now, junk, BURST);
    for (size_t i = 0; i < BURST; i++)
        assert_int_equal(junk[i].verdict, SW_SUBNETRA_DONE);
    return sw_subnetra_node_counter(hub, SW_SUBNETRA_DROP_UDP_SCAN_BUDGET) - before;
}

static void exhaust(sw_subnetra_node *hub, uint64_t now)
{
    flood(hub, now, 1 << 22, 65535);
    assert_int_equal(flood(hub, now, 1 << 22, 65535), BURST);
}

static sw_endpoint abroad(size_t id)
{
    return sw_endpoint_ipv4(IP(198, 19, 0, 0) + (uint32_t)id, 7);
}

TEST(every_peer_at_its_known_endpoint_is_relayed_with_no_budget_left)
{
    sw_subnetra_node *hub = hub_new(PEERS, true);
    exhaust(hub, 0);
    for (size_t id = 2; id <= LAST; id++) {
        uint16_t to = (uint16_t)(LAST + 2 - id);
        parcel inner = ip_parcel(28, ADDRESS(id), ADDRESS(to));
        parcel out = recv_one(hub, 0, arriving(to_hub((uint16_t)id, true, 1), &inner));
        EXPECT(is_leaving(&out, from_hub(to, true, 1), &inner), "from %zu: %s", id,
               sw_subnetra_counter_name(out.counter));
    }
    sw_subnetra_node_free(hub);
}

TEST(with_no_budget_left_a_new_port_or_a_recent_peer_is_still_found_and_time_restores_the_rest)
{
    sw_subnetra_node *hub = hub_new(PEERS, true);
    sw_endpoint new_port = home_of(LAST);
    new_port.port++;
    assert_int_equal(hear(hub, 0, 900, 1, home_of(900)), SW_SUBNETRA_KEEPALIVE_RX);
    exhaust(hub, 0);
    assert_int_equal(hear(hub, 0, LAST, 1, new_port), SW_SUBNETRA_KEEPALIVE_RX);
    assert_int_equal(hear(hub, 0, 900, 2, abroad(900)), SW_SUBNETRA_KEEPALIVE_RX);
    assert_int_equal(hear(hub, 0, 901, 1, abroad(901)), SW_SUBNETRA_DROP_UDP_SCAN_BUDGET);
    assert_int_equal(hear(hub, SW_SECOND, 901, 1, abroad(901)), SW_SUBNETRA_KEEPALIVE_RX);
    assert_true(is_at(hub, 901, abroad(901)));
    sw_subnetra_node_free(hub);
}

TEST(a_long_quiet_saves_up_no_more_than_one_burst)
{
    sw_subnetra_node *hub = hub_new(PEERS, true);
    exhaust(hub, 3600 * SW_SECOND);
    sw_subnetra_node_free(hub);
}

TEST(a_mesh_of_stocks_size_has_no_budget)
{
    sw_subnetra_node *hub = hub_new(32, true);
    for (size_t id = 2; id <= 33; id++) {
        assert_int_equal(flood(hub, 0, 1 << 22, 65535), 0);
        assert_int_equal(hear(hub, 0, id, 1, abroad(id)), SW_SUBNETRA_KEEPALIVE_RX);
    }
    sw_subnetra_node_free(hub);
}

/* Each roamer comes from a new address, just after the junk has taken all the budget that it can. */
static size_t roamers_found_during_flood(size_t addresses, size_t ports, size_t roamers)
{
    sw_subnetra_node *hub = hub_new(PEERS, true);
    size_t found = 0;
    for (size_t ms = 0; ms < SETTLING_MS + 3 * roamers; ms++) {
        uint64_t now = ms * SW_MILLISECOND;
        assert_true(flood(hub, now, addresses, ports) > 0);
        if (ms >= SETTLING_MS && ms % 3 == 0)
            found += hear(hub, now, LAST - ms, 1, abroad(LAST - ms)) == SW_SUBNETRA_KEEPALIVE_RX;
    }
    sw_subnetra_node_free(hub);
    return found;
}

/* Junk that never repeats an address cannot be told from a roamer, so the promise covers a bounded set. */
TEST(junk_cannot_starve_a_roaming_peer)
{
    static const struct {
        size_t addresses, ports;
    } floods[] = { { 1, 1 }, { 1, 65535 }, { 8, 1 }, { 8, 65535 }, { 32, 1 }, { 64, 65535 } };
    for (size_t i = 0; i < SW_COUNT(floods); i++) {
        size_t found = roamers_found_during_flood(floods[i].addresses, floods[i].ports, 20);
        EXPECT(found == 20, "junk from %zu addresses, with %zu ports each, let %zu of 20 roamers through",
               floods[i].addresses, floods[i].ports, found);
    }
}
