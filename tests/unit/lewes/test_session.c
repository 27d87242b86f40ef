#include "lewes/node.h"
#include "tests/unit/lewes/stranger.h"

static const sw_lewes_options usual;

static sw_lp_peer *gateway_peer(const lp_end *gateway)
{
    return sw_lp_find(gateway->node, sw_lewes_link_session(gateway->link)->index);
}

/* ---- Data ---- */

TEST(data_has_a_largest_size)
{
    enum { LARGEST = 65484 };
    static uint8_t data[LARGEST + 1], packet[SW_LEWES_MAX_PACKET + 1];
    lp_pair p = lp_pair_open(usual);
    sw_lewes_event event = { .size = sizeof event };
    size_t len;
    random_fill(data, sizeof data);
    LP_STATUS(sw_lewes_link_seal(p.client.link, sw_bytes(data, LARGEST + 1), packet, sizeof packet, &len),
              SW_ERR_LIMIT);
    LP_STATUS(sw_lewes_link_seal(p.client.link, sw_bytes(data, 1), packet, 52, &len), SW_ERR_NO_SPACE);
    LP_STATUS(sw_lewes_link_recv(p.gateway.link, lp_now, packet, sizeof packet, &event), SW_ERR_MALFORMED);
    const sw_text texts[] = { sw_bytes(data, LARGEST), sw_bytes(NULL, 0) };
    for (size_t i = 0; i < SW_COUNT(texts); i++) {
        LP_OK(sw_lewes_link_seal(p.client.link, texts[i], packet, texts[i].len + 52, &len));
        LP_OK(sw_lewes_link_recv(p.gateway.link, lp_now, packet, len, &event));
        assert_true(sw_text_equal(event.data, texts[i]) &&
                    event.session == sw_lewes_link_session(p.gateway.link));
    }
    lp_pair_stop(&p);
}

TEST(a_bad_packet_changes_nothing)
{
    lp_pair p = lp_pair_open(usual);
    for (size_t side = 0; side < 2; side++) {
        lp_end *from = side ? &p.client : &p.gateway, *to = side ? &p.gateway : &p.client;
        lp_bytes genuine = lp_seal(from, "text");
        for (size_t bit = 0; bit < 8 * genuine.len; bit++) {
            lp_bytes changed = genuine;
            changed.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
            assert_int_not_equal(lp_feed(to, changed), SW_OK);
            assert_int_not_equal(lp_feed(to, lp_copy(genuine.bytes, bit / 8)), SW_OK);
        }
        LP_STATUS(lp_feed(from, genuine), SW_ERR_AUTH); /* reflected */
        lp_expect_data(to, genuine, "text");
        LP_STATUS(lp_feed(to, genuine), SW_ERR_REPLAY);
    }
    lp_pair_stop(&p);
}

TEST(the_window_is_1024_packets)
{
    lp_pair p = lp_pair_open(usual);
    lp_bytes too_old = lp_seal(&p.client, "a"), oldest = lp_seal(&p.client, "b");
    for (size_t lost = 0; lost < 1022; lost++)
        lp_seal(&p.client, "");
    lp_expect_open(&p);
    LP_STATUS(lp_feed(&p.gateway, too_old), SW_ERR_TOO_OLD);
    lp_expect_data(&p.gateway, oldest, "b");
    LP_STATUS(lp_feed(&p.gateway, oldest), SW_ERR_REPLAY);
    lp_pair_stop(&p);
}

