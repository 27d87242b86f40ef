/* A gateway's table: indexes, connections, the data port, limits and times. */
#include "tests/unit/lewes/stranger.h"

static const sw_lewes_options usual;
static const sw_endpoint anywhere;

static uint64_t count(const lp_pair *p, sw_lewes_counter counter)
{
    return sw_lewes_node_counter(p->gateway.node, counter);
}

static lp_pair another(const lp_pair *p)
{
    return lp_join(p->client.node, p->gateway.node, anywhere);
}

static void reconnect(lp_pair *p)
{
    lp_hang_up(&p->gateway);
    p->gateway = lp_accept(p->gateway.node, anywhere);
}

TEST(a_client_tries_four_indexes)
{
    for (size_t clashes = 3; clashes <= 4; clashes++) {
        lp_pair p = lp_pair_open(usual), pending = another(&p);
        LP_OK(lp_feed(&pending.gateway, pending.client.reply));
        for (size_t i = 0; i < clashes; i++)
            lp_script_index(i % 2 ? lp_index(&pending.gateway.reply)
                                  : sw_lewes_link_session(p.client.link)->index);
        lp_pair q = another(&p);
        lp_bytes first = q.client.reply;
        LP_OK(lp_feed(&q.gateway, first));
        lp_bytes collision =
            lp_clear_packet(sw_lewes_link_session(p.client.link)->index, 0, LP_COLLISION, lp_hex(""));
        assert_true(q.gateway.kind == SW_LEWES_COLLISION && lp_equal(q.gateway.reply, collision));
        LP_OK(lp_feed(&q.client, collision));
        assert_int_equal(q.client.kind, SW_LEWES_COLLISION);
        assert_memory_not_equal(q.client.reply.bytes + 96, first.bytes + 96, 24); /* the salt */
        LP_STATUS(lp_converse(&q.client, &q.gateway), clashes == 3 ? SW_OK : SW_ERR_COLLISION);
        lp_expect_open(&p);
        LP_OK(lp_converse(&pending.gateway, &pending.client));
        lp_part(&q);
        lp_part(&pending);
        lp_pair_stop(&p);
    }
}

TEST(a_handshake_belongs_to_its_connection)
{
    lp_pair p = lp_pair_start((sw_lewes_options){ .open_data_port = true }, (sw_lewes_dial_options){ 0 });
    lp_end other = lp_accept(p.gateway.node, anywhere);
    for (size_t step = 0; step < 3; step++) {
        LP_OK(lp_feed(&p.gateway, p.client.reply));
        LP_OK(lp_feed(&p.client, p.gateway.reply));
        LP_STATUS(lp_feed(&other, p.client.reply), SW_ERR_NOT_FOUND);
        LP_STATUS(lp_feed_udp(&other, p.client.reply), SW_ERR_NOT_FOUND);
    }
    LP_OK(lp_converse(&p.client, &p.gateway));
    lp_pair q = another(&p);
    LP_OK(lp_feed(&q.gateway, q.client.reply));
    assert_true(count(&p, SW_LEWES_PENDING_HANDSHAKES) == 1 && count(&p, SW_LEWES_SESSIONS) == 1);
    lp_part(&q);
    assert_true(count(&p, SW_LEWES_PENDING_HANDSHAKES) == 0 && count(&p, SW_LEWES_SESSIONS) == 1);
    lp_hang_up(&other);
    lp_pair_stop(&p);
}

TEST(a_connection_is_bound_by_a_packet_that_opens)
{
    lp_pair p = lp_pair_open(usual), q = another(&p);
    LP_OK(lp_converse(&q.client, &q.gateway));
    reconnect(&p);
    lp_bytes forged = lp_seal(&q.client, "forged");
    forged.bytes[30] ^= 1;
    LP_STATUS(lp_feed(&p.gateway, forged), SW_ERR_AUTH);
    assert_null(sw_lewes_link_session(p.gateway.link));
    lp_expect_open(&p);
    LP_STATUS(lp_feed(&p.gateway, lp_seal(&q.client, "stray")), SW_ERR_FORBIDDEN);
    lp_expect_open(&q);

    lp_rekey(&p.client);
    LP_OK(lp_converse(&p.client, &p.gateway));
    lp_end old = p.gateway;
    p.gateway = lp_accept(old.node, anywhere);
    lp_expect_open(&p);
    lp_expect_data(&old, lp_seal(&p.client, "either"), "either");
    lp_hang_up(&old);
    lp_part(&q);
    lp_pair_stop(&p);
}

