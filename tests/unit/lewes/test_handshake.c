#include "crypto/sha256.h"
#include "lewes/node.h"
#include "tests/unit/lewes/stranger.h"

static const sw_lewes_kem kems[] = { SW_LEWES_X25519, SW_LEWES_MLKEM768, SW_LEWES_XWING };
static const sw_lewes_options usual;

/* ---- A known answer ---- */

static void expect_digest(lp_bytes packet, size_t number)
{
    lp_bytes want =
        lp_hex("dfd8663d b3f22f7d 1e26a2d7 f7035352 06142e22 07c46ba5 cd0c8c6b 6b1ce5d5 37378c38");
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, packet.bytes, packet.len);
    EXPECT(memcmp(digest, want.bytes + 4 * (number - 1), 4) == 0, "packet %zu differs", number);
}

static void expect_key(const uint8_t *key, const char *hex)
{
    assert_memory_equal(key, lp_hex(hex).bytes, 32);
}

TEST(the_worked_example)
{
    lp_reset();
    sw_lewes_node *nodes[] = { lp_node(LP_CLIENT, usual), lp_node(LP_GATEWAY, usual) };
    nodes[0]->plain_counters = nodes[1]->plain_counters = true;
    expect_key(nodes[1]->static_key.public_key,
               "60346e7c911a5f6ba154129174cafe75b294ac3bbd5549632f48cec6266f8410");
    lp_script_index(0x11223344);
    lp_script(lp_seed(3).bytes, 24);
    lp_script(lp_seed(4).bytes, 16);
    lp_script(nodes[1]->static_key.secret, 32);
    for (uint8_t secret = 5; secret <= 7; secret++)
        lp_script(lp_seed(secret).bytes, 32);
    lp_pair p = lp_join(nodes[0], nodes[1], (sw_endpoint){ 0 });
    for (size_t number = 1; number <= 8; number++) {
        lp_end *from = number % 2 ? &p.client : &p.gateway, *to = number % 2 ? &p.gateway : &p.client;
        lp_now.unix_ns = (LP_UNIX_SECS + (number == 4 ? 60U : 0)) * SW_SECOND; /* PSQ's time is set back */
        expect_digest(from->reply, number);
        LP_OK(lp_feed(to, from->reply));
    }
    expect_digest(lp_seal(&p.client, "ping"), 9);
    const sw_lp_peer *peer = sw_lp_find(nodes[1], 0x11223344);
    expect_key(peer->keys.secret, "38756020648ff0d3d8b65f7ed38a53b11d5d3b948cf7325885de70f74f27504a");
    expect_key(peer->keys.current.outer_key,
               "ee0df2a9ceed10c0662e549c6cfe5777624521628046a6aad93d450d6f953c9f");
    LP_OK(lp_feed(&p.client, lp_rekey(&p.gateway)));
    expect_key(peer->keys.rekey.noise.psk,
               "3d0eef63bc6c8922654c971090cdc86ee954af234ef63c39991f880fbd596ad2");
    lp_pair_stop(&p);
}

TEST(the_stranger_also_gives_the_worked_example)
{
    lp_stranger sides[] = { lp_stranger_new(LP_CLIENT), lp_stranger_new(LP_GATEWAY) };
    lp_bytes packet = { 0 };
    for (size_t i = 0; i < 8; i++) {
        packet = lp_stranger_step(&sides[i % 2], &packet);
        expect_digest(packet, i + 1);
    }
    expect_digest(lp_stranger_data(&sides[0], "ping"), 9);
}

/* ---- KEMs and pins ---- */

