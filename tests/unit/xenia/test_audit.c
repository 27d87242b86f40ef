/* What a third party can and cannot be made to believe. */
#include "tests/unit/xenia/peers.h"

typedef struct {
    size_t count;
    sw_xenia_record records[8];
    letter plaintexts[8];
    sw_buffer report;
} receipt;

static void add(receipt *r, uint8_t type, letter plaintext)
{
    r->plaintexts[r->count] = plaintext;
    r->records[r->count] = (sw_xenia_record){ type, letter_text(&r->plaintexts[r->count]) };
    r->count++;
}

static void add_signed(receipt *r, sw_xenia_message message, const uint8_t *seed)
{
    add(r, message.type, signed_plaintext(message, seed, ""));
}

static void add_sent(receipt *r, sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message)
{
    message.bind = true;
    assert_int_equal(try_open(to, must_seal(from, message), &message), SW_OK);
    add(r, message.type, letter_of(message.record.at, message.record.len));
}

static void describe(void *report, const sw_xenia_ceremony *c)
{
    const char *verdict = !c->response ? "open" : c->response->approved ? "yes" : "no";
    const char *revoker = c->revoked_by == SW_XENIA_HOST ? " host" : " technician";
    sw_buffer_printf(report, "scope %d %s%s%s;", c->request->scope, verdict, c->bound ? " bound" : "",
                     c->revocation ? revoker : "");
}

static sw_status run(receipt *r, sw_xenia_fault *fault)
{
    sw_xenia_audit_options options = peers_audit_options();
    options.report = describe;
    options.context = &r->report;
    return sw_xenia_audit(&options, r->records, r->count, fault);
}

static void expect_report(receipt *r, const char *wanted)
{
    sw_xenia_fault fault;
    EXPECT(run(r, &fault) == SW_OK, "%s", fault.reason);
    assert_string_equal(sw_buffer_text(&r->report).at, wanted);
    sw_buffer_release(&r->report);
}

/* The last record must be refused. It is then taken off. */
static void expect_fault(receipt *r, const char *words)
{
    sw_xenia_fault fault;
    assert_int_equal(run(r, &fault), SW_ERR_AUTH);
    EXPECT(strstr(fault.reason, words), "the fault is: %s", fault.reason);
    assert_int_equal(fault.record, --r->count);
    assert_int_equal(r->report.len, 0);
}

TEST(a_whole_session_is_reported_across_rekeys)
{
    receipt r = { 0 };
    peers p = peers_start((sw_xenia_options){ 0 });
    expect_report(&r, "");
    add_sent(&r, p.technician, p.host, REQUEST(1, SW_XENIA_SCOPE_SHELL));
    add_sent(&r, p.host, p.technician, MESSAGE(.type = SW_XENIA_RESPONSE, .id = 1, SAYING("too much")));
    add_sent(&r, p.technician, p.host, REQUEST(2, SW_XENIA_SCOPE_INPUT));
    peers_rekey(p, 1);
    add_sent(&r, p.host, p.technician, RESPONSE(2, true));
    peers_rekey(p, 2);
    add_sent(&r, p.technician, p.host, REVOCATION(2));
    add_sent(&r, p.host, p.technician, REVOCATION(2));
    add_sent(&r, p.technician, p.host, REQUEST(3, SW_XENIA_SCOPE_VIEW));
    expect_report(&r, "scope 3 no bound;scope 1 yes bound technician;scope 0 open;");
    peers_stop(p);
}

TEST(an_approval_does_not_pair_with_a_wider_request)
{
    receipt real = { 0 }, forged = { 0 };
    peers p = peers_start((sw_xenia_options){ 0 });
    add_sent(&real, p.technician, p.host, REQUEST(7, SW_XENIA_SCOPE_VIEW));
    add_sent(&forged, p.technician, p.host,
             REQUEST(7, SW_XENIA_SCOPE_SHELL)); /* stale, so the host ignores it */
    add_sent(&real, p.host, p.technician, RESPONSE(7, true));
    expect_report(&real, "scope 0 yes bound;");
    add(&forged, SW_XENIA_RESPONSE, real.plaintexts[1]);
    expect_fault(&forged, "another request");
    add(&real, SW_XENIA_REQUEST, forged.plaintexts[0]);
    expect_fault(&real, "same id");
    peers_stop(p);
}

TEST(without_a_digest_the_scope_is_unbound_and_fingerprints_must_agree)
{
    receipt r = { 0 };
    add_signed(&r, REQUEST(7, SW_XENIA_SCOPE_FILES), TECHNICIAN_SEED);
    letter other = signed_plaintext(RESPONSE(7, true), HOST_SEED, "");
    other.bytes[SW_XENIA_FINGERPRINT_AT + SW_XENIA_FINGERPRINT_SIZE - 1] ^= 1;
    add(&r, SW_XENIA_RESPONSE, signed_again(other, HOST_SEED));
    expect_fault(&r, "another session");
    add(&r, SW_XENIA_RESPONSE, signed_plaintext(RESPONSE(7, true), HOST_SEED, "req-sha256:"));
    expect_fault(&r, "another request");
    add_signed(&r, RESPONSE(7, true), HOST_SEED);
    expect_report(&r, "scope 2 yes;");
}

TEST(signers_types_and_order_are_checked)
{
    receipt r = { 0 };
    add_signed(&r, RESPONSE(1, true), HOST_SEED);
    expect_fault(&r, "missing");
    add_signed(&r, REQUEST(1, SW_XENIA_SCOPE_VIEW), HOST_SEED);
    expect_fault(&r, "wrong key");
    add_signed(&r, REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED);
    add_signed(&r, RESPONSE(1, true), TECHNICIAN_SEED);
    expect_fault(&r, "wrong key");
    add_signed(&r, REVOCATION(1), XENIA_KEY);
    expect_fault(&r, "wrong key");
    add(&r, SW_XENIA_FRAME, signed_plaintext(REVOCATION(1), HOST_SEED, ""));
    expect_fault(&r, "not a consent message");
    add_signed(&r, RESPONSE(1, false), HOST_SEED);
    add_signed(&r, RESPONSE(1, true), HOST_SEED);
    expect_fault(&r, "already answered");
}

/* With an issued_at of 0x0701, a revocation's bytes are also an approval whose reason is seven NULs. */
TEST(a_revocation_is_not_passed_off_as_an_approval)
{
    receipt r = { 0 };
    add_signed(&r, REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED);
    add(&r, SW_XENIA_RESPONSE,
        signed_plaintext(MESSAGE(.type = SW_XENIA_REVOCATION, .id = 1, .time = 0x0701), HOST_SEED, ""));
    expect_fault(&r, "NUL");
}

TEST(any_changed_byte_fails)
{
    receipt r = { 0 };
    add_signed(&r, REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED);
    letter denial = signed_plaintext(RESPONSE(1, false), HOST_SEED, "");
    for (size_t i = 0; i < denial.len; i++) {
        add(&r, SW_XENIA_RESPONSE, denial);
        r.plaintexts[1].bytes[i] ^= 1;
        expect_fault(&r, "");
    }
}

TEST(too_many_records_are_refused)
{
    static const sw_xenia_record records[SW_XENIA_MAX_RECORDS + 1];
    sw_xenia_audit_options options = peers_audit_options();
    assert_int_equal(sw_xenia_audit(&options, records, SW_COUNT(records), &(sw_xenia_fault){ 0 }),
                     SW_ERR_LIMIT);
}