TEST(a_connection_takes_a_second_hello_if_it_is_sound)
{
    lp_pair p = lp_pair_open(usual);
    lp_end second = lp_dial(p.client.node, (sw_lewes_dial_options){ 0 });
    lp_bytes stale = second.reply;
    stale.bytes[91] = 0;
    LP_STATUS(lp_feed(&p.gateway, stale), SW_ERR_CLOCK);
    lp_expect_data(&p.client, lp_seal(&p.gateway, "still"), "still");
    LP_OK(lp_converse(&second, &p.gateway));
    lp_expect_data(&p.gateway, lp_seal(&second, "new"), "new");
    LP_STATUS(lp_feed(&p.gateway, lp_seal(&p.client, "old")), SW_ERR_FORBIDDEN);
    reconnect(&p);
    lp_expect_open(&p);
    lp_hang_up(&second);
    lp_pair_stop(&p);
}

TEST(the_data_port_is_for_the_data_of_those_admitted)
{
    static char text[SW_LEWES_MAX_DATAGRAM - 52 + 2];
    for (size_t open = 0; open < 2; open++) {
        lp_pair p = lp_pair_open((sw_lewes_options){ .open_data_port = open });
        lp_bytes datagram = lp_seal(&p.client, "mix");
        if (!open) {
            LP_STATUS(lp_feed_udp(&p.gateway, datagram), SW_ERR_FORBIDDEN);
            LP_OK(sw_lewes_link_admit(p.gateway.link));
        }
        LP_OK(lp_feed_udp(&p.gateway, datagram));
        assert_true(p.gateway.kind == SW_LEWES_DATA && sw_text_is(lp_text(&p.gateway.data), "mix"));
        LP_STATUS(lp_feed(&p.gateway, datagram), SW_ERR_REPLAY);
        LP_STATUS(lp_feed_udp(&p.gateway, lp_copy(datagram.bytes, 35)), SW_ERR_MALFORMED);
        LP_STATUS(lp_feed_udp(&p.gateway, lp_rekey(&p.client)), SW_ERR_VIOLATION);
        LP_OK(lp_converse(&p.client, &p.gateway));
        lp_hang_up(&p.gateway);
        memset(text, 'x', sizeof text - 1);
        LP_STATUS(lp_feed_udp(&p.gateway, lp_seal(&p.client, text)), SW_ERR_LIMIT);
        LP_OK(lp_feed_udp(&p.gateway, lp_seal(&p.client, text + 1)));
        lp_pair_stop(&p);
    }
}