TEST(each_kem_takes_four_steps_and_a_fresh_key)
{
    static const sw_lewes_event_kind steps[] = { SW_LEWES_HELLO, SW_LEWES_KEM_KEY, SW_LEWES_PSK,
                                                 SW_LEWES_OPENED };
    static const size_t up[][4] = { { 136, 123, 293, 100 },
                                    { 136, 123, 1351, 100 },
                                    { 136, 123, 1383, 100 } };
    static const size_t down[][4] = { { 36, 155, 116, 36 }, { 36, 1307, 116, 36 }, { 36, 1339, 116, 36 } };
    for (size_t k = 0; k < SW_COUNT(kems); k++) {
        lp_pair p = lp_pair_start(usual, (sw_lewes_dial_options){ .kem = kems[k] });
        for (size_t i = 0; i < 4; i++) {
            assert_true(!sw_lewes_link_session(p.client.link) && !sw_lewes_link_session(p.gateway.link));
            assert_int_equal(p.client.reply.len, up[k][i]);
            LP_OK(lp_feed(&p.gateway, p.client.reply));
            assert_int_equal(p.gateway.reply.len, down[k][i]);
            LP_OK(lp_feed(&p.client, p.gateway.reply));
            assert_true(p.client.kind == steps[i] && p.gateway.kind == steps[i]);
        }
        sw_lewes_session ours = *sw_lewes_link_session(p.client.link);
        const sw_lewes_session *theirs = sw_lewes_link_session(p.gateway.link);
        assert_true(ours.kem == kems[k] && theirs->kem == kems[k] && ours.index == theirs->index);
        assert_memory_equal(ours.peer_key, lp_public(LP_GATEWAY).bytes, 32);
        assert_memory_equal(theirs->peer_key, lp_public(LP_CLIENT).bytes, 32);
        assert_memory_equal(ours.pin, theirs->pin, 32);
        lp_expect_open(&p);

        lp_hang_up(&p.client);
        p.client = lp_dial(p.client.node, (sw_lewes_dial_options){ .kem = kems[k], .pin = ours.pin });
        LP_STATUS(lp_converse(&p.client, &p.gateway), SW_ERR_AUTH);
        LP_STATUS(sw_lewes_node_pin(p.gateway.node, kems[k], ours.pin), SW_ERR_STATE);
        lp_pair_stop(&p);
    }
}

TEST(a_pin_holds_for_one_seed_and_one_kem)
{
    lp_key seed = lp_seed(8), other_seed = lp_seed(9), pin;
    sw_lewes_node *earlier = lp_node(LP_GATEWAY, (sw_lewes_options){ .kem_seed = seed.bytes });
    for (size_t i = 0; i < 18; i++) {
        size_t pinned = i % 3, dialled = i / 3 % 3;
        LP_OK(sw_lewes_node_pin(earlier, kems[pinned], pin.bytes));
        lp_pair p = lp_pair_start((sw_lewes_options){ .kem_seed = i < 9 ? seed.bytes : other_seed.bytes },
                                  (sw_lewes_dial_options){ .kem = kems[dialled], .pin = pin.bytes });
        LP_STATUS(lp_converse(&p.client, &p.gateway), i < 9 && pinned == dialled ? SW_OK : SW_ERR_AUTH);
        lp_pair_stop(&p);
    }
    LP_STATUS(sw_lewes_node_pin(earlier, (sw_lewes_kem)3, pin.bytes), SW_ERR_UNSUPPORTED);
    sw_lewes_node_free(earlier);
}

/* It would derive the same outer key again, and seal another answer under the same nonce. */
TEST(an_offer_is_answered_once)
{
    lp_key seed = lp_seed(8);
    for (size_t is_static = 0; is_static < 2; is_static++) {
        lp_pair p = lp_pair_start((sw_lewes_options){ .kem_seed = is_static ? seed.bytes : NULL },
                                  (sw_lewes_dial_options){ 0 });
        lp_bytes sent[3];
        for (size_t i = 0; i < 3; i++) {
            LP_OK(lp_feed(&p.gateway, sent[i] = p.client.reply));
            LP_OK(lp_feed(&p.client, p.gateway.reply));
        }
        for (size_t again = 0; again < 2; again++) {
            LP_OK(lp_feed(&p.gateway, sent[0]));
            LP_OK(lp_feed(&p.gateway, sent[1]));
            lp_wait(again ? 90 : 30);
            sw_lewes_node_sweep(p.gateway.node, lp_now.now_ns);
            LP_STATUS(lp_feed(&p.gateway, sent[2]), is_static ? SW_ERR_REPLAY : SW_ERR_AUTH);
        }
        sw_lewes_node_sweep(p.gateway.node, lp_now.now_ns + 40 * SW_SECOND);
        assert_int_equal(p.gateway.node->answered.count, 0);
        lp_pair_stop(&p);
    }
}

