#include "tests/unit/gateway/rules.h"

#include "services/lewes/config.h"
#include "services/lewes/kem.h"
#include "services/lewes/wireguard.h"
#include "tests/unit/support/test.h"

enum { EXITS = 3 };

static void expect_sound_pool(const lewes_pool *pool)
{
    uint32_t end = lewes_pool_end(pool);
    EXPECT(end > LEWES_FIRST_OFFSET, "an empty pool");
    const uint32_t offsets[] = { 0, 1, LEWES_FIRST_OFFSET, end - 1, end };
    for (size_t i = 0; i < SW_COUNT(offsets); i++) {
        lewes_addresses a = lewes_pool_at(pool, offsets[i]);
        uint32_t want = offsets[i] >= LEWES_FIRST_OFFSET && offsets[i] < end ? offsets[i] : 0;
        assert_int_equal(lewes_pool_offset(pool, false, &a), want);
        assert_int_equal(lewes_pool_offset(pool, true, &a), want);
    }
}

bool expect_sound_config(sw_text text)
{
    static lewes_config c;
    lewes_config_fault fault = { 0 };
    char *copy = exact_copy(text.at, text.len);
    unsigned lines = 1;
    for (size_t i = 0; i < text.len; i++)
        lines += text.at[i] == '\n' || text.at[i] == '\r';
    bool valid = lewes_config_parse(&c, sw_bytes(copy, text.len), "/etc", &fault);
    if (valid) {
        assert_true(c.kems && !(c.kems & ~(unsigned)LEWES_ALL_KEMS));
        assert_true(c.max_connections && c.metering_ms && c.mock_bytes &&
                    c.ticket_workers <= LEWES_MAX_CHECKERS);
        assert_false(c.mock && c.authority_count);
        assert_true(c.interface.text[0] != '-' && strlen(c.interface.text) < 16 &&
                    !strchr(c.interface.text, '/'));
        expect_sound_pool(&c.pool);
    } else {
        EXPECT(fault.line >= 1 && fault.line <= lines, "line %u of %u", fault.line, lines);
        EXPECT(fault.text[0] && is_printable(fault.text), "the message: %s", fault.text);
    }
    lewes_config_release(&c);
    free(copy);
    return valid;
}

bool expect_sound_dump(sw_text text)
{
    lewes_wg wg = { 0 };
    char *copy = exact_copy(text.at, text.len);
    bool valid = lewes_wg_parse(&wg, sw_bytes(copy, text.len));
    assert_true(valid ? wg.port != 0 : wg.error[0] && wg.peers.len == 0);
    for (size_t at = 0; at < wg.peers.len; at += sizeof(lewes_wg_peer)) {
        const lewes_wg_peer *peer = (const void *)(wg.peers.data + at);
        assert_true(peer->bytes >= 0 && !peer->ours && lewes_wg_find(&wg, peer->key));
    }
    sw_buffer_release(&wg.peers);
    free(copy);
    return valid;
}

static bool expect_sound_job(const rt_message *m)
{
    lewes_job job;
    sw_text ticket;
    if (!lewes_job_read(m, &job, &ticket))
        return false;
    assert_true(job.mode != SW_LEWES_FORWARD && sw_lewes_ticket_value(job.type) > 0);
    assert_true(ticket.len <= LEWES_MAX_JOB_TICKET && ticket.at + ticket.len == m->body.data + m->body.len);
    return true;
}

static bool expect_sound_receipt(const rt_message *m)
{
    lewes_receipt receipt;
    sw_lewes_response response;
    if (!lewes_receipt_read(m, &receipt))
        return false;
    lewes_fault_explain(receipt.fault, &response);
    assert_true(response.status == SW_OK || response.status == SW_ERR_AUTH ||
                response.status == SW_ERR_EXPIRED);
    assert_true(sw_lewes_ticket_value(receipt.type) > 0);
    return true;
}

static bool expect_sound_usage(const rt_message *m)
{
    const lewes_usage *usage;
    size_t count;
    if (!lewes_usage_read(m, &usage, &count))
        return false;
    assert_int_equal(count * sizeof *usage, m->body.len);
    for (size_t i = 0; i < count; i++)
        assert_true(usage[i].bytes >= 0);
    return true;
}

bool expect_sound_message(uint32_t type, sw_text body)
{
    rt_message m = { .type = type, .body = { .data = exact_copy(body.at, body.len), .len = body.len } };
    uint32_t index;
    bool is_exit = lewes_exit_read(&m, EXITS, &index);
    assert_true(!is_exit || index < EXITS);
    bool valid = is_exit || expect_sound_job(&m) || expect_sound_receipt(&m) || expect_sound_usage(&m);
    free(m.body.data);
    return valid;
}