TEST(handshakes_are_limited_by_address_and_in_all)
{
    static const struct {
        const char *host;
        sw_status want;
    } hellos[] = { { "192.0.2.1", SW_OK },         { "192.0.2.1", SW_OK },
                   { "192.0.2.1", SW_ERR_BUSY },   { "[2001:db8::1]", SW_OK },
                   { "[2001:db8::2]", SW_OK },     { "[2001:db8::8000:0:0:3]", SW_ERR_BUSY },
                   { "[2001:db8:0:1::1]", SW_OK }, { "192.0.2.2", SW_OK },
                   { "192.0.2.2", SW_ERR_BUSY } };
    lp_pair p = lp_pair_open((sw_lewes_options){ .max_handshakes = 6, .max_handshakes_per_address = 2 });
    lp_pair all[SW_COUNT(hellos)];
    for (size_t i = 0; i < SW_COUNT(hellos); i++) {
        sw_endpoint remote = { .port = (uint16_t)i };
        assert_true(sw_endpoint_parse_ip(sw_text_of(hellos[i].host), &remote));
        all[i] = lp_join(p.client.node, p.gateway.node, remote);
        LP_STATUS(lp_feed(&all[i].gateway, all[i].client.reply), hellos[i].want);
        assert_int_equal(all[i].gateway.reply.len, hellos[i].want == SW_OK ? 36 : 0);
    }
    LP_OK(lp_converse(&all[0].gateway, &all[0].client));
    LP_OK(lp_feed(&all[2].gateway, all[2].client.reply));
    lp_hang_up(&all[3].gateway);
    LP_OK(lp_feed(&all[5].gateway, all[5].client.reply));
    for (size_t i = 0; i < SW_COUNT(all); i++)
        lp_part(&all[i]);
    assert_int_equal(count(&p, SW_LEWES_PENDING_HANDSHAKES), 0);
    lp_pair_stop(&p);
}

TEST(a_crowd_of_handshakes_gives_way_to_an_address_with_fewer)
{
    static const uint32_t hosts[] = { 1, 2, 2, 2, 3, 4, 5 };
    lp_pair p = lp_pair_open((sw_lewes_options){ .max_handshakes = 4 }), all[SW_COUNT(hosts)];
    for (size_t i = 0; i < SW_COUNT(all); i++) {
        all[i] = lp_join(p.client.node, p.gateway.node, sw_endpoint_ipv4(hosts[i], 1));
        LP_STATUS(lp_feed(&all[i].gateway, all[i].client.reply), hosts[i] == 5 ? SW_ERR_BUSY : SW_OK);
    }
    assert_true(count(&p, SW_LEWES_PENDING_HANDSHAKES) == 4 && count(&p, SW_LEWES_HANDSHAKES_REMOVED) == 2);
    for (size_t i = 0; i < SW_COUNT(all); i++) {
        LP_STATUS(lp_converse(&all[i].gateway, &all[i].client), i == 1 || i == 2 ? SW_ERR_STATE : SW_OK);
        lp_part(&all[i]);
    }
    assert_int_equal(count(&p, SW_LEWES_SESSIONS), 1 + 4);
    lp_pair_stop(&p);
}

TEST(the_idlest_session_gives_way_and_the_admitted_go_last)
{
    lp_pair p = lp_pair_open((sw_lewes_options){ .max_sessions = 4, .open_data_port = true }), old[3],
            fresh[4];
    for (size_t i = 0; i < 3; i++) {
        old[i] = another(&p);
        LP_OK(lp_converse(&old[i].client, &old[i].gateway));
        if (i == 0)
            LP_OK(sw_lewes_link_admit(old[i].gateway.link));
        lp_hang_up(&old[i].gateway);
    }
    LP_OK(lp_feed_udp(&p.gateway, lp_seal(&old[1].client, "")));
    for (size_t i = 0; i < 4; i++) {
        fresh[i] = another(&p);
        LP_STATUS(lp_converse(&fresh[i].client, &fresh[i].gateway), i < 3 ? SW_OK : SW_ERR_BUSY);
        for (size_t j = 0; j < 3; j++)
            LP_STATUS(lp_feed_udp(&p.gateway, lp_seal(&old[j].client, "")),
                      j + i < 2 ? SW_OK : SW_ERR_NOT_FOUND);
    }
    assert_true(count(&p, SW_LEWES_SESSIONS) == 4 && count(&p, SW_LEWES_SESSIONS_REMOVED) == 3);
    for (size_t i = 0; i < 7; i++)
        lp_part(i < 3 ? &old[i] : &fresh[i - 3]);
    lp_pair_stop(&p);
}

