/* Two members and a hub, on the simulated network and its clock. */
#include "mesh/datapath/links.h"
#include "tests/unit/mesh/network.h"

enum { A = FIRST_MEMBER, B, C };

static void start(router_kind a, router_kind b)
{
    net_start(3, 20);
    net_join(A, a);
    net_join(B, b);
    net_join(C, MASQUERADE);
    net_run(3000);
}

static void expect_path(sw_mesh_path_kind path, unsigned within_ms)
{
    assert_true(net_talk(A, B, within_ms));
    assert_int_equal(net_link(A, B).path, path);
    assert_int_equal(net_link(B, A).path, path);
}

static void start_direct(void)
{
    start(MASQUERADE, MASQUERADE);
    expect_path(SW_MESH_DIRECT, 2000);
}

TEST(the_first_packet_arrives_behind_any_two_routers)
{
    for (router_kind a = 0; a < ROUTER_KINDS; a++) {
        for (router_kind b = 0; b < ROUTER_KINDS; b++) {
            start(a, b);
            uint32_t packet = net_send(A, B, TUNNEL_MTU);
            net_run(1000);
            EXPECT(net_arrived(packet), "lost between routers of kinds %d and %d", a, b);
        }
    }
    net_end();
}

TEST(the_port_search_finds_a_random_port)
{
    start(MASQUERADE, RANDOM_PORTS);
    expect_path(SW_MESH_DIRECT, 10000);
    net_end();
}

TEST(a_relayed_pair_knows_why)
{
    start(RANDOM_PORTS, RANDOM_PORTS);
    expect_path(SW_MESH_RELAY, 20000);
    assert_int_equal(net_link(A, B).why, SW_MESH_WHY_BOTH_RANDOM);
    start(NO_UDP, MASQUERADE);
    assert_true(net_talk(A, B, 2000));
    assert_int_equal(net_link(A, B).why, SW_MESH_WHY_NO_UDP_HERE);
    assert_int_equal(net_link(B, A).why, SW_MESH_WHY_NO_UDP_THERE);
    net_end();
}

TEST(a_member_that_is_gone_has_no_path_until_it_is_back)
{
    start_direct();
    net_crash(B);
    assert_false(net_talk(A, B, 4000));
    assert_int_equal(net_link(A, B).path, SW_MESH_NO_PATH);
    net_boot(B);
    expect_path(SW_MESH_DIRECT, 8000);
    net_end();
}

TEST(without_the_hub_a_direct_pair_loses_nothing_and_changes_keys)
{
    start_direct();
    net_crash(HUB);
    for (int i = 0; i < 280; i++)
        assert_true(net_talk(A, B, 250));
    assert_true(net_link(A, B).rotations >= 3);
    net_end();
}

TEST(without_the_hub_a_pair_comes_back_after_a_restart)
{
    start_direct();
    net_run(1500);
    net_crash(HUB);
    net_crash(B);
    net_boot(B);
    expect_path(SW_MESH_DIRECT, 5000);
    net_end();
}

TEST(a_member_that_lost_its_state_is_reached_by_one_that_knows_it)
{
    for (router_kind kind = 0; kind < ROUTER_KINDS; kind++) {
        start(MASQUERADE, kind);
        assert_true(net_talk(A, B, 1000));
        net_run(70000);
        net_crash(B);
        sw_buffer_release(&net.machines[B].saved);
        net_boot(B);
        net_run(3000);
        uint32_t packet = net_send(A, B, 100);
        net_run(1000);
        EXPECT(net_arrived(packet), "not behind a router of kind %d", kind);
    }
    net_end();
}

TEST(a_restarted_hub_has_its_members_back_within_five_seconds)
{
    for (unsigned away_ms = 0; away_ms < 30000; away_ms += 1700) {
        start(MASQUERADE, NO_UDP);
        net_crash(HUB);
        net_run(away_ms);
        net_boot(HUB);
        net_run(5000);
        EXPECT(net_link(HUB, A).path != SW_MESH_NO_PATH && net_link(HUB, B).path != SW_MESH_NO_PATH,
               "not after %u ms away", away_ms);
    }
    net_end();
}

TEST(a_member_that_moves_is_heard_again_within_two_seconds)
{
    start_direct();
    net_move(A, MASQUERADE);
    assert_true(net_talk(A, B, 2250));
    expect_path(SW_MESH_DIRECT, 4000);
    net_end();
}

TEST(a_pair_goes_direct_soon_after_a_firewall_lets_udp_through)
{
    start(NO_UDP, MASQUERADE);
    assert_true(net_talk(A, B, 50000));
    net.machines[A].router.kind = MASQUERADE;
    expect_path(SW_MESH_DIRECT, 6000);
    net_end();
}

TEST(an_idle_pair_outlasts_its_routers_memory)
{
    for (unsigned idle_ms = 4000; idle_ms < 80000; idle_ms += 3100) {
        start_direct();
        net_run(idle_ms);
        uint32_t packet = net_send(A, B, 100);
        net_run(2000);
        EXPECT(net_arrived(packet), "lost after %u ms", idle_ms);
    }
    net_end();
}

