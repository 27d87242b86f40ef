/* The ceremony through a whole session: signers, the gate, expiry and strict parsing. */
#include "tests/unit/xenia/peers.h"

enum { ANYONE = SW_XENIA_HOST | SW_XENIA_TECHNICIAN };

static peers start(void)
{
    return peers_start((sw_xenia_options){ 0 });
}

static sw_status host_takes(peers p, uint8_t type, letter plaintext)
{
    return try_open(p.host, seal_bare(p.technician, type, plaintext), NULL);
}

static sw_status technician_takes(peers p, uint8_t type, letter plaintext)
{
    return try_open(p.technician, seal_bare(p.host, type, plaintext), NULL);
}

TEST(a_response_holds_for_one_key_and_one_id)
{
    peers p = start();
    assert_int_equal(deliver(p.technician, p.host, REQUEST(8, SW_XENIA_SCOPE_VIEW)), SW_OK);
    letter renumbered = signed_plaintext(RESPONSE(7, true), HOST_SEED, "");
    renumbered.bytes[0] = 8;
    assert_int_equal(technician_takes(p, SW_XENIA_RESPONSE, renumbered), SW_ERR_AUTH);
    assert_int_equal(technician_takes(p, SW_XENIA_RESPONSE, signed_again(renumbered, HOST_SEED)),
                     SW_ERR_AUTH);

    letter of_old_key = signed_plaintext(RESPONSE(8, true), HOST_SEED, "");
    peers_rekey(p, 1);
    peers_time.now_ns = 5 * SW_SECOND - 1;
    assert_int_equal(technician_takes(p, SW_XENIA_RESPONSE, of_old_key), SW_OK);
    peers_time.now_ns++;
    assert_int_equal(technician_takes(p, SW_XENIA_RESPONSE, of_old_key), SW_ERR_AUTH);
    peers_stop(p);
}

TEST(the_gate_starts_closed_and_bypass_stays_bypass)
{
    peers p = start();
    assert_int_equal(try_seal(p.host, FRAME, NULL), SW_ERR_NO_CONSENT);
    letter early = seal_bare(p.host, SW_XENIA_FRAME, (letter){ .len = 24 });
    assert_int_equal(try_open(p.technician, early, NULL), SW_ERR_NO_CONSENT);
    peers_grant(p, 1, SW_XENIA_SCOPE_VIEW);
    assert_int_equal(try_open(p.technician, early, NULL), SW_ERR_AUTH); /* it was used up */
    peers_stop(p);

    p = peers_start((sw_xenia_options){ .bypass_consent = true });
    assert_int_equal(deliver(p.technician, p.host, REQUEST(1, SW_XENIA_SCOPE_VIEW)), SW_OK);
    assert_int_equal(deliver(p.technician, p.host, REVOCATION(1)), SW_OK);
    assert_true(state_of(p.host) == SW_XENIA_BYPASS && state_of(p.technician) == SW_XENIA_BYPASS);
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    peers_stop(p);
}

/* The types from 0x30 take every combination of senders, gate and scope. The rest are not declared. */
static sw_xenia_rule rule_of(uint8_t type)
{
    unsigned n = type - (unsigned)SW_XENIA_FIRST_OWN_TYPE;
    if (n < 32)
        return (sw_xenia_rule){ type, n & 3, n & 4, (sw_xenia_scope)(n >> 3) };
    if (type == SW_XENIA_INPUT)
        return (sw_xenia_rule){ type, SW_XENIA_TECHNICIAN, false, SW_XENIA_SCOPE_INPUT };
    bool frame = type == SW_XENIA_FRAME || type == SW_XENIA_FRAME_LZ4;
    return (sw_xenia_rule){ type, frame ? SW_XENIA_HOST : ANYONE, false, SW_XENIA_SCOPE_VIEW };
}