TEST(a_handshake_has_90_seconds_from_its_hello)
{
    for (size_t i = 0; i < 3; i++) {
        lp_pair p = lp_pair_start(usual, (sw_lewes_dial_options){ 0 });
        for (size_t step = 0; step < 3; step++) {
            LP_OK(lp_feed(&p.gateway, p.client.reply));
            LP_OK(lp_feed(&p.client, p.gateway.reply));
            lp_wait(30);
        }
        lp_now.now_ns += i > 0;
        if (i != 1)
            sw_lewes_node_sweep(p.gateway.node, lp_now.now_ns);
        static const sw_status want[] = { SW_OK, SW_ERR_TIMEOUT, SW_ERR_STATE };
        LP_STATUS(lp_converse(&p.client, &p.gateway), want[i]);
        assert_true(count(&p, SW_LEWES_PENDING_HANDSHAKES) == 0 &&
                    count(&p, SW_LEWES_HANDSHAKES_REMOVED) == (i > 0));
        lp_pair_stop(&p);
    }
}

TEST(only_a_new_and_authentic_packet_keeps_a_session_alive)
{
    for (size_t linked = 0; linked < 2; linked++) {
        lp_pair p = lp_pair_open((sw_lewes_options){ .open_data_port = true });
        if (!linked)
            reconnect(&p);
        lp_bytes datagram = lp_seal(&p.client, "");
        lp_wait(86400);
        LP_OK(lp_feed_udp(&p.gateway, datagram));
        lp_wait(86400);
        LP_STATUS(lp_feed_udp(&p.gateway, datagram), SW_ERR_REPLAY);
        datagram.bytes[5] ^= 1;
        LP_STATUS(lp_feed_udp(&p.gateway, datagram), SW_ERR_AUTH);
        lp_wait(1);
        LP_STATUS(lp_feed(&p.gateway, lp_seal(&p.client, "")), linked ? SW_ERR_TIMEOUT : SW_ERR_NOT_FOUND);
        assert_true(count(&p, SW_LEWES_SESSIONS) == 0 && count(&p, SW_LEWES_SESSIONS_REMOVED) == 1);
        assert_null(sw_lewes_link_session(p.gateway.link));
        lp_pair_stop(&p);
    }
}

TEST(a_timeout_is_exact_from_the_shortest_to_the_longest)
{
    static const uint32_t timeouts[] = { 1, 1500, UINT32_MAX };
    for (size_t i = 0; i < SW_COUNT(timeouts); i++) {
        lp_pair p = lp_pair_open((sw_lewes_options){ .session_timeout_ms = timeouts[i] });
        uint64_t last_ns = lp_now.now_ns + timeouts[i] * SW_MILLISECOND;
        sw_lewes_node_sweep(p.gateway.node, last_ns);
        assert_int_equal(count(&p, SW_LEWES_SESSIONS), 1);
        sw_lewes_node_sweep(p.gateway.node, last_ns + 1);
        assert_int_equal(count(&p, SW_LEWES_SESSIONS), 0);
        lp_pair_stop(&p);
    }
}

TEST(old_keys_open_for_a_minute)
{
    lp_pair p = lp_pair_open(usual);
    lp_bytes up[] = { lp_seal(&p.client, "up"), lp_seal(&p.client, "up") };
    lp_bytes down[] = { lp_seal(&p.gateway, "down"), lp_seal(&p.gateway, "down") };
    lp_rekey(&p.client);
    LP_OK(lp_converse(&p.client, &p.gateway));
    lp_wait(60);
    lp_expect_data(&p.gateway, up[0], "up");
    lp_expect_data(&p.client, down[0], "down");
    lp_wait(1);
    sw_lewes_node_sweep(p.gateway.node, lp_now.now_ns);
    assert_int_equal(count(&p, SW_LEWES_OLD_KEYS_REMOVED), 1);
    LP_STATUS(lp_feed(&p.gateway, up[1]), SW_ERR_FORBIDDEN);
    LP_STATUS(lp_feed(&p.client, down[1]), SW_ERR_FORBIDDEN);
    lp_script_index(lp_index(&up[0]));
    lp_pair q = another(&p);
    LP_OK(lp_feed(&q.gateway, q.client.reply));
    assert_int_equal(q.gateway.kind, SW_LEWES_HELLO);
    lp_part(&q);
    lp_expect_open(&p);
    lp_pair_stop(&p);
}

