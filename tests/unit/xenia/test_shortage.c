/* The Nth allocation fails, for every N: the call that failed has changed nothing, and works when tried
 * again. */
#include "cli/xenia/commands.h"
#include "services/xenia/receipt.h"
#include "tests/unit/support/short_command.h"
#include "tests/unit/xenia/peers.h"

static sw_status first_try;

#define TWICE(call) assert_int_equal((first_try = (call)) == SW_ERR_NO_MEMORY ? (call) : first_try, SW_OK)

static sw_status step(sw_xenia_handshake *h, letter *message)
{
    letter in = *message;
    return sw_xenia_handshake_step(h, letter_text(&in), message->bytes, &message->len);
}

/* Any error of a handshake is final. */
static sw_status shake_hands(sw_xenia_options options[2])
{
    sw_xenia_handshake *h[2] = { 0 };
    letter message = { 0 };
    sw_status status = SW_OK;
    for (size_t i = 0; i < 2 && status == SW_OK; i++)
        status = sw_xenia_handshake_new(i ? SW_XENIA_HOST : SW_XENIA_TECHNICIAN, sw_text_of("code"),
                                        sw_text_of("channel"), i ? HOST_SEED : TECHNICIAN_SEED, &h[i]);
    for (size_t i = 0; i < 5 && status == SW_OK; i++)
        status = step(h[i % 2], &message);
    for (size_t i = 0; i < 2; i++) {
        options[i].size = sizeof options[i];
        status = status == SW_OK ? sw_xenia_handshake_result(h[i], &options[i]) : status;
        sw_xenia_handshake_free(h[i]);
    }
    return status;
}

/* An envelope that could not be opened may be used up, so the message is sealed afresh. */
static sw_status convey(sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message)
{
    letter envelope;
    sw_xenia_message opened = MESSAGE();
    sw_xenia_state before = state_of(to);
    sw_status status = try_seal(from, message, &envelope);
    if (status == SW_OK)
        status = sw_xenia_session_open(to, peers_time, envelope.bytes, envelope.len, &opened);
    assert_true(status == SW_OK ? sw_text_equal(opened.data, message.data) : state_of(to) == before);
    return status;
}

static bool hold_session(size_t n)
{
    sw_xenia_options options[2] = { { .size = sizeof *options }, { .size = sizeof *options } };
    peers p;
    countdown = n;
    TWICE(shake_hands(options));
    TWICE(sw_xenia_session_new(&options[0], &p.technician));
    TWICE(sw_xenia_session_new(&options[1], &p.host));
    TWICE(convey(p.technician, p.host, REQUEST(1, SW_XENIA_SCOPE_VIEW)));
    TWICE(convey(p.host, p.technician, RESPONSE(1, true)));
    TWICE(convey(p.host, p.technician, FRAME));
    peers_rekey(p, 7);
    TWICE(convey(p.host, p.technician, MESSAGE(.type = SW_XENIA_FRAME_LZ4, SAYING("screen"))));
    TWICE(convey(p.host, p.technician, REVOCATION(1)));
    bool failed = disarm();
    assert_true(state_of(p.host) == SW_XENIA_REVOKED && state_of(p.technician) == SW_XENIA_REVOKED);
    peers_stop(p);
    return failed;
}

TEST(a_session_from_handshake_to_revocation)
{
    for_each_allocation(hold_session, 12);
}

static bool record(xenia_receipt *receipt, sw_xenia_message message, const uint8_t *seed, const char *prefix)
{
    letter plaintext = signed_plaintext(message, seed, prefix);
    message.record = letter_text(&plaintext);
    return xenia_receipt_add(receipt, &message);
}

static xenia_receipt begin_receipt(void)
{
    static xenia_identity host = { .directory = { "." } };
    xenia_receipt receipt;
    sw_xenia_audit_options keys = peers_audit_options();
    memcpy(host.key, keys.host_key, sizeof host.key);
    memcpy(host.seed, HOST_SEED, sizeof host.seed);
    xenia_receipt_begin(&receipt, &host, SW_XENIA_HOST, keys.technician_key);
    receipt.path = os_path_format("receipt");
    return receipt;
}

static bool keep_receipt(size_t n)
{
    static const char *const signs[] = { "unanswered", "approved", "revoked:", "note: it ended" };
    letter request = signed_plaintext(REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED, "");
    sw_xenia_digest digest = sw_xenia_digest_of(letter_text(&request));
    char said[1024];
    size_t kept = 0;
    int saved = capture(STDERR_FILENO);
    unlink("receipt");
    countdown = n;
    xenia_receipt receipt = begin_receipt();
    kept += record(&receipt, REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED, "");
    kept += kept == 1 && record(&receipt, RESPONSE(1, true), HOST_SEED, digest.text);
    kept += kept == 2 && record(&receipt, REVOCATION(1), HOST_SEED, digest.text);
    kept += kept == 3 && xenia_receipt_note(&receipt, "it ended");
    bool failed = disarm();
    xenia_receipt_end(&receipt);
    restore(STDERR_FILENO, saved, said, sizeof said);
    assert_true(kept == SW_COUNT(signs) || (failed && strstr(said, "memory")));
    if (kept)
        assert_non_null(strstr(RUN_SHORT(0, &xenia_command, "audit", "receipt").out, signs[kept - 1]));
    return failed;
}

TEST(a_receipt_and_its_audit)
{
    os_path directory = enter_scratch();
    for_each_allocation(keep_receipt, 12);
    EXPECT_WHOLE_OR_NOTHING(&xenia_command, "audit", "receipt");
    EXPECT_WHOLE_OR_NOTHING(&xenia_command, "audit", "receipt", "--json");
    EXPECT_WHOLE_OR_NOTHING(&xenia_command, "id", "--state-dir", ".");
    leave_scratch(&directory);
}

TEST(a_receipt_takes_one_response_and_only_one_that_names_its_request)
{
    os_path directory = enter_scratch();
    letter request = signed_plaintext(REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED, "");
    sw_xenia_digest digest = sw_xenia_digest_of(letter_text(&request));
    xenia_receipt receipt = begin_receipt();
    assert_false(record(&receipt, RESPONSE(1, true), HOST_SEED, digest.text));
    assert_true(record(&receipt, REQUEST(1, SW_XENIA_SCOPE_VIEW), TECHNICIAN_SEED, ""));
    assert_false(record(&receipt, RESPONSE(1, true), HOST_SEED, ""));
    assert_true(record(&receipt, RESPONSE(1, false), HOST_SEED, digest.text));
    assert_false(record(&receipt, RESPONSE(1, true), HOST_SEED, digest.text));
    xenia_receipt_end(&receipt);
    assert_non_null(strstr(RUN_SHORT(0, &xenia_command, "audit", "receipt").out, "verdict: denied"));
    leave_scratch(&directory);
}
