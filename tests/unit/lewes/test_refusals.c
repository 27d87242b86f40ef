/* What ends a handshake, and what is let pass. */
#include "tests/unit/lewes/stranger.h"

static const sw_lewes_options usual;
static const char zeros[32];

typedef struct {
    const char *name;
    lp_flaw flaw;
    sw_status want;
} refusal;

static void run_refusals(uint8_t role, const refusal *cases, size_t count)
{
    for (const refusal *c = cases; c < cases + count; c++) {
        lp_stranger s = lp_stranger_new(role);
        s.flaw = c->flaw;
        lp_end end = lp_stranger_partner(&s);
        sw_status got = lp_stranger_meet(&s, &end);
        EXPECT(s.bent && got == c->want, "%s: got '%s'", c->name, sw_strerror(got));
        if (got == SW_OK) {
            lp_expect_data(&end, lp_stranger_data(&s, "in"), "in");
            lp_stranger_expect_data(&s, lp_seal(&end, "out"), "out");
        } else {
            EXPECT(s.step == c->flaw.step + 1, "%s: refused at step %zu", c->name, s.step - 1);
            EXPECT(end.reply.len == 0 || got == SW_ERR_UNSUPPORTED, "%s: it is answered", c->name);
            assert_true(!sw_lewes_link_session(end.link) &&
                        sw_lewes_node_counter(end.node, SW_LEWES_PENDING_HANDSHAKES) == 0);
        }
        lp_stop(&end);
    }
}

TEST(both_sides_refuse)
{
    static const refusal cases[] = {
        { "version 2", { 0, LP_PART_PLAIN, 12, .flip = 3 }, SW_ERR_MALFORMED },
        { "version 0, sealed", { 3, LP_PART_PLAIN, 12, .flip = 1 }, SW_ERR_MALFORMED },
        { "a reserved byte", { 0, LP_PART_PLAIN, 14, .flip = 1 }, SW_OK },
        { "type 14", { 1, LP_PART_PLAIN, 16, .put = { "\x0e", 1 } }, SW_ERR_MALFORMED },
        { "a high type", { 1, LP_PART_PLAIN, 19, .flip = 1 }, SW_ERR_MALFORMED },
        { "data first", { 0, LP_PART_PLAIN, 16, .put = { "\2", 1 } }, SW_ERR_VIOLATION },
        { "no KKT", { 1, LP_PART_PLAIN, 16, .put = { "\1", 1 } }, SW_ERR_VIOLATION },
        { "data for Noise", { 2, LP_PART_PLAIN, 16, .put = { "\2", 1 } }, SW_ERR_VIOLATION },
        { "data last", { 3, LP_PART_PLAIN, 16, .put = { "\2", 1 } }, SW_ERR_VIOLATION },
        { "a byte too many", { 0, LP_PART_CONTENT, .grow = 1 }, SW_ERR_MALFORMED },
        { "a byte too few", { 0, LP_PART_PACKET, .grow = -1 }, SW_ERR_MALFORMED },
        { "another index", { 1, LP_PART_PLAIN, 0, .flip = 1 }, SW_ERR_FORBIDDEN },
        { "the outer tag", { 3, LP_PART_PACKET, 35, .flip = 1 }, SW_ERR_AUTH },
        { "the counter", { 3, LP_PART_PACKET, 5, .flip = 1 }, SW_ERR_AUTH },
        { "KKT version 0", { 1, LP_PART_KKT, 0, .flip = 0x10 }, SW_ERR_MALFORMED },
        { "KKT version 2", { 1, LP_PART_KKT, 0, .flip = 0x30 }, SW_ERR_MALFORMED },
        { "KKT sequence", { 1, LP_PART_KKT, 0, .flip = 1 }, SW_ERR_MALFORMED },
        { "KKT role", { 1, LP_PART_KKT, 1, .flip = 1 }, SW_ERR_MALFORMED },
        { "anonymous", { 1, LP_PART_KKT, 1, .put = { "\2", 1 } }, SW_ERR_MALFORMED },
        { "mutual", { 1, LP_PART_KKT, 1, .flip = 4 }, SW_ERR_MALFORMED },
        { "hash 4", { 1, LP_PART_KKT, 3, .flip = 4 }, SW_ERR_MALFORMED },
        { "hash of 15 bytes", { 1, LP_PART_KKT, 4, .flip = 15 }, SW_ERR_MALFORMED },
        { "hash of 32 bytes", { 1, LP_PART_KKT, 4, .flip = 32 }, SW_OK },
        { "signature scheme", { 1, LP_PART_KKT, 5, .flip = 1 }, SW_ERR_MALFORMED },
        { "KKT signature", { 1, LP_PART_CONTENT, 80, .flip = 1 }, SW_ERR_AUTH },
        { "no KKT frame", { 1, LP_PART_CONTENT, .grow = -200 }, SW_ERR_MALFORMED },
        { "after PSQ", { 2, LP_PART_PSQ, .grow = 1 }, SW_ERR_MALFORMED },
        { "short PSQ", { 2, LP_PART_PSQ, .grow = -1 }, SW_ERR_MALFORMED },
        { "no PSQ", { 2, LP_PART_PSQ, .grow = -300 }, SW_ERR_MALFORMED },
        { "PSQ's length", { 2, LP_PART_CONTENT, 1, .flip = 1 }, SW_ERR_MALFORMED },
        { "a payload", { 2, LP_PART_PAYLOAD, .grow = 1 }, SW_ERR_MALFORMED },
        { "short Noise", { 2, LP_PART_CONTENT, .grow = -1 }, SW_ERR_MALFORMED },
    };
    run_refusals(LP_CLIENT, cases, SW_COUNT(cases));
    run_refusals(LP_GATEWAY, cases, SW_COUNT(cases));
}