TEST(what_passes_only_the_outer_layer_changes_nothing)
{
    static const struct {
        uint32_t type;
        const char *content;
        sw_status want;
    } cases[] = {
        { LP_DATA, "", SW_ERR_AUTH },
        { LP_DATA, "000102030405060708090a0b0c0d0e0f", SW_ERR_AUTH },
        { LP_HANDSHAKE, "", SW_ERR_VIOLATION },
        { LP_KKT_REQUEST, "", SW_ERR_VIOLATION },
        { LP_FORWARD, "0000000000000000 0000000000000000 0000000000000000 0000000000000000 00 00",
          SW_ERR_VIOLATION },
        { LP_COLLISION, "", SW_ERR_VIOLATION },
        { LP_ACK, "", SW_ERR_VIOLATION },
        { LP_REKEY_REQUEST, "", SW_ERR_VIOLATION },
        { LP_KK1, "0100", SW_ERR_MALFORMED },
        { LP_KK1, "0200", SW_ERR_MALFORMED },
        { LP_KK2, "00", SW_ERR_VIOLATION },
        { LP_READY, "05", SW_ERR_VIOLATION },
        { LP_READY, "0500", SW_ERR_MALFORMED },
        { LP_READY, "fd0000000100000000", SW_ERR_MALFORMED },
        { LP_ABORT, "00", SW_ERR_MALFORMED },
        { LP_TYPES, "", SW_ERR_MALFORMED },
    };
    for (int role = LP_CLIENT; role <= LP_GATEWAY; role++) {
        lp_stranger s = lp_stranger_new((uint8_t)role);
        lp_end end = lp_stranger_partner(&s);
        LP_OK(lp_stranger_meet(&s, &end));
        for (size_t i = 0; i < SW_COUNT(cases); i++) {
            lp_stranger copy = s;
            LP_STATUS(lp_feed(&end, lp_stranger_packet(&copy, cases[i].type, lp_hex(cases[i].content))),
                      cases[i].want);
            lp_expect_data(&end, lp_stranger_data(&s, "still"), "still");
        }
        lp_stranger copy = s;
        LP_STATUS(lp_feed(&end, lp_stranger_packet(&copy, LP_BUSY, lp_hex(""))),
                  s.is_client ? SW_ERR_VIOLATION : SW_ERR_BUSY);
        LP_STATUS(lp_feed(&end, lp_clear_packet(s.index, s.counter, LP_ABORT, lp_hex(""))), SW_ERR_AUTH);
        s.counter |= UINT64_C(1) << 48; /* its first packet fixed these bits */
        LP_STATUS(lp_feed(&end, lp_stranger_data(&s, "")), SW_ERR_AUTH);
        lp_stop(&end);
    }
}

/* ---- Rekeys ---- */

static void rekey_by_stranger(lp_stranger *s, lp_end *end, uint32_t index)
{
    lp_bytes kk1 = lp_stranger_packet(s, LP_KK1, lp_stranger_kk(s, 0, NULL));
    LP_OK(lp_feed(end, kk1));
    assert_int_equal(end->kind, SW_LEWES_REKEYING);
    lp_stranger_read_kk(s, LP_KK2, end->reply);
    LP_STATUS(lp_feed(end, kk1), SW_ERR_REPLAY);
    lp_expect_data(end, lp_stranger_data(s, "meanwhile"), "meanwhile");
    lp_stranger_expect_data(s, lp_seal(end, "meanwhile"), "meanwhile");
    LP_OK(lp_feed(end, lp_stranger_ready(s, index)));
    assert_true(end->kind == SW_LEWES_REKEYED && end->reply.len == 0);
    lp_stranger_promote(s, index);
}

static void finish_rekey_by_library(lp_stranger *s, lp_end *end, lp_bytes kk1)
{
    LP_OK(lp_feed(end, lp_stranger_packet(s, LP_KK2, lp_stranger_kk(s, 0, &kk1))));
    assert_int_equal(end->kind, SW_LEWES_REKEYED);
    lp_bytes ready = lp_stranger_open(s, LP_READY, end->reply);
    lp_stranger_promote(s, (uint32_t)sw_load_be(ready.bytes + 1, 4));
}

TEST(rekeys_with_a_peer_that_counts_as_nym_does)
{
    for (int role = LP_CLIENT; role <= LP_GATEWAY; role++) {
        lp_stranger s = lp_stranger_new((uint8_t)role);
        lp_end end = lp_stranger_partner(&s);
        LP_OK(lp_stranger_meet(&s, &end));
        for (uint64_t generation = 1; generation <= 4; generation++) {
            if (generation % 2)
                rekey_by_stranger(&s, &end, (uint32_t)generation);
            else
                finish_rekey_by_library(&s, &end, lp_rekey(&end));
            lp_bytes packet = lp_seal(&end, "out");
            assert_int_equal(lp_counter(&packet), (uint64_t)(3 - role) << 62 | generation << 48);
            lp_stranger_expect_data(&s, packet, "out");
            lp_expect_data(&end, lp_stranger_data(&s, "in"), "in");
        }
        lp_stop(&end);
    }
}

