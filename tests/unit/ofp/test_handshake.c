/* Who is admitted, and what a refusal says and leaves behind. */
#include "tests/unit/ofp/mock.h"

#define IDENTITY_FAILED "Ed25519 identity verification failed"
#define HMAC_FAILED "HMAC authentication failed"

static void expect_no_trace(const mock *m, const sw_ofp_node *node)
{
    assert_null(sw_ofp_node_pin(node, 0));
    assert_null(sw_ofp_node_peer(node, 0));
    assert_null(sw_ofp_link_peer(m->link));
    assert_null(next_event(m->link));
    assert_int_equal(take_output(m->link).len, 0);
}

/* In both roles. A responder says why, and a dialler says nothing. */
static void expect_refused(mock m, sw_ofp_reason reason, int code, const char *words)
{
    sw_ofp_node *node = node_named("node");
    EXPECT_EVENT(mock_dial(&m, link_accept(node, 0)), SW_OFP_CLOSED, reason);
    EXPECT_MEMBERS(m.heard, "{'id':'hello','type':'response','method':'error','code':%d,'message':'%s'}",
                   code, words);
    expect_no_trace(&m, node);
    EXPECT_EVENT(mock_answer(&m, link_dial(node, NULL, SW_OFP_CURRENT)), SW_OFP_CLOSED, reason);
    expect_no_trace(&m, node);
}

NODE_TEST(both_forms_open_in_both_roles_and_the_first_pins)
{
    sw_ofp_node *node = node_named("node");
    mock bootstrap = { 0 }, bound = { .recipient = "node" }, listener = { 0 };
    assert_true(EXPECT_KIND(mock_dial(&bootstrap, link_accept(node, 0)), SW_OFP_OPENED)->new_pin);
    assert_false(EXPECT_KIND(mock_dial(&bound, link_accept(node, 0)), SW_OFP_OPENED)->new_pin);
    expect_alive(&bootstrap);
    expect_alive(&bound);
    EXPECT_KIND(mock_answer(&listener, link_dial(node, NULL, SW_OFP_CURRENT)), SW_OFP_OPENED);
    expect_alive(&listener);
    EXPECT_KIND(mock_answer(&listener, link_dial(node, "mock", SW_OFP_CURRENT)), SW_OFP_OPENED);
    expect_alive(&listener);
    assert_string_equal(sw_ofp_node_find_pin(node, "mock")->key, mock_public_key("mock"));
}

NODE_TEST(two_nodes_may_dial_each_other_at_once)
{
    sw_ofp_node *a = node_named("a"), *b = node_named("b");
    sw_ofp_link *from_a = link_dial(a, NULL, SW_OFP_CURRENT), *from_b = link_dial(b, NULL, SW_OFP_CURRENT);
    sw_ofp_link *at_a = link_accept(a, 0), *at_b = link_accept(b, 0);
    assert_true(EXPECT_KIND(carry(from_a, at_b), SW_OFP_OPENED)->new_pin);
    assert_true(EXPECT_KIND(carry(from_b, at_a), SW_OFP_OPENED)->new_pin);
    assert_false(EXPECT_KIND(carry(at_b, from_a), SW_OFP_OPENED)->new_pin);
    assert_false(EXPECT_KIND(carry(at_a, from_b), SW_OFP_OPENED)->new_pin);
    assert_ptr_equal(sw_ofp_link_peer(from_a), sw_ofp_link_peer(at_a));
}

NODE_TEST(each_link_draws_its_own_id_nonce_and_ephemeral_key)
{
    static const char *const fresh[] = { "id", "nonce", "ephemeral_pubkey" };
    sw_ofp_node *node;
    sw_ofp_options options = { sizeof options, sw_text_of(SECRET), .node_id = "node" };
    assert_int_equal(sw_ofp_node_new(0, &options, &node), SW_OK);
    mock a = { .link = link_dial(node, NULL, SW_OFP_CURRENT) },
         b = { .link = link_dial(node, NULL, SW_OFP_CURRENT) };
    json_t *first = mock_hear(&a), *second = mock_hear(&b);
    for (size_t i = 0; i < SW_COUNT(fresh); i++)
        assert_string_not_equal(field_text(first, fresh[i]), field_text(second, fresh[i]));
    sw_ofp_link_free(a.link);
    sw_ofp_link_free(b.link);
    sw_ofp_node_free(node);
}