TEST(a_narrow_path_is_measured_and_carries_whole_packets)
{
    net_start(2, 120);
    net.weather.longest = 1272;
    net_join(A, MASQUERADE);
    net_join(B, MASQUERADE);
    expect_path(SW_MESH_DIRECT, 5000);
    assert_int_equal(net_link(A, B).mtu, 1272 - SW_MESH_OVERHEAD);
    uint32_t packet = net_send(A, B, TUNNEL_MTU);
    net_run(100);
    assert_true(net_arrived(packet));
    net_end();
}

TEST(keys_change_long_before_a_counter_runs_out_and_it_never_does)
{
    const uint64_t starts[] = { SW_MESH_MAX_COUNTER / 4, SW_MESH_MAX_COUNTER - 1 };
    for (size_t i = 0; i < SW_COUNT(starts); i++) {
        start_direct();
        sw_mesh_keys *keys = sw_mesh_sending_keys(net.machines[A].datapath->links[B]);
        keys->counter = starts[i];
        uint32_t first = net_send(A, B, 100);
        net_send(A, B, 100);
        assert_true(keys->counter <= SW_MESH_MAX_COUNTER);
        assert_true(net_talk(A, B, 2000) && net_arrived(first));
        assert_int_equal(net_link(A, B).rotations, 1);
    }
    net_end();
}

TEST(a_member_cannot_send_as_another)
{
    start_direct();
    uint32_t to_member = net_send_as(A, C, B, 100), to_hub = net_send_as(A, C, HUB, 100);
    uint32_t honest = net_send(A, HUB, 100);
    net_run(1000);
    assert_true(net_arrived(honest) && !net_arrived(to_member) && !net_arrived(to_hub));
    net_end();
}

TEST(a_revoked_member_is_cut_off_from_its_direct_peers)
{
    start_direct();
    net_revoke(A);
    net_run(100);
    uint32_t first = net_send(A, B, 100);
    assert_false(net_talk(A, B, 30000) || net_arrived(first));
    net_end();
}

/* ---- Replays ---- */

static struct {
    sw_endpoint from, to;
    size_t len;
    uint8_t data[SW_MESH_MAX_DATAGRAM];
} tape[2000];
static size_t tape_len;

static void record(const sw_endpoint *from, const sw_endpoint *to, sw_text datagram)
{
    assert_true(tape_len < SW_COUNT(tape));
    tape[tape_len].from = *from;
    tape[tape_len].to = *to;
    tape[tape_len].len = datagram.len;
    memcpy(tape[tape_len++].data, datagram.at, datagram.len);
}

static void record_a_meeting(void)
{
    tape_len = 0;
    net_start(2, 20);
    net.tap = record;
    net_join(A, NO_NAT);
    net_join(B, NO_NAT);
    expect_path(SW_MESH_DIRECT, 3000);
    net.tap = NULL;
}

static void replay(const sw_endpoint *from)
{
    for (size_t i = 0; i < tape_len; i++)
        net_inject(from ? from : &tape[i].from, &tape[i].to, sw_bytes(tape[i].data, tape[i].len));
}

TEST(replays_deliver_nothing_and_disturb_nothing)
{
    record_a_meeting();
    for (int i = 0; i < 200; i++) {
        replay(NULL);
        assert_true(net_talk(A, B, 250));
    }
    assert_true(net_link(A, B).rotations >= 2);
    for (uint16_t id = HUB; id <= (uint16_t)B; id++) {
        net_crash(id);
        net_boot(id);
        for (int i = 0; i < 40; i++) {
            replay(NULL);
            net_talk(A, B, 250);
        }
        assert_true(net_talk(A, B, 250) && net_talk(A, HUB, 250));
    }
    net_end();
}

TEST(replays_from_a_forged_address_draw_nothing_while_the_links_are_up)
{
    sw_endpoint victim = elsewhere(53);
    record_a_meeting();
    for (int i = 0; i < 200; i++) {
        replay(&victim);
        assert_true(net_talk(A, B, 250));
    }
    assert_int_equal(net.bytes_to_strangers, 0);
    net_end();
}

TEST(replays_in_the_name_of_an_absent_member_draw_little)
{
    sw_endpoint victim = elsewhere(53);
    record_a_meeting();
    net_crash(A);
    net_run(15000);
    for (int i = 0; i < 1000; i++) {
        replay(&victim);
        net_run(20);
    }
    assert_in_range(net.bytes_to_strangers, 1, 2 * 20 * 17000); /* from each of two, for 20 s */
    net_end();
}

/* Each copy would otherwise take a place in the queue that pings and the roster need. */
TEST(a_flood_of_replays_does_not_reach_the_control)
{
    sw_endpoint stranger = elsewhere(53);
    record_a_meeting();
    uint64_t before = net.events;
    for (int ms = 0; ms < 1000; ms++) {
        for (int i = 0; i < 3; i++)
            replay(&stranger);
        net_run(1);
    }
    assert_in_range(net.events - before, 1, 3 * 2 * 1100); /* three nodes, and direct or relayed */
    assert_true(net_talk(A, B, 250));
    net_end();
}

TEST(a_member_whose_clock_went_back_gets_in_again)
{
    start_direct();
    net.machines[A].clock_behind = net.now;
    net_crash(A);
    net_boot(A);
    assert_true(net_talk(A, HUB, 8000) && net_talk(A, B, 4000));
    net_end();
}
