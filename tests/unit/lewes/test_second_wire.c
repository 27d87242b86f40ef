/* Wire 2 between two ends of ours. That it is also Nym's is for tests/interop/lewes to show. */
#include "tests/unit/lewes/wire2.h"

static const char frame[SW_LEWES_FRAME_HEADER + 5] = { [SW_LEWES_FRAME_HEADER] = 'h' };

static lp_pair open_pair(sw_lewes_dial_options dial)
{
    lp_pair pair = lp2_pair_start(dial);
    LP_OK(lp_converse(&pair.client, &pair.gateway));
    return pair;
}

static lp_bytes seal_frame(lp_end *end)
{
    return lp2_seal(end, sw_bytes(frame, sizeof frame));
}

TEST(both_ends_agree_on_the_session)
{
    uint8_t pin[SW_LEWES_KEY_SIZE], client_key[SW_LEWES_KEY_SIZE];
    lp_pair pair = open_pair((sw_lewes_dial_options){ 0 });
    const sw_lewes_session *near = sw_lewes_link_session(pair.client.link),
                           *far = sw_lewes_link_session(pair.gateway.link);
    LP_OK(sw_lewes_node_pin(pair.gateway.node, SW_LEWES_MLKEM768, pin));
    LP_OK(sw_lewes_sphinx_key(lp_public(LP_CLIENT).bytes, client_key));
    assert_true(near->wire == 2 && far->wire == 2 && near->index == far->index);
    assert_memory_equal(near->pin, pin, sizeof pin);
    assert_memory_equal(far->pin, pin, sizeof pin);
    assert_memory_equal(far->peer_key, client_key, sizeof client_key);
    LP_STATUS(sw_lewes_link_rekey(pair.client.link, &(sw_lewes_event){ .size = sizeof(sw_lewes_event) }),
              SW_ERR_UNSUPPORTED);
    lp_pair_stop(&pair);
}

TEST(a_node_serves_wire_1_beside_it_and_wire_2_only_if_told_to)
{
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    lp_pair old = lp_join(pair.client.node, pair.gateway.node, (sw_endpoint){ 0 });
    LP_OK(lp_converse(&old.client, &old.gateway));
    lp_expect_open(&old);
    lp_part(&old);

    lp_end other = lp_accept(lp_node(LP_GATEWAY, (sw_lewes_options){ 0 }), (sw_endpoint){ 0 });
    assert_int_not_equal(lp_feed(&other, pair.client.reply), SW_OK);
    lp_stop(&other);
    lp_pair_stop(&pair);
}

TEST(a_wrong_pin_or_a_wrong_gateway_ends_the_handshake)
{
    lp_key wrong = lp_public(9);
    const sw_lewes_dial_options dials[] = { { .pin = wrong.bytes }, { .gateway_x25519 = wrong.bytes } };
    for (size_t i = 0; i < SW_COUNT(dials); i++) {
        lp_pair pair = lp2_pair_start(dials[i]);
        assert_int_not_equal(lp_converse(&pair.client, &pair.gateway), SW_OK);
        assert_int_equal(sw_lewes_node_counter(pair.gateway.node, SW_LEWES_SESSIONS), 0);
        lp_pair_stop(&pair);
    }
}

TEST(no_byte_of_any_message_can_be_changed)
{
    static const size_t sizes[LP2_STEPS] = { 91, 1207, 1247, 70, 68 };
    LP_OK(lp2_meet((lp2_flaw){ 0 }));
    for (lp2_step step = LP2_REQUEST; step < LP2_STEPS; step++)
        for (size_t at = 0; at < sizes[step]; at += at < 50 || at + 60 > sizes[step] ? 1 : 53) {
            char mask = (char)(1 << random_below(7)); /* X25519 ignores a key's top bit */
            EXPECT(lp2_meet((lp2_flaw){ step, false, at, { &mask, 1 } }) != SW_OK, "byte %zu of step %d", at,
                   step);
        }
}

TEST(nor_any_byte_that_an_offer_seals)
{
    for (size_t at = 0; at < 1171; at += at < 52 || at > 1130 ? 1 : 53) {
        char mask = (char)(1 << random_below(8));
        EXPECT(lp2_meet((lp2_flaw){ LP2_OFFER, true, at, { &mask, 1 } }) != SW_OK, "byte %zu", at);
    }
}