static void check_type(peers p, uint8_t type, sw_xenia_role sender, sw_xenia_scope scope, sw_status gate)
{
    sw_xenia_session *from = sender == SW_XENIA_HOST ? p.host : p.technician;
    sw_xenia_session *to = sender == SW_XENIA_HOST ? p.technician : p.host;
    sw_xenia_rule rule = rule_of(type);
    sw_status wanted = rule.ungated ? SW_OK : gate;
    if (wanted == SW_OK && (!(rule.senders & sender) || (!rule.ungated && scope < rule.scope)))
        wanted = SW_ERR_FORBIDDEN;
    bool reserved = type < SW_XENIA_FIRST_OWN_TYPE && (type < SW_XENIA_FRAME || type > SW_XENIA_FRAME_LZ4);
    letter envelope;
    sw_status sealed = try_seal(from, MESSAGE(.type = type), &envelope);
    EXPECT(sealed == (wanted == SW_OK && reserved ? SW_ERR_FORBIDDEN : wanted),
           "sealing 0x%02x as role %d in scope %d: %s", type, sender, scope, sw_strerror(sealed));
    sw_xenia_message m;
    sw_status opened = try_open(to, sealed == SW_OK ? envelope : seal_bare(from, type, (letter){ 0 }), &m);
    EXPECT(opened == wanted && m.type == type, "opening 0x%02x from role %d in scope %d: %s", type, sender,
           scope, sw_strerror(opened));
}

static void check_every_type(peers p, sw_xenia_scope scope, sw_status gate)
{
    for (unsigned type = 0; type < 256; type++)
        if (!sw_xenia_is_consent((uint8_t)type)) {
            check_type(p, (uint8_t)type, SW_XENIA_HOST, scope, gate);
            check_type(p, (uint8_t)type, SW_XENIA_TECHNICIAN, scope, gate);
        }
}

/* In ordered mode, which also shows that a refused seal takes no number and a refused envelope takes one. */
TEST(the_gate_for_every_type_role_scope_and_state)
{
    sw_xenia_rule rules[32];
    for (size_t i = 0; i < SW_COUNT(rules); i++)
        rules[i] = rule_of((uint8_t)(SW_XENIA_FIRST_OWN_TYPE + i));
    for (sw_xenia_scope scope = SW_XENIA_SCOPE_VIEW; scope <= SW_XENIA_SCOPE_SHELL; scope++) {
        peers p = peers_start((sw_xenia_options){ .ordered = true, .rules = rules, .rule_count = 32 });
        check_every_type(p, scope, SW_ERR_NO_CONSENT);
        peers_grant(p, 1, scope);
        check_every_type(p, scope, SW_OK);
        assert_int_equal(deliver(p.technician, p.host, REQUEST(2, SW_XENIA_SCOPE_SHELL)), SW_OK);
        check_every_type(p, scope, SW_ERR_NO_CONSENT);
        assert_int_equal(deliver(p.host, p.technician, RESPONSE(2, false)), SW_OK);
        check_every_type(p, scope, SW_ERR_NO_CONSENT);
        peers_grant(p, 3, scope);
        peers_rekey(p, 1);
        check_every_type(p, scope, SW_OK);
        peers_time.now_ns = GRANT_SECS * SW_SECOND;
        check_every_type(p, scope, SW_ERR_NO_CONSENT);
        assert_int_equal(deliver(p.host, p.technician, REVOCATION(3)), SW_OK);
        check_every_type(p, scope, SW_ERR_REVOKED);
        peers_stop(p);
    }
}

TEST(nobody_speaks_or_signs_for_the_other_side)
{
    peers p = start();
    letter by_host = signed_plaintext(REQUEST(1, SW_XENIA_SCOPE_VIEW), HOST_SEED, "");
    assert_int_equal(try_seal(p.host, REQUEST(1, SW_XENIA_SCOPE_VIEW), NULL), SW_ERR_FORBIDDEN);
    assert_int_equal(technician_takes(p, SW_XENIA_REQUEST, by_host), SW_ERR_FORBIDDEN);
    assert_int_equal(host_takes(p, SW_XENIA_REQUEST, by_host), SW_ERR_AUTH);
    assert_int_equal(deliver(p.technician, p.host, REQUEST(1, SW_XENIA_SCOPE_VIEW)), SW_OK);
    letter own_approval = signed_plaintext(RESPONSE(1, true), TECHNICIAN_SEED, "");
    assert_int_equal(try_seal(p.technician, RESPONSE(1, true), NULL), SW_ERR_FORBIDDEN);
    assert_int_equal(host_takes(p, SW_XENIA_RESPONSE, own_approval), SW_ERR_FORBIDDEN);
    assert_int_equal(technician_takes(p, SW_XENIA_RESPONSE, own_approval), SW_ERR_AUTH);
    assert_true(state_of(p.host) == SW_XENIA_REQUESTED && state_of(p.technician) == SW_XENIA_REQUESTED);
    peers_stop(p);
}