TEST(the_higher_static_key_wins_a_race)
{
    for (int role = LP_CLIENT; role <= LP_GATEWAY; role++) {
        lp_stranger s = lp_stranger_new((uint8_t)role);
        lp_end end = lp_stranger_partner(&s);
        LP_OK(lp_stranger_meet(&s, &end));
        lp_bytes kk1 = lp_rekey(&end);
        if (memcmp(s.local.public_key, s.remote, 32) > 0) {
            rekey_by_stranger(&s, &end, 7);
        } else {
            LP_OK(lp_feed(&end, lp_stranger_packet(&s, LP_KK1, lp_stranger_kk(&s, 0, NULL))));
            lp_stranger_open(&s, LP_ABORT, end.reply);
            finish_rekey_by_library(&s, &end, kk1);
        }
        lp_expect_data(&end, lp_stranger_data(&s, "in"), "in");
        lp_stop(&end);
    }
}

TEST(an_aborted_rekey_can_start_again)
{
    lp_stranger s = lp_stranger_new(LP_GATEWAY);
    lp_end client = lp_stranger_partner(&s);
    sw_lewes_event event = { .size = sizeof event };
    LP_OK(lp_stranger_meet(&s, &client));
    LP_OK(lp_feed(&client, lp_stranger_packet(&s, LP_ABORT, lp_hex("")))); /* of nothing */
    for (size_t i = 0; i < 20; i++) {
        lp_rekey(&client);
        LP_STATUS(sw_lewes_link_rekey(client.link, &event), SW_ERR_STATE);
        lp_bytes early = lp_stranger_data(&s, "early");
        LP_OK(lp_feed(&client, lp_stranger_packet(&s, LP_ABORT, lp_hex(""))));
        lp_expect_data(&client, lp_stranger_data(&s, "late"), "late");
        lp_expect_data(&client, early, "early");
    }
    finish_rekey_by_library(&s, &client, lp_rekey(&client));
    lp_stranger_expect_data(&s, lp_seal(&client, "out"), "out");
    lp_stop(&client);
}

TEST(what_is_left_of_a_race_may_come_after_it)
{
    lp_stranger s = lp_stranger_new(LP_GATEWAY);
    lp_end client = lp_stranger_partner(&s);
    LP_OK(lp_stranger_meet(&s, &client));
    lp_bytes kk1 = lp_rekey(&client);
    LP_OK(lp_feed(&client, lp_stranger_packet(&s, LP_KK2, lp_stranger_kk(&s, 0, &kk1))));
    LP_OK(lp_feed(&client, lp_stranger_packet(&s, LP_KK1, lp_stranger_kk(&s, 0, NULL))));
    assert_true(client.kind == SW_LEWES_NOTHING && client.reply.len == 0);
    LP_OK(lp_feed(&client, lp_stranger_packet(&s, LP_ABORT, lp_hex(""))));
    lp_expect_data(&client, lp_stranger_data(&s, "late"), "late");
    LP_STATUS(lp_feed(&client, lp_stranger_ready(&s, 5)), SW_ERR_VIOLATION);
    lp_stop(&client);
}

static sw_status try_packet(lp_stranger s, lp_end *end, uint32_t type, lp_bytes content)
{
    return lp_feed(end, lp_stranger_packet(&s, type, content));
}