TEST(a_gateway_refuses)
{
    static const refusal cases[] = {
        { "a clear trailer", { 0, LP_PART_PACKET, 135, .flip = 1 }, SW_OK },
        { "index 0", { 0, LP_PART_CONTENT, 0, .put = { zeros, 4 } }, SW_ERR_MALFORMED },
        { "a hello with an index", { 0, LP_PART_PLAIN, 0, .flip = 1 }, SW_ERR_NOT_FOUND },
        { "keys that differ", { 0, LP_PART_CONTENT, 4, .flip = 1 }, SW_ERR_MALFORMED },
        { "a key of small order", { 0, LP_PART_CONTENT, 36, .put = { zeros, 32 } }, SW_ERR_MALFORMED },
        { "index 0 later", { 1, LP_PART_PLAIN, 0, .put = { zeros, 4 } }, SW_ERR_VIOLATION },
        { "unsigned", { 1, LP_PART_CONTENT, .grow = -64 }, SW_ERR_MALFORMED },
        { "a status", { 1, LP_PART_KKT, 1, .flip = 0x20 }, SW_ERR_MALFORMED },
        { "a body", { 1, LP_PART_KKT, .grow = 32 }, SW_ERR_MALFORMED },
        { "McEliece", { 1, LP_PART_KKT, 2, .put = { "\2", 1 } }, SW_ERR_UNSUPPORTED },
        { "SHAKE128", { 1, LP_PART_KKT, 3, .flip = 2 }, SW_OK },
        { "another KEM's tag", { 2, LP_PART_PSQ, 0, .flip = 3 }, SW_ERR_MALFORMED },
        { "the ciphertext", { 2, LP_PART_PSQ, 1, .flip = 1 }, SW_ERR_AUTH },
        { "a zero ciphertext", { 2, LP_PART_PSQ, 1, .put = { zeros, 32 } }, SW_ERR_MALFORMED },
        { "the mac", { 2, LP_PART_PSQ, 64, .flip = 1 }, SW_ERR_AUTH },
        { "auth's tag", { 2, LP_PART_PSQ, 65, .flip = 1 }, SW_ERR_AUTH },
        { "long auth", { 2, LP_PART_AUTH, .grow = 1 }, SW_ERR_MALFORMED },
        { "short auth", { 2, LP_PART_AUTH, .grow = -1 }, SW_ERR_MALFORMED },
        { "auth of 27 bytes", { 2, LP_PART_AUTH, .grow = -97 }, SW_ERR_MALFORMED },
        { "seconds that overflow", { 2, LP_PART_AUTH, 0, .flip = 0x80 }, SW_ERR_MALFORMED },
        { "1000 ms", { 2, LP_PART_AUTH, 10, .put = { "\3\xe8", 2 } }, SW_ERR_MALFORMED },
        { "another lifetime", { 2, LP_PART_AUTH, 12, .flip = 1 }, SW_OK },
        { "auth's signature", { 2, LP_PART_AUTH, 28, .flip = 1 }, SW_ERR_AUTH },
        { "auth's key", { 2, LP_PART_AUTH, 92, .flip = 1 }, SW_ERR_AUTH },
        { "a zero ephemeral", { 2, LP_PART_CONTENT, 209, .put = { zeros, 32 } }, SW_ERR_AUTH },
        { "Noise's first tag", { 2, LP_PART_CONTENT, 256, .flip = 1 }, SW_ERR_AUTH },
        { "Noise's last tag", { 3, LP_PART_CONTENT, 63, .flip = 1 }, SW_ERR_AUTH },
        { "a last payload", { 3, LP_PART_PAYLOAD, .grow = 1 }, SW_ERR_MALFORMED },
        { "our own role", { 3, LP_PART_PLAIN, 11, .flip = 0x80 }, SW_ERR_AUTH },
    };
    run_refusals(LP_CLIENT, cases, SW_COUNT(cases));
}