NODE_TEST(the_first_frame_must_be_a_handshake_of_version_1)
{
    static const char words[] = "Authentication required: complete HMAC handshake first";
    expect_refused((mock){ .tampering = JSON("{'type':'request','method':'ping'}") }, SW_OFP_NO_HANDSHAKE,
                   401, words);
    expect_refused((mock){ .tampering = JSON("{'type':'future'}") }, SW_OFP_NO_HANDSHAKE, 401, words);
    expect_refused((mock){ .claims = JSON("{'protocol_version':4294967295}"), .secret = "checked later" },
                   SW_OFP_WRONG_VERSION, 1, "Protocol version mismatch: expected 1, got 4294967295");

    mock m = { .recipient = "node", .tampering = JSON("{'type':'response','method':'handshake_ack'}") };
    EXPECT_EVENT(mock_dial(&m, link_accept(node_named("node"), 0)), SW_OFP_CLOSED, SW_OFP_NO_HANDSHAKE);
    m.tampering = JSON("{'type':'request','method':'handshake'}");
    EXPECT_EVENT(mock_answer(&m, link_dial(node_named("node"), NULL, SW_OFP_CURRENT)), SW_OFP_CLOSED,
                 SW_OFP_NO_HANDSHAKE);
}

NODE_TEST(a_first_frame_that_does_not_decode_gets_no_answer)
{
    mock m = { .tampering = JSON("{'node_name':null}") };
    EXPECT_EVENT(mock_dial(&m, link_accept(node_named("node"), 0)), SW_OFP_CLOSED, SW_OFP_BAD_JSON);
    assert_null(m.heard);
}