TEST(a_kkt_header_is_checked)
{
    static const struct {
        lp2_flaw flaw;
        sw_status status;
    } cases[] = {
        { { LP2_REQUEST, true, 0, { "\x30", 1 } }, SW_ERR_MALFORMED },   /* its version */
        { { LP2_REQUEST, true, 1, { "\x04", 1 } }, SW_ERR_MALFORMED },   /* mutual */
        { { LP2_REQUEST, true, 2, { "\x03", 1 } }, SW_ERR_UNSUPPORTED }, /* McEliece */
        { { LP2_REQUEST, true, 2, { "\x01", 1 } }, SW_ERR_MALFORMED },
        { { LP2_REQUEST, true, 7, { "\x20", 1 } }, SW_ERR_MALFORMED }, /* from a node */
        { { LP2_REQUEST, true, 7, { "\x10", 1 } }, SW_ERR_MALFORMED }, /* an exit as the first hop */
        { { LP2_REQUEST, true, 8, { "\xff", 1 } }, SW_OK },            /* filler */
        { { LP2_RESPONSE, true, 2, { "\x03", 1 } }, SW_ERR_MALFORMED },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        LP_STATUS(lp2_meet(cases[i].flaw), cases[i].status);
}

TEST(a_recorded_session_does_not_replay)
{
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    lp_bytes request = pair.client.reply;
    LP_OK(lp_feed(&pair.gateway, request));
    LP_OK(lp_feed(&pair.client, pair.gateway.reply));
    lp_bytes offer = pair.client.reply;
    LP_OK(lp_converse(&pair.client, &pair.gateway));
    lp_bytes packet = seal_frame(&pair.client);
    LP_OK(lp_feed(&pair.gateway, packet));

    lp_end again = lp_accept(pair.gateway.node, (sw_endpoint){ 0 });
    LP_OK(lp_feed(&again, request));
    LP_STATUS(lp_feed(&again, offer), SW_ERR_COLLISION);
    LP_OK(lp_feed(&pair.gateway, seal_frame(&pair.client)));
    lp_part(&(lp_pair){ again, pair.gateway });

    pair.gateway = lp_accept(pair.gateway.node, (sw_endpoint){ 0 });
    LP_OK(lp_feed(&pair.gateway, request));
    LP_OK(lp_feed(&pair.gateway, offer));
    LP_STATUS(lp_feed(&pair.gateway, packet), SW_ERR_AUTH);
    lp_pair_stop(&pair);
}

TEST(packets_come_in_any_order_and_once_and_outlive_the_link_if_admitted)
{
    lp_pair pair = open_pair((sw_lewes_dial_options){ 0 });
    lp_bytes packets[] = { seal_frame(&pair.client), seal_frame(&pair.client), seal_frame(&pair.client) };
    assert_int_not_equal(lp_feed(&pair.client, packets[0]), SW_OK);
    LP_OK(lp_feed(&pair.gateway, packets[1]));
    LP_OK(sw_lewes_link_admit(pair.gateway.link));
    lp_hang_up(&pair.gateway);
    LP_OK(lp_feed_udp(&pair.gateway, packets[2]));
    LP_OK(lp_feed_udp(&pair.gateway, packets[0]));
    LP_STATUS(lp_feed_udp(&pair.gateway, packets[1]), SW_ERR_REPLAY);
    lp_pair_stop(&pair);
}

TEST(data_of_each_size_of_length_arrives)
{
    static uint8_t data[SW_LEWES_MAX_PACKET], packet[SW_LEWES_MAX_PACKET + SW_LEWES_OVERHEAD];
    static const size_t sizes[] = { 16, 59, 60, 16379, 16380, SW_LEWES_MAX_PACKET - SW_LEWES_OVERHEAD };
    lp_pair pair = open_pair((sw_lewes_dial_options){ 0 });
    random_fill(data, sizeof data);
    for (size_t i = 0, len; i < SW_COUNT(sizes); i++) {
        sw_lewes_event event = { .size = sizeof event };
        LP_OK(sw_lewes_link_seal(pair.gateway.link, sw_bytes(data, sizes[i]), packet,
                                 sizes[i] + SW_LEWES_OVERHEAD, &len));
        LP_OK(sw_lewes_link_recv(pair.client.link, lp_now, packet, len, &event));
        assert_true(sw_text_equal(event.data, sw_bytes(data, sizes[i])));
    }
    lp_pair_stop(&pair);
}

TEST(a_packet_is_found_only_once_it_is_whole)
{
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    for (lp2_step step = LP2_REQUEST; step < LP2_STEPS; step++) {
        lp_end *from = step % 2 ? &pair.gateway : &pair.client, *to = step % 2 ? &pair.client : &pair.gateway;
        lp_bytes message = step == LP2_DATA ? seal_frame(from) : from->reply, stream = { 0 };
        sw_text packet;
        if (step == LP2_DATA)
            lp_add_le(&stream, message.len, 4);
        lp_add(&stream, message.bytes, message.len);
        for (size_t len = 0; len < stream.len; len++)
            LP_STATUS(sw_lewes_link_find(to->link, sw_bytes(stream.bytes, len), &packet), SW_ERR_TRUNCATED);
        lp_add(&stream, LITERAL("next"));
        LP_OK(sw_lewes_link_find(to->link, lp_text(&stream), &packet));
        assert_true(sw_text_equal(packet, lp_text(&message)));
        LP_OK(lp_feed(to, message));
    }
    lp_pair_stop(&pair);
}

TEST(noise_on_a_stream_is_never_data)
{
    for (int round = 0; round < 100; round++) {
        lp_bytes noise = { .len = random_below(300) };
        random_fill(noise.bytes, noise.len);
        bool in_session = round % 2;
        if (in_session)
            sw_store_le(noise.bytes, random_below(300), 4);
        else
            sw_store_be(noise.bytes, random_below(300), 4);
        lp2_expect_sound_stream(lp_text(&noise), in_session);
    }
}

/* ---- Requests and answers ---- */

static void expect_sound_when_damaged(lp_bytes good, bool (*expect_sound)(sw_text))
{
    assert_true(expect_sound(lp_text(&good)));
    for (int round = 0; round < 1000; round++) {
        lp_bytes bad = good;
        for (size_t flips = 1 + random_below(3); flips; flips--)
            bad.bytes[random_below(SW_MIN(bad.len, 128))] ^= (uint8_t)(1 << random_below(8));
        if (random_one_in(4))
            bad.len = random_below(bad.len + 2);
        void *copy = exact_copy(bad.bytes, bad.len);
        expect_sound(sw_bytes(copy, bad.len));
        free(copy);
    }
}

TEST(requests_read_back_and_damage_does_no_harm)
{
    lp_bytes ticket = lp_ticket(), written;
    sw_lewes_request requests[] = {
        { .mode = SW_LEWES_DVPN,
          .wireguard_key = { 1 },
          .psk = { 2 },
          .unix_secs = LP_UNIX_SECS,
          .wants_balance = true },
        { .mode = SW_LEWES_MIXNET, .key = { 3 } },
        { .mode = SW_LEWES_DVPN, .ticket = lp_text(&ticket), .ticket_type = SW_LEWES_WIREGUARD_EXIT },
        { .mode = SW_LEWES_FORWARD,
          .address = sw_endpoint_ipv4(1, 2),
          .packet = sw_text_of("hello"),
          .answer_size = 70 },
    };
    for (sw_lewes_request *r = requests; r < requests + SW_COUNT(requests); r++) {
        sw_lewes_request found = { .size = sizeof found };
        r->size = sizeof *r;
        LP_OK(sw_lewes_wire2_request_write(r, written.bytes, sizeof written.bytes, &written.len));
        LP_OK(sw_lewes_wire2_request_read(lp_text(&written), &found));
        assert_true(found.mode == r->mode && found.wants_balance == r->wants_balance &&
                    found.answer_size == r->answer_size);
        assert_true(sw_text_equal(found.ticket, r->ticket) && sw_text_equal(found.packet, r->packet));
        assert_memory_equal(found.psk, r->psk, sizeof found.psk);
        expect_sound_when_damaged(written, lp2_expect_sound_request);
        LP_STATUS(sw_lewes_wire2_request_write(r, written.bytes, written.len - 1, &written.len),
                  SW_ERR_NO_SPACE);
    }
}

TEST(answers_read_back_and_tell_a_balance_only_when_asked)
{
    lp_bytes written;
    sw_lewes_response responses[] = {
        { .mode = SW_LEWES_DVPN,
          .key = { 1 },
          .ipv4 = { 10 },
          .balance = 7,
          .expires = 8,
          .has_balance = true },
        { .mode = SW_LEWES_DVPN, .key = { 1 }, .endpoint.port = 51822, .balance = 7 },
        { .mode = SW_LEWES_DVPN, .status = SW_ERR_UNPAID },
        { .mode = SW_LEWES_DVPN, .status = SW_ERR_SPENT },
        { .mode = SW_LEWES_MIXNET, .key = { 2 } },
        { .mode = SW_LEWES_MIXNET, .status = SW_ERR_REFUSED, .cause = sw_text_of("no") },
        { .mode = SW_LEWES_FORWARD, .packet = sw_text_of("hello") },
    };
    for (sw_lewes_response *r = responses; r < responses + SW_COUNT(responses); r++) {
        sw_lewes_response found = { .size = sizeof found };
        r->size = sizeof *r;
        LP_OK(sw_lewes_wire2_response_write(r, written.bytes, sizeof written.bytes, &written.len));
        LP_OK(sw_lewes_wire2_response_read(lp_text(&written), &found));
        assert_true(found.mode == r->mode && found.status == r->status);
        assert_int_equal(found.balance, r->has_balance ? r->balance : 0);
        expect_sound_when_damaged(written, lp2_expect_sound_response);
    }
}