TEST(a_stale_request_widens_and_extends_nothing)
{
    peers p = start();
    peers_grant(p, 5, SW_XENIA_SCOPE_VIEW);
    for (uint64_t id = 4; id <= 5; id++) {
        sw_xenia_message wider = REQUEST(id, SW_XENIA_SCOPE_SHELL), m;
        wider.time += 1000;
        assert_true(try_open(p.host, must_seal(p.technician, wider), &m) == SW_OK && !m.applied);
        const sw_xenia_consent *c = sw_xenia_session_consent(p.host);
        assert_true(c->state == SW_XENIA_APPROVED && c->request_id == 5 && c->scope == SW_XENIA_SCOPE_VIEW);
        assert_int_equal(c->expires_ns, GRANT_SECS * SW_SECOND);
    }
    peers_stop(p);
}

TEST(a_revocation_that_crosses_a_request_is_reported_whole)
{
    peers p = start();
    sw_xenia_message m;
    peers_grant(p, 1, SW_XENIA_SCOPE_VIEW);
    letter revocation = must_seal(p.host, REVOCATION(1));
    assert_int_equal(deliver(p.technician, p.host, REQUEST(2, SW_XENIA_SCOPE_INPUT)), SW_OK);
    assert_int_equal(try_open(p.technician, revocation, &m), SW_ERR_VIOLATION);
    assert_true(m.type == SW_XENIA_REVOCATION && m.id == 1 && m.record.len == 152 && !m.applied);
    assert_int_equal(try_seal(p.host, RESPONSE(1, true), NULL), SW_ERR_VIOLATION);
    assert_true(state_of(p.host) == SW_XENIA_REQUESTED && state_of(p.technician) == SW_XENIA_REQUESTED);
    peers_stop(p);
}

TEST(a_grant_ends_on_the_steady_clock_alone)
{
    peers p = start();
    peers_time.now_ns = 7;
    peers_grant(p, 1, SW_XENIA_SCOPE_VIEW);
    peers_time = (sw_time){ 7 + GRANT_SECS * SW_SECOND - 1, UINT64_MAX };
    assert_int_equal(deliver(p.host, p.technician, FRAME), SW_OK);
    peers_time = (sw_time){ 7 + GRANT_SECS * SW_SECOND, 0 };
    assert_int_equal(try_seal(p.host, FRAME, NULL), SW_ERR_NO_CONSENT);
    assert_int_equal(deliver(p.host, p.technician, RESPONSE(1, true)), SW_OK);
    assert_int_equal(try_seal(p.host, FRAME, NULL), SW_ERR_NO_CONSENT);

    assert_int_equal(
        deliver(p.technician, p.host, MESSAGE(.type = SW_XENIA_REQUEST, .id = 2, .time = UINT64_MAX)), SW_OK);
    assert_int_equal(sw_xenia_session_consent(p.host)->expires_ns, UINT64_MAX);
    peers_stop(p);
}

TEST(a_request_may_be_30_seconds_past_and_then_grants_nothing)
{
    peers p = start();
    letter request = signed_plaintext(REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED, "");
    peers_time.unix_ns += (GRANT_SECS + 31) * SW_SECOND;
    assert_int_equal(try_seal(p.technician, REQUEST(1, SW_XENIA_SCOPE_VIEW), NULL), SW_ERR_TOO_OLD);
    assert_int_equal(host_takes(p, SW_XENIA_REQUEST, request), SW_ERR_TOO_OLD);
    assert_int_equal(state_of(p.host), SW_XENIA_AWAITING_REQUEST);
    peers_time.unix_ns -= SW_SECOND;
    peers_grant(p, 1, SW_XENIA_SCOPE_VIEW);
    assert_int_equal(try_seal(p.host, FRAME, NULL), SW_ERR_NO_CONSENT);
    peers_stop(p);
}