TEST(there_is_no_falling_back)
{
    for (size_t k = 0; k < SW_COUNT(kems); k++) {
        lp_pair p = lp_pair_start((sw_lewes_options){ .kems = 7U & ~(unsigned)kems[k] },
                                  (sw_lewes_dial_options){ .kem = kems[k] });
        LP_STATUS(lp_converse(&p.client, &p.gateway), SW_ERR_UNSUPPORTED);
        assert_true(p.gateway.reply.len == 123 && p.gateway.reply.bytes[21] == 0x81);
        LP_STATUS(lp_feed(&p.client, p.gateway.reply), SW_ERR_UNSUPPORTED);
        assert_int_equal(p.client.reply.len, 0);
        lp_pair_stop(&p);
    }
}

/* Nym's gateway repeats the suite that was asked for, over its X25519 key. */
TEST(an_x25519_key_never_passes_for_a_post_quantum_one)
{
    for (size_t i = 0; i < 4; i++) {
        lp_reset();
        bool xwing = i % 2, echoed = i / 2;
        lp_stranger s = lp_stranger_new(LP_GATEWAY);
        s.flaw = (lp_flaw){ 1, LP_PART_KKT, 2, .flip = echoed ? (xwing ? 0xff : 0xfe) : 0 };
        lp_end client = lp_dial(lp_node(LP_CLIENT, usual),
                                (sw_lewes_dial_options){ .kem = xwing ? SW_LEWES_XWING : SW_LEWES_MLKEM768 });
        LP_STATUS(lp_stranger_meet(&s, &client), echoed ? SW_ERR_UNSUPPORTED : SW_ERR_AUTH);
        lp_stop(&client);
    }
}

TEST(an_ml_kem_key_is_validated)
{
    lp_key seed = lp_seed(8);
    for (size_t k = 1; k < SW_COUNT(kems); k++) {
        lp_pair p = lp_pair_start((sw_lewes_options){ .kem_seed = seed.bytes },
                                  (sw_lewes_dial_options){ .kem = kems[k] });
        memset(p.gateway.node->static_kems[k].public_key, 0xff, 2);
        LP_STATUS(lp_converse(&p.client, &p.gateway), SW_ERR_MALFORMED);
        lp_pair_stop(&p);
    }
}

TEST(no_sealed_or_signed_byte_can_change)
{
    for (size_t round = 0; round < 72; round++) {
        uint64_t choice = random_u64();
        size_t target = 2 + round % 6;
        lp_pair p = lp_pair_start(usual, (sw_lewes_dial_options){ .kem = kems[round / 6 % 3] });
        lp_end *ends[] = { &p.client, &p.gateway };
        for (size_t i = 0; i < target; i++)
            LP_OK(lp_feed(ends[!(i % 2)], ends[i % 2]->reply));
        lp_bytes genuine = ends[target % 2]->reply, changed = genuine;
        size_t at = target < 5 ? 20 + choice % (genuine.len - 36) : choice % genuine.len;
        changed.bytes[at] ^= (uint8_t)(1 + (choice >> 32) % 255);
        assert_int_not_equal(lp_feed(ends[!(target % 2)], changed), SW_OK);
        LP_STATUS(lp_feed(ends[!(target % 2)], genuine), SW_ERR_STATE);
        lp_pair_stop(&p);
    }
}
