/* Doing a handshake's arithmetic ahead changes nothing that anyone can see. */
#include "tests/unit/ofp/mock.h"

typedef struct {
    sw_ofp_event_kind kind;
    sw_ofp_reason reason;
    sw_text output;
    char session_key[SW_OFP_MAC_SIZE + 1];
    bool silent, was_prepared;
} outcome;

typedef enum { AS_IT_IS, PINNED_ELSEWHERE, REPLAYED, CIRCUMSTANCES } circumstance;

static outcome accept_hello(sw_text hello, unsigned dialects, circumstance how, bool prepared)
{
    static const char uuid[] = "00000000-0000-4000-8000-000000000000";
    sw_ofp_node *node = node_named("node");
    fix_randomness(node, uuid, uuid, (uint8_t[32]){ 7 });
    if (how == PINNED_ELSEWHERE)
        assert_int_equal(sw_ofp_node_set_pin(node, "peer", mock_public_key("another")), SW_OK);
    if (how == REPLAYED)
        feed(link_accept(node, dialects), hello);
    sw_ofp_link *link = link_accept(node, dialects);
    sw_ofp_link_feed(link, sw_bytes(hello.at, hello.len - 1));
    assert_false(sw_ofp_link_can_prepare(link));
    sw_ofp_link_feed(link, sw_bytes(hello.at + hello.len - 1, 1));
    assert_true(sw_ofp_link_can_prepare(link));
    if (prepared)
        sw_ofp_link_prepare(link);
    assert_int_equal(sw_ofp_link_can_prepare(link), !prepared);
    outcome o = { .was_prepared = link->prepared.done };
    const sw_ofp_event *event = next_event(link);
    o.kind = event->kind;
    o.reason = event->reason;
    o.output = take_output(link);
    o.silent = link->silent;
    memcpy(o.session_key, link->session_key, sizeof o.session_key);
    assert_false(sw_ofp_link_can_prepare(link));
    return o;
}

static outcome expect_no_difference(sw_text hello, unsigned dialects, circumstance how)
{
    outcome plain = accept_hello(hello, dialects, how, false),
            ahead = accept_hello(hello, dialects, how, true);
    assert_true(plain.kind == ahead.kind && plain.reason == ahead.reason && plain.silent == ahead.silent);
    EXPECT_TEXT(ahead.output, plain.output);
    assert_string_equal(ahead.session_key, plain.session_key);
    return ahead;
}

NODE_TEST(in_every_dialect_and_circumstance)
{
    static const sw_ofp_dialect dialects[] = { SW_OFP_CURRENT, SW_OFP_NO_KEX, SW_OFP_UNSIGNED,
                                               SW_OFP_JOINED };
    for (size_t i = 0; i < SW_COUNT(dialects); i++) {
        sw_text hello = take_output(link_dial(node_named("peer"), i % 2 ? NULL : "node", dialects[i]));
        for (circumstance how = AS_IT_IS; how < CIRCUMSTANCES; how++) {
            expect_no_difference(hello, 0, how);
            outcome o = expect_no_difference(hello, dialects[i], how);
            assert_int_equal(o.was_prepared, dialects[i] == SW_OFP_CURRENT);
            assert_int_equal(o.kind, how == AS_IT_IS ? SW_OFP_OPENED : SW_OFP_CLOSED);
        }
    }
}

NODE_TEST(with_any_byte_changed)
{
    sw_text hello = take_output(link_dial(node_named("peer"), NULL, SW_OFP_CURRENT));
    for (size_t at = SW_FRAME_PREFIX; at < hello.len; at += 1 + random_below(16)) {
        char *changed = (char *)keep_text(hello.at, hello.len).at;
        changed[at] ^= 1;
        expect_no_difference(sw_bytes(changed, hello.len), 0, AS_IT_IS);
    }
}