TEST(no_bad_reason_or_scope_is_signed)
{
    static uint8_t longest[SW_XENIA_MAX_REASON + 1];
    memset(longest, 'x', sizeof longest);
    const sw_xenia_message bad[] = { { SAYING("a\0b") },
                                     { SAYING("\xc0\x80") },
                                     { SAYING("\xed\xa0\x80") },
                                     { .data = sw_bytes(longest, sizeof longest) },
                                     { .scope = 4 } };
    peers p = start();
    for (size_t i = 0; i < SW_COUNT(bad); i++) {
        sw_xenia_message m = REQUEST(1, bad[i].scope);
        m.data = bad[i].data;
        EXPECT(try_seal(p.technician, m, NULL) == SW_ERR_MALFORMED, "case %zu", i);
    }
    sw_xenia_message m = REQUEST(1, SW_XENIA_SCOPE_VIEW);
    m.data = sw_bytes(longest, SW_XENIA_MAX_REASON);
    letter envelope;
    assert_int_equal(sw_xenia_session_seal(p.technician, peers_time, &m, envelope.bytes,
                                           SW_XENIA_MAX_CONSENT - 1, &envelope.len),
                     SW_ERR_NO_SPACE);
    assert_true(state_of(p.technician) == SW_XENIA_AWAITING_REQUEST && !m.applied);
    envelope = must_seal(p.technician, m);
    assert_int_equal(envelope.len, SW_XENIA_MAX_CONSENT);
    assert_int_equal(try_open(p.host, envelope, NULL), SW_OK);
    peers_stop(p);
}

TEST(a_well_signed_request_must_also_be_well_formed)
{
    enum { SCOPE_AT = 80, LENGTH_AT = 84, REASON_AT = 92, CAUSAL_AT = 95 };
    static const uint8_t changes[][2] = { { SCOPE_AT, 4 },  { SCOPE_AT + 3, 1 },  { LENGTH_AT, 2 },
                                          { LENGTH_AT, 4 }, { LENGTH_AT + 7, 1 }, { REASON_AT, 0xff },
                                          { CAUSAL_AT, 1 } };
    peers p = start();
    letter good = signed_plaintext(MESSAGE(.type = SW_XENIA_REQUEST, .time = START_SECS, SAYING("why")),
                                   TECHNICIAN_SEED, "");
    good = letter_of(good.bytes, good.len);
    for (size_t i = 0; i < SW_COUNT(changes); i++) {
        letter bad = good;
        bad.bytes[changes[i][0]] = changes[i][1];
        EXPECT(host_takes(p, SW_XENIA_REQUEST, signed_again(bad, TECHNICIAN_SEED)) == SW_ERR_MALFORMED,
               "case %zu", i);
    }
    for (size_t len = 0; len <= good.len + 1; len++)
        if (len != good.len)
            assert_int_equal(host_takes(p, SW_XENIA_REQUEST, letter_of(good.bytes, len)), SW_ERR_MALFORMED);
    for (size_t i = 0; i < good.len; i++) {
        letter bad = good;
        bad.bytes[i] ^= 1;
        assert_int_not_equal(host_takes(p, SW_XENIA_REQUEST, bad), SW_OK);
    }
    letter too_long = letter_of(good.bytes, REASON_AT);
    too_long.len = 157 + SW_XENIA_MAX_REASON + 1;
    sw_store_le(too_long.bytes + LENGTH_AT, SW_XENIA_MAX_REASON + 1, 8);
    assert_int_equal(host_takes(p, SW_XENIA_REQUEST, signed_again(too_long, TECHNICIAN_SEED)),
                     SW_ERR_MALFORMED);
    assert_int_equal(state_of(p.host), SW_XENIA_AWAITING_REQUEST);
    assert_int_equal(host_takes(p, SW_XENIA_REQUEST, good), SW_OK);
    peers_stop(p);
}