NODE_TEST(the_hmac_must_prove_the_secret_for_this_recipient)
{
    const mock cases[] = {
        { .secret = "wrong" },
        { .secret = SECRET "\n" },
        { .recipient = "another" },
        { .joined = true },
        { .tampering = JSON("{'auth_hmac':null}") },
        { .tampering = JSON("{'auth_hmac':'%s'}", repeated("0", 64)) },
        { .tampering = JSON("{'nonce':'%s'}", repeated("0", 36)) },
        { .tampering = JSON("{'node_id':'another'}") },
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        expect_refused(cases[i], SW_OFP_WRONG_SECRET, 403, HMAC_FAILED);
}

NODE_TEST(the_hmac_is_compared_as_text_and_in_full)
{
    mock m = { .claims = JSON("{'nonce':'%s'}", repeated("n", 36)) };
    mock_hello(&m, "", NULL);
    const char *right = field_text(m.sent, "auth_hmac");
    char upper[65] = "";
    for (size_t i = 0; i < 64; i++)
        upper[i] = (char)(right[i] >= 'a' ? right[i] - 32 : right[i]);
    const char *wrong[] = { upper, text_of("%.63s", right), text_of("%s0", right), text_of("%.63sx", right) };
    sw_ofp_node *node = node_named("node");
    for (size_t i = 0; i < SW_COUNT(wrong); i++) {
        m.tampering = JSON("{'auth_hmac':'%s'}", wrong[i]);
        EXPECT_EVENT(mock_dial(&m, link_accept(node, 0)), SW_OFP_CLOSED, SW_OFP_WRONG_SECRET);
    }
    m.tampering = JSON("{'auth_hmac':'%s'}", right);
    mock_open(&m, node);
}

NODE_TEST(an_ack_is_never_in_the_bootstrap_form_and_comes_from_the_node_dialled)
{
    sw_ofp_node *node = node_named("node");
    EXPECT_EVENT(mock_answer(&(mock){ .recipient = "" }, link_dial(node, NULL, SW_OFP_CURRENT)),
                 SW_OFP_CLOSED, SW_OFP_WRONG_SECRET);
    const sw_ofp_event *event = mock_answer(&(mock){ 0 }, link_dial(node, "another", SW_OFP_CURRENT));
    EXPECT_TEXT(EXPECT_EVENT(event, SW_OFP_CLOSED, SW_OFP_BAD_ID)->text, sw_text_of("mock"));
    assert_null(sw_ofp_node_pin(node, 0));
}

NODE_TEST(an_identity_must_be_whole_and_cover_the_ephemeral_key)
{
    const char *key = mock_public_key("mock"), *other = mock_public_key("other");
    json_t *cases[] = {
        JSON("{'public_key':null}"),
        JSON("{'identity_signature':null}"),
        JSON("{'public_key':'','identity_signature':''}"),
        JSON("{'public_key':'%s'}", other),
        JSON("{'public_key':'%.43s'}", key),
        JSON("{'public_key':'%s\\n'}", key),
        JSON("{'identity_signature':'%s=='}", repeated("A", 86)),
        JSON("{'ephemeral_pubkey':null}"),
        JSON("{'ephemeral_pubkey':'%s'}", other),
    };
    for (size_t i = 0; i < SW_COUNT(cases); i++)
        expect_refused((mock){ .tampering = cases[i] }, SW_OFP_BAD_SIGNATURE, 403, IDENTITY_FAILED);
}

NODE_TEST(the_signature_is_over_the_form_that_the_hmac_has)
{
    mock bound = { .claims = JSON("{'nonce':'%s'}", repeated("n", 36)) }, m = bound;
    mock_hello(&bound, "node", NULL);
    m.tampering = JSON("{'auth_hmac':'%s'}", field_text(bound.sent, "auth_hmac"));
    EXPECT_EVENT(mock_dial(&m, link_accept(node_named("node"), 0)), SW_OFP_CLOSED, SW_OFP_BAD_SIGNATURE);
}

NODE_TEST(a_bad_ephemeral_key_is_refused_before_the_pin_is_written)
{
    const char *keys[] = { text_of("%s=", repeated("A", 43)), text_of("AQ%s=", repeated("A", 41)), "", "AAAA",
                           repeated("B", 44) };
    for (size_t i = 0; i < SW_COUNT(keys); i++)
        expect_refused((mock){ .claims = JSON("{'ephemeral_pubkey':'%s'}", keys[i]) }, SW_OFP_BAD_EPHEMERAL,
                       403, "Key exchange failed");
}

NODE_TEST(no_id_can_pass_for_other_parts_of_what_is_signed)
{
    const char *bad[] = {
        "", "a|b", "|", "a\nb", "a\x7f", "a\xc2\x85", repeated("x", 257), repeated("é", 129)
    };
    const char *good[] = { "x", "a b", "nœud", repeated("x", 256), repeated("é", 128) };
    for (size_t i = 0; i < SW_COUNT(bad); i++) {
        assert_false(sw_ofp_id_is_valid(sw_text_of(bad[i])));
        expect_refused((mock){ .id = bad[i] }, SW_OFP_BAD_ID, 403, "Invalid node_id");
    }
    for (size_t i = 0; i < SW_COUNT(good); i++)
        assert_string_equal(
            sw_ofp_link_peer(mock_open(&(mock){ .id = good[i] }, node_named("node")))->node_id, good[i]);
    assert_false(sw_ofp_id_is_valid((sw_text){ LITERAL("a\0b") }));
    assert_false(sw_ofp_id_is_valid(sw_text_of("a\xff")));
}

NODE_TEST(a_node_does_not_admit_itself)
{
    sw_ofp_node *node = node_named("node");
    sw_ofp_link *dialled = link_dial(node, NULL, SW_OFP_CURRENT), *accepted = link_accept(node, 0);
    EXPECT_EVENT(carry(dialled, accepted), SW_OFP_CLOSED, SW_OFP_OWN_ID);
    assert_int_equal(EXPECT_EVENT(carry(accepted, dialled), SW_OFP_CLOSED, SW_OFP_REFUSED_BY_PEER)->code,
                     403);
    EXPECT_EVENT(mock_answer(&(mock){ .id = "node" }, link_dial(node, NULL, SW_OFP_CURRENT)), SW_OFP_CLOSED,
                 SW_OFP_OWN_ID);
}

NODE_TEST(a_nonce_has_16_to_128_bytes_and_no_bar)
{
    const char *bad[] = { "", repeated("n", 15), repeated("n", 129), repeated("n|", 18) };
    for (size_t i = 0; i < SW_COUNT(bad); i++)
        expect_refused((mock){ .claims = JSON("{'nonce':'%s'}", bad[i]) }, SW_OFP_BAD_NONCE, 403,
                       "Invalid nonce");
    for (size_t len = 16; len <= 128; len *= 8) {
        mock m = { .claims = JSON("{'nonce':'%s'}", repeated("n", len)) };
        mock_open(&m, node_named("node"));
        expect_alive(&m);
    }
}

/* ---- Pins ---- */

NODE_TEST(a_pinned_id_needs_its_key_in_every_dialect)
{
    mock impostors[] = { { .identity = "other" },
                         { .identity = "other", .no_ephemeral = true },
                         { .no_identity = true },
                         { .joined = true } };
    const sw_ofp_dialect dialects[] = { SW_OFP_CURRENT, SW_OFP_NO_KEX, SW_OFP_UNSIGNED, SW_OFP_JOINED };
    sw_ofp_node *node = node_named("node");
    sw_ofp_link_free(mock_open(&(mock){ 0 }, node));
    for (size_t i = 0; i < SW_COUNT(impostors); i++) {
        EXPECT_EVENT(mock_dial(&impostors[i], link_accept(node, dialects[i])), SW_OFP_CLOSED,
                     SW_OFP_PIN_MISMATCH);
        EXPECT_MEMBERS(impostors[i].heard, "{'code':403,'message':'" IDENTITY_FAILED "'}");
        EXPECT_EVENT(mock_answer(&impostors[i], link_dial(node, NULL, dialects[i])), SW_OFP_CLOSED,
                     SW_OFP_PIN_MISMATCH);
    }
    assert_false(sw_ofp_node_peer(node, 0)->connected);
    assert_string_equal(sw_ofp_node_find_pin(node, "mock")->key, mock_public_key("mock"));
    mock_open(&(mock){ 0 }, node);
    mock_open(&(mock){ .id = "second id", .identity = "mock" }, node);
}

NODE_TEST(pinned_only_admits_nobody_else)
{
    sw_ofp_node *node = node_with((sw_ofp_options){ .pinned_only = true });
    mock m = { 0 };
    EXPECT_EVENT(mock_dial(&m, link_accept(node, 0)), SW_OFP_CLOSED, SW_OFP_NOT_PINNED);
    EXPECT_MEMBERS(m.heard, "{'code':403,'message':'" IDENTITY_FAILED "'}");
    EXPECT_EVENT(mock_answer(&m, link_dial(node, NULL, SW_OFP_CURRENT)), SW_OFP_CLOSED, SW_OFP_NOT_PINNED);
    EXPECT_EVENT(mock_dial(&(mock){ .no_identity = true }, link_accept(node, SW_OFP_UNSIGNED)), SW_OFP_CLOSED,
                 SW_OFP_NOT_PINNED);
    EXPECT_EVENT(mock_dial(&(mock){ .joined = true }, link_accept(node, SW_OFP_JOINED)), SW_OFP_CLOSED,
                 SW_OFP_NOT_PINNED);
    expect_no_trace(&m, node);

    assert_int_equal(sw_ofp_node_set_pin(node, "mock", mock_public_key("mock")), SW_OK);
    assert_false(EXPECT_KIND(mock_dial(&m, link_accept(node, 0)), SW_OFP_OPENED)->new_pin);
    assert_int_equal(sw_ofp_node_set_pin(node, "mock", NULL), SW_OK);
    expect_alive(&m);
    EXPECT_EVENT(mock_dial(&m, link_accept(node, 0)), SW_OFP_CLOSED, SW_OFP_NOT_PINNED);
}

NODE_TEST(pins_stay_in_order_through_any_changes)
{
    sw_ofp_node *node = node_named("node");
    const char *keys[] = { NULL, mock_public_key("a"), mock_public_key("b") }, *model[40] = { 0 };
    for (size_t step = 0; step < 400; step++) {
        size_t changed = random_below(SW_COUNT(model)), listed = 0;
        model[changed] = RANDOM_OF(keys);
        assert_int_equal(sw_ofp_node_set_pin(node, text_of("%02zu", changed), model[changed]), SW_OK);
        assert_int_equal(sw_ofp_node_set_pin(node, text_of("%02zu", changed), "no key"), SW_ERR_ARGUMENT);
        for (size_t i = 0; i < SW_COUNT(model); i++) {
            const sw_ofp_pin *pin = sw_ofp_node_find_pin(node, text_of("%02zu", i));
            assert_ptr_equal(pin, model[i] ? sw_ofp_node_pin(node, listed++) : NULL);
            assert_string_equal(pin ? pin->key : "", model[i] ? model[i] : "");
        }
        assert_null(sw_ofp_node_pin(node, listed));
    }
}

NODE_TEST(with_no_room_for_a_pin_only_known_peers_get_in)
{
    sw_ofp_node *node = node_named("node");
    const char *key = mock_public_key("mock");
    for (size_t i = 0; i < SW_OFP_MAX_PINS; i++)
        assert_int_equal(sw_ofp_node_set_pin(node, text_of("%06zu", i), key), SW_OK);
    assert_int_equal(sw_ofp_node_set_pin(node, "mock", key), SW_ERR_LIMIT);
    assert_int_equal(sw_ofp_node_set_pin(node, "000007", key), SW_OK);
    EXPECT_EVENT(mock_dial(&(mock){ 0 }, link_accept(node, 0)), SW_OFP_CLOSED, SW_OFP_FULL);
    mock_open(&(mock){ .id = "000007", .identity = "mock" }, node);
}

NODE_TEST(calls_that_break_their_contract_make_nothing)
{
    const sw_text secret = sw_text_of(SECRET);
    const sw_ofp_options bad[] = {
        { 0, secret, .node_id = "node" },
        { sizeof bad[0], .node_id = "node" },
        { sizeof bad[0], secret, .node_id = NULL },
        { sizeof bad[0], secret, .node_id = "a|b" },
    };
    sw_ofp_node *node = node_named("node"), *made = node;
    for (size_t i = 0; i < SW_COUNT(bad); i++) {
        assert_int_equal(sw_ofp_node_new(0, &bad[i], &made), SW_ERR_ARGUMENT);
        assert_null(made);
    }
    sw_ofp_link *link;
    assert_int_equal(sw_ofp_link_dial(node, 0, "", "", SW_OFP_CURRENT, &link), SW_ERR_ARGUMENT);
    assert_int_equal(sw_ofp_link_dial(node, 0, "", NULL, SW_OFP_NO_KEX | SW_OFP_UNSIGNED, &link),
                     SW_ERR_ARGUMENT);
    assert_int_equal(sw_ofp_link_dial(node, 0, "", NULL, SW_OFP_BARE * 2, &link), SW_ERR_ARGUMENT);
    assert_null(link);
    sw_ofp_link_free(link);
    sw_ofp_node_free(made);
}

TEST(every_reason_has_its_own_name)
{
    for (sw_ofp_reason a = SW_OFP_NO_REASON; a <= SW_OFP_NO_SUCH_AGENT; a++)
        for (sw_ofp_reason b = SW_OFP_NO_REASON; b < a; b++)
            assert_string_not_equal(sw_ofp_reason_name(a), sw_ofp_reason_name(b));
    assert_null(sw_ofp_reason_name(SW_OFP_NO_SUCH_AGENT + 1));
}
