/* Whatever the records are, and even if both sides sign them, an audit reports only ceremonies that hold. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/xenia/peers.h"

enum { BY_HOST = 1, BOUND = 2, SIGNED_AGAIN = 4, RAW = 8, APPROVED = 16, MAX_RECORDS = 6 };

static letter plaintext_of(sw_reader bytes, uint8_t type, uint64_t mode, sw_text earlier)
{
    if (mode & RAW || !sw_xenia_is_consent(type))
        return letter_of(bytes.pos, bytes.left);
    const uint8_t *seed = mode & BY_HOST ? HOST_SEED : TECHNICIAN_SEED;
    sw_xenia_digest digest = sw_xenia_digest_of(earlier);
    letter plaintext = signed_plaintext(MESSAGE(.type = type, .id = mode >> 6, .approved = mode & APPROVED),
                                        seed, mode & BOUND ? digest.text : "");
    for (size_t at; at = (size_t)sw_read_le(&bytes, 1) % plaintext.len, has_more(&bytes);)
        plaintext.bytes[at] ^= (uint8_t)sw_read_le(&bytes, 1);
    return mode & SIGNED_AGAIN ? signed_again(plaintext, seed) : plaintext;
}

static void check_ceremony(void *reported, const sw_xenia_ceremony *c)
{
    sw_xenia_audit_options keys = peers_audit_options();
    sw_xenia_digest digest = sw_xenia_digest_of(c->request->record);
    ++*(size_t *)reported;
    assert_true(sw_xenia_signed_by(c->request, keys.technician_key));
    if (c->revocation)
        assert_true(c->revocation->id == c->request->id &&
                    sw_xenia_signed_by(c->revocation,
                                       c->revoked_by == SW_XENIA_HOST ? keys.host_key : keys.technician_key));
    if (!c->response)
        return;
    assert_true(c->response->id == c->request->id && sw_xenia_signed_by(c->response, keys.host_key));
    if (c->bound)
        assert_memory_equal(c->response->data.at, digest.text, strlen(digest.text));
    else
        assert_memory_equal(c->response->record.at + SW_XENIA_FINGERPRINT_AT,
                            c->request->record.at + SW_XENIA_FINGERPRINT_AT, SW_XENIA_FINGERPRINT_SIZE);
}

static void fuzz(sw_reader input)
{
    sw_xenia_record records[MAX_RECORDS] = { { 0 } };
    char *copies[MAX_RECORDS];
    size_t count = 0, requests = 0, reported = 0;
    sw_text request = sw_text_of("");
    for (; count < MAX_RECORDS && has_more(&input); count++) {
        uint64_t mode = sw_read_le(&input, 1);
        uint8_t type = (uint8_t)(SW_XENIA_REQUEST + sw_read_le(&input, 1) % 4);
        letter plaintext =
            plaintext_of(take_up_to(&input, (size_t)sw_read_le(&input, 1)), type, mode, request);
        copies[count] = exact_copy(plaintext.bytes, plaintext.len);
        records[count] = (sw_xenia_record){ type, { copies[count], plaintext.len } };
        requests += type == SW_XENIA_REQUEST;
        request = type == SW_XENIA_REQUEST ? records[count].plaintext : request;
    }
    sw_xenia_audit_options options = peers_audit_options();
    options.report = check_ceremony;
    options.context = &reported;
    sw_xenia_fault fault;
    sw_status status = sw_xenia_audit(&options, records, count, &fault);
    if (status == SW_OK)
        assert_true(reported == requests && !fault.reason);
    else
        assert_true(status == SW_ERR_AUTH && !reported && fault.reason && fault.record < count);
    while (count)
        free(copies[--count]);
}