TEST(sessions_come_and_go_without_losing_their_place)
{
    static lp_pair all[40];
    uint64_t heard[SW_COUNT(all)] = { 0 }, lifetime = 60 * SW_SECOND;
    lp_pair p = lp_pair_start((sw_lewes_options){ .session_timeout_ms = 60000, .grace_ms = 9000 },
                              (sw_lewes_dial_options){ 0 });
    for (size_t round = 0; round < 300; round++, lp_wait(1)) {
        size_t i = random_below(SW_COUNT(all)), alive = 0;
        lp_pair *q = &all[i];
        if (!heard[i] || lp_now.now_ns - heard[i] > lifetime) {
            lp_part(q);
            *q = another(&p);
        } else if (random_one_in(2)) {
            lp_rekey(&q->client);
        }
        LP_OK(lp_converse(&q->client, &q->gateway));
        lp_expect_open(q);
        heard[i] = lp_now.now_ns;
        if (random_one_in(2))
            reconnect(q);
        sw_lewes_node_sweep(p.gateway.node, lp_now.now_ns);
        for (size_t j = 0; j < SW_COUNT(all); j++)
            alive += heard[j] && lp_now.now_ns - heard[j] <= lifetime;
        assert_int_equal(count(&p, SW_LEWES_SESSIONS), alive);
    }
    for (size_t i = 0; i < SW_COUNT(all); i++)
        lp_part(&all[i]);
    lp_pair_stop(&p);
}

TEST(calls_out_of_turn_and_short_structs_are_refused)
{
    lp_pair p = lp_pair_start(usual, (sw_lewes_dial_options){ 0 });
    sw_lewes_event event = { .size = sizeof event }, small = { .size = 8 };
    lp_bytes b = p.client.reply;
    for (size_t side = 0; side < 2; side++) {
        sw_lewes_link *link = side ? p.client.link : p.gateway.link;
        LP_STATUS(sw_lewes_link_seal(link, sw_text_of(""), b.bytes, 100, &b.len), SW_ERR_STATE);
        LP_STATUS(sw_lewes_link_rekey(link, &event), SW_ERR_STATE);
        LP_STATUS(sw_lewes_link_admit(link), SW_ERR_STATE);
        LP_STATUS(sw_lewes_link_recv(link, lp_now, b.bytes, b.len, &small), SW_ERR_ARGUMENT);
    }
    LP_STATUS(sw_lewes_node_recv(p.gateway.node, 0, b.bytes, b.len, &small), SW_ERR_ARGUMENT);
    sw_lewes_node *node;
    LP_STATUS(sw_lewes_node_new(&(sw_lewes_options){ .size = 8 }, &node), SW_ERR_ARGUMENT);
    LP_STATUS(sw_lewes_node_new(&(sw_lewes_options){ .size = sizeof usual, .kems = 8 }, &node),
              SW_ERR_ARGUMENT);
    sw_lewes_link *link;
    sw_lewes_dial_options dial = { .size = sizeof dial, .kem = (sw_lewes_kem)3 };
    LP_STATUS(sw_lewes_link_dial(p.client.node, lp_now, &dial, &event, &link), SW_ERR_ARGUMENT);
    LP_OK(lp_converse(&p.client, &p.gateway));

    lp_hang_up(&p.client);
    dial.kem = 0;
    memcpy(dial.gateway_key, lp_public(LP_GATEWAY).bytes, 32);
    LP_OK(sw_lewes_link_dial(p.client.node, lp_now, &dial, &event, &p.client.link));
    p.client.reply = lp_copy(event.reply, event.reply_len);
    LP_OK(lp_converse(&p.client, &p.gateway));
    assert_int_equal(sw_lewes_link_session(p.gateway.link)->kem, SW_LEWES_XWING);
    lp_pair_stop(&p);
}