TEST(a_client_refuses)
{
    static const refusal cases[] = {
        { "a clear trailer", { 0, LP_PART_PACKET, 35, .flip = 1 }, SW_OK },
        { "busy", { 0, LP_PART_PLAIN, 16, .flip = LP_ACK }, SW_ERR_BUSY },
        { "busy, with no index",
          { 0, LP_PART_PLAIN, 0, .put = { "\0\0\0\0\0\0\0\0\0\0\0\0\1\0\0\0\0", 17 } },
          SW_ERR_BUSY },
        { "an Ack with no index", { 0, LP_PART_PLAIN, 0, .put = { zeros, 4 } }, SW_ERR_FORBIDDEN },
        { "a late Collision", { 3, LP_PART_PLAIN, 16, .put = { "\7", 1 } }, SW_ERR_VIOLATION },
        { "a status", { 1, LP_PART_KKT, 1, .flip = 0x20 }, SW_ERR_REFUSED },
        { "another suite", { 1, LP_PART_KKT, 2, .flip = 0xff }, SW_ERR_AUTH },
        { "another hash", { 1, LP_PART_KKT, 3, .flip = 1 }, SW_ERR_AUTH },
        { "another id", { 1, LP_PART_KKT, 54, .flip = 1 }, SW_ERR_AUTH },
        { "a zero key", { 1, LP_PART_KKT, 7, .put = { zeros, 32 } }, SW_ERR_MALFORMED },
        { "another handle", { 2, LP_PART_AUTH, .flip = 1, .grow = 100 }, SW_OK },
        { "no handle", { 2, LP_PART_AUTH, .grow = -13 }, SW_OK },
        { "the handle's tag", { 2, LP_PART_PSQ, 0, .flip = 1 }, SW_ERR_AUTH },
        { "Noise's tag", { 2, LP_PART_CONTENT, 79, .flip = 1 }, SW_ERR_AUTH },
        { "another static key", { 2, LP_PART_STATIC, 1, .flip = 1 }, SW_ERR_MALFORMED },
        { "our own role", { 2, LP_PART_PLAIN, 11, .flip = 0x40 }, SW_ERR_AUTH },
        { "a change of role", { 3, LP_PART_PLAIN, 11, .flip = 0x80 }, SW_ERR_AUTH },
        { "a repeated counter", { 3, LP_PART_PLAIN, 4, .flip = 1 }, SW_ERR_REPLAY },
    };
    run_refusals(LP_GATEWAY, cases, SW_COUNT(cases));
}

TEST(the_last_message_proves_the_hello)
{
    static const lp_flaw flaws[] = { { 2, LP_PART_STATIC, 1, .flip = 1 },
                                     { 0, LP_PART_CONTENT, 99, .flip = 1 } };
    for (size_t i = 0; i < SW_COUNT(flaws); i++) {
        lp_stranger s = lp_stranger_new(LP_CLIENT);
        s.flaw = flaws[i];
        lp_end gateway = lp_stranger_partner(&s);
        LP_STATUS(lp_stranger_meet(&s, &gateway), SW_ERR_AUTH);
        assert_int_equal(s.step, 4);
        lp_stop(&gateway);
    }
}