TEST(a_bad_step_leaves_the_rekey_standing)
{
    lp_stranger s = lp_stranger_new(LP_CLIENT);
    lp_end gateway = lp_stranger_partner(&s);
    LP_OK(lp_stranger_meet(&s, &gateway));
    lp_script_index(9);
    lp_pair other = lp_join(lp_node(3, usual), gateway.node, (sw_endpoint){ 0 });
    LP_OK(lp_converse(&other.client, &other.gateway));

    LP_STATUS(try_packet(s, &gateway, LP_KK1, lp_stranger_kk(&s, 1, NULL)), SW_ERR_AUTH);
    lp_bytes kk1 = lp_stranger_kk(&s, 0, NULL);
    LP_OK(lp_feed(&gateway, lp_stranger_packet(&s, LP_KK1, kk1)));
    lp_stranger_read_kk(&s, LP_KK2, gateway.reply);
    LP_STATUS(try_packet(s, &gateway, LP_KK1, kk1), SW_ERR_VIOLATION);
    LP_STATUS(try_packet(s, &gateway, LP_KK2, kk1), SW_ERR_VIOLATION);
    LP_STATUS(try_packet(s, &gateway, LP_READY, lp_hex("00")), SW_ERR_VIOLATION);
    LP_STATUS(try_packet(s, &gateway, LP_READY, lp_hex("09")), SW_ERR_COLLISION);
    LP_STATUS(try_packet(s, &gateway, LP_READY, lp_hex("fc11223344")), SW_ERR_COLLISION);
    LP_OK(lp_feed(&gateway, lp_stranger_packet(&s, LP_ABORT, lp_hex(""))));
    LP_OK(lp_feed(&gateway, lp_stranger_ready(&s, 10)));
    lp_stranger_promote(&s, 10);

    lp_bytes ours = lp_rekey(&gateway);
    LP_STATUS(try_packet(s, &gateway, LP_KK2, kk1), SW_ERR_AUTH);
    LP_STATUS(try_packet(s, &gateway, LP_READY, lp_hex("0b")), SW_ERR_VIOLATION);
    finish_rekey_by_library(&s, &gateway, ours);
    lp_expect_data(&gateway, lp_stranger_data(&s, "in"), "in");
    lp_expect_open(&other);
    lp_hang_up(&other.gateway);
    lp_stop(&other.client);
    lp_stop(&gateway);
}

TEST(a_new_index_is_not_0_nor_in_use)
{
    for (size_t side = 0; side < 2; side++) {
        lp_pair p = lp_pair_open(usual);
        lp_end *from = side ? &p.client : &p.gateway, *to = side ? &p.gateway : &p.client;
        uint32_t first = sw_lewes_link_session(from->link)->index;
        const uint32_t draws[] = { 0, first, 250, first, 250, 251 };
        for (size_t i = 0; i < SW_COUNT(draws); i++)
            lp_script_index(draws[i]);
        for (uint32_t want = 250; want <= 251; want++) {
            lp_rekey(from);
            LP_OK(lp_converse(from, to));
            assert_int_equal(sw_lewes_link_session(to->link)->index, want);
        }
        lp_pair_stop(&p);
    }
}

TEST(a_forwarded_session_does_not_rekey)
{
    lp_pair p = lp_pair_start(usual, (sw_lewes_dial_options){ .forwarded = true });
    sw_lewes_event event = { .size = sizeof event };
    LP_OK(lp_converse(&p.client, &p.gateway));
    LP_STATUS(sw_lewes_link_rekey(p.client.link, &event), SW_ERR_FORBIDDEN);
    lp_expect_open(&p);
    LP_STATUS(lp_feed(&p.client, lp_rekey(&p.gateway)), SW_ERR_FORBIDDEN);
    lp_pair_stop(&p);
}

TEST(counters_stop_before_they_would_repeat)
{
    lp_pair p = lp_pair_open(usual);
    sw_lewes_event event = { .size = sizeof event };
    gateway_peer(&p.gateway)->info.rekeys = (1 << 14) - 2;
    lp_rekey(&p.gateway);
    LP_OK(lp_converse(&p.gateway, &p.client));
    LP_STATUS(sw_lewes_link_rekey(p.gateway.link, &event), SW_ERR_EXHAUSTED);
    lp_expect_open(&p);

    gateway_peer(&p.gateway)->keys.current.next_sequence = (UINT64_C(1) << 48) - 1;
    lp_bytes last = lp_seal(&p.gateway, "");
    assert_int_equal(lp_counter(&last), UINT64_MAX - (UINT64_C(1) << 62));
    gateway_peer(&p.gateway)->info.rekeys = 1;
    LP_STATUS(sw_lewes_link_seal(p.gateway.link, sw_text_of(""), last.bytes, 52, &last.len),
              SW_ERR_EXHAUSTED);
    LP_STATUS(sw_lewes_link_rekey(p.gateway.link, &event), SW_ERR_EXHAUSTED);
    LP_STATUS(lp_feed(&p.gateway, lp_rekey(&p.client)), SW_ERR_EXHAUSTED);
    assert_int_equal(p.gateway.reply.len, 0);
    lp_pair_stop(&p);
}
