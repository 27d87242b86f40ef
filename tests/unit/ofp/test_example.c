/* Known answers, computed apart from the library. The reference daemon accepts the bootstrap handshake. */
#include "tests/unit/ofp/mock.h"

#define NONCE_I "11111111-1111-4111-8111-111111111111"
#define NONCE_R "22222222-2222-4222-8222-222222222222"
#define KEY_I "iojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1w="
#define EPHEMERAL_I "Xf7dO2vUf2+ijuFdlp1bsOpTd01Ii9r53xxuASSz7yI="
#define EPHEMERAL_R "rAGyIJ6GNU+4UyN7XeD0+rE8f8v0M6YcAZNpYX/s8Qs="
#define ACK_HMAC "1619ffbab3e0bd2f74cac8a31a39e206349e556fa1e2f57ccfa6ac8d41087568"
#define KEX_KEY "2e4f48cca2fa6a500857d6604f20f40ef9a422ecf2bb09dbedcebf01514b3968"
#define NO_KEX_KEY "a25bd8eaddead0199933fea0ed74f8fab5ae879a2817fcd952ac29bbf12acb52"

static sw_ofp_node *example_node(const char *id, int seed, const char *nonce, int ephemeral)
{
    sw_ofp_options options = { .node_id = id, .node_name = "example" };
    uint8_t secret[32];
    memset(options.seed, seed, sizeof options.seed);
    memset(secret, ephemeral, sizeof secret);
    sw_ofp_node *node = node_with(options);
    fix_randomness(node, nonce, nonce, secret);
    return node;
}

typedef struct {
    link_pair links;
    sw_text handshake, ack; /* without their lengths */
} exchange;

static sw_text pass(sw_ofp_link *from, sw_ofp_link *to)
{
    sw_text frame = take_output(from);
    EXPECT_KIND(feed(to, frame), SW_OFP_OPENED);
    return (sw_text){ frame.at + 4, frame.len - 4 };
}

static exchange run(const char *peer_id, sw_ofp_dialect dialect, const char *session_key)
{
    exchange e = { .links.dialled = link_dial(example_node("node-a", 1, NONCE_I, 3), peer_id, dialect) };
    e.links.accepted = link_accept(example_node("node-b", 2, NONCE_R, 4), dialect);
    e.handshake = pass(e.links.dialled, e.links.accepted);
    e.ack = pass(e.links.accepted, e.links.dialled);
    assert_string_equal(e.links.dialled->session_key, session_key);
    assert_string_equal(e.links.accepted->session_key, session_key);
    return e;
}

TEST(the_fingerprint_is_of_the_keys_base64)
{
    uint8_t seed[SW_OFP_KEY_SIZE];
    char key[SW_OFP_KEY_TEXT], fingerprint[SW_OFP_FINGERPRINT_TEXT];
    memset(seed, 1, sizeof seed);
    sw_ofp_public_key(seed, key);
    sw_ofp_fingerprint(key, fingerprint);
    assert_string_equal(key, KEY_I);
    assert_string_equal(fingerprint, "22a94de7fafab8d3c51d73701c23f3846fd8ff954c5976d7117ca1f642e9f624");
}

NODE_TEST(the_bootstrap_form)
{
    exchange e = run(NULL, SW_OFP_CURRENT, KEX_KEY);
    EXPECT_TEXT(
        e.handshake,
        json_text("{'id':'" NONCE_I "','type':'request','method':'handshake','node_id':'node-a',"
                  "'node_name':'example','protocol_version':1,'agents':[],'nonce':'" NONCE_I "',"
                  "'auth_hmac':'5b149fabb39990abba3b1302be5b4ed6bdffde74a5a5eb007ef361db31717e12',"
                  "'public_key':'" KEY_I "','identity_signature':'EeE4tAlEbqtg35oHvC5p3c0ONqp3tc+aO1i/"
                  "vqPSB0zHvyAtaclGNt1BgF2bm4w9jncYSkRzL3ZW/CuXnOWKAA==','ephemeral_pubkey':'" EPHEMERAL_I
                  "'}"));
    EXPECT_MEMBERS(parse_json(e.ack),
                   "{'id':'" NONCE_I "','auth_hmac':'" ACK_HMAC "','ephemeral_pubkey':'" EPHEMERAL_R "'}");
}

NODE_TEST(the_bound_form)
{
    exchange e = run("node-b", SW_OFP_CURRENT, KEX_KEY);
    EXPECT_MEMBERS(parse_json(e.handshake),
                   "{'auth_hmac':'86bfe9f0c1a277d13b885e411a9f4b5316ae8975d1ce984415e06b8615b2b4bc'}");
    EXPECT_MEMBERS(parse_json(e.ack), "{'auth_hmac':'" ACK_HMAC "'}");
}

NODE_TEST(without_a_key_exchange)
{
    EXPECT_MEMBERS(parse_json(run(NULL, SW_OFP_NO_KEX, NO_KEX_KEY).ack), "{'auth_hmac':'" ACK_HMAC "'}");
    EXPECT_MEMBERS(parse_json(run(NULL, SW_OFP_UNSIGNED, NO_KEX_KEY).ack), "{'auth_hmac':'" ACK_HMAC "'}");
}

NODE_TEST(the_joined_dialect)
{
    EXPECT_MEMBERS(parse_json(run(NULL, SW_OFP_JOINED, NO_KEX_KEY).handshake),
                   "{'auth_hmac':'49c53795d36b03b80ba457c1547d6d33fc68fa59799bff9de05ca613dbce28af'}");
}

NODE_TEST(a_ping_frame)
{
    const sw_text ping = { LITERAL("\0\0\0\x6b{\"id\":\"1\",\"type\":\"request\",\"method\":\"ping\"}"
                                   "524e08743eeefcbd6dfba6927c4bfb18edb88d4a72e0e29ccfabedf787abb83f") };
    link_pair links = run(NULL, SW_OFP_CURRENT, KEX_KEY).links;
    assert_int_equal(sw_ofp_write(links.dialled,
                                  &(sw_ofp_message){ .kind = OFP_PING, .strings[OFP_ID] = sw_text_of("1") }),
                     SW_OK);
    EXPECT_TEXT(take_output(links.dialled), ping);
    EXPECT_KIND(feed(links.accepted, ping), SW_OFP_ANSWERED);
    EXPECT_TEXT(take_output(links.accepted),
                frame_of(json_text("{'id':'1','type':'response','method':'pong','uptime_secs':0}"), KEX_KEY));
}