TEST(clocks_may_differ_by_so_much)
{
    static const struct {
        int64_t hello_secs, auth_ms;
        sw_status want;
    } cases[] = { { -30, 0, SW_OK },
                  { -31, 0, SW_ERR_CLOCK },
                  { 30, 0, SW_OK },
                  { 31, 0, SW_ERR_FUTURE },
                  { INT64_MIN, 0, SW_ERR_FUTURE },
                  { 0, -3599999, SW_OK },
                  { 0, -3600000, SW_ERR_CLOCK },
                  { 0, 30000, SW_OK },
                  { 0, 30001, SW_ERR_FUTURE } };
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        lp_stranger s = lp_stranger_new(LP_CLIENT);
        s.hello_secs += (uint64_t)cases[i].hello_secs;
        s.auth_ms += (uint64_t)cases[i].auth_ms;
        lp_end gateway = lp_stranger_partner(&s);
        LP_STATUS(lp_stranger_meet(&s, &gateway), cases[i].want);
        lp_stop(&gateway);
    }
}

TEST(the_tolerance_is_rounded_up_and_the_largest_is_no_bound)
{
    static const struct {
        uint32_t tolerance_ms;
        int64_t ahead_secs;
        sw_status want;
    } cases[] = { { 200000, -200, SW_OK },
                  { 200000, -201, SW_ERR_CLOCK },
                  { 1, 1, SW_OK },
                  { 1, 2, SW_ERR_FUTURE },
                  { UINT32_MAX - 1, 4294968, SW_OK },
                  { UINT32_MAX - 1, 4294969, SW_ERR_FUTURE },
                  { UINT32_MAX, LP_UNIX_SECS, SW_OK } }; /* as for a gateway that woke up in 1970 */
    for (size_t i = 0; i < SW_COUNT(cases); i++) {
        lp_stranger s = lp_stranger_new(LP_CLIENT);
        s.hello_secs += (uint64_t)cases[i].ahead_secs;
        s.auth_ms += (uint64_t)cases[i].ahead_secs * 1000;
        lp_reset();
        sw_lewes_options options = { .clock_tolerance_ms = cases[i].tolerance_ms };
        lp_end gateway = lp_accept(lp_node(LP_GATEWAY, options), (sw_endpoint){ 0 });
        LP_STATUS(lp_stranger_meet(&s, &gateway), cases[i].want);
        lp_stop(&gateway);
    }
}

TEST(a_client_sets_its_psq_time_back)
{
    lp_stranger s = lp_stranger_new(LP_GATEWAY);
    lp_end client = lp_stranger_partner(&s);
    lp_now.unix_ns += 999 * SW_MILLISECOND;
    LP_OK(lp_stranger_meet(&s, &client));
    assert_int_equal(s.auth_ms, (LP_UNIX_SECS - 60) * UINT64_C(1000) + 999);
    lp_stop(&client);
}

TEST(a_client_needs_the_key_of_someone_else)
{
    lp_reset();
    sw_lewes_node *node = lp_node(LP_CLIENT, usual);
    lp_key keys[] = { { { 0 } }, { { 1 } }, { { 2 } }, lp_public(LP_CLIENT), lp_public(LP_CLIENT) };
    keys[4].bytes[31] ^= 0x80; /* the same X25519 key */
    for (size_t i = 0; i < SW_COUNT(keys); i++) {
        sw_lewes_dial_options options = { .size = sizeof options };
        sw_lewes_event event = { .size = sizeof event };
        sw_lewes_link *link;
        memcpy(options.gateway_key, keys[i].bytes, 32);
        LP_STATUS(sw_lewes_link_dial(node, lp_now, &options, &event, &link), SW_ERR_MALFORMED);
        assert_null(link);
    }
    for (uint8_t seed = LP_CLIENT; seed <= 3; seed += 2) {
        lp_pair p = lp_join(node, lp_node(seed, usual), (sw_endpoint){ 0 });
        LP_STATUS(lp_converse(&p.client, &p.gateway), seed == LP_CLIENT ? SW_ERR_MALFORMED : SW_ERR_AUTH);
        lp_hang_up(&p.client);
        lp_stop(&p.gateway);
    }
    sw_lewes_node_free(node);
}
