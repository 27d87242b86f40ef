#include "tests/unit/xenia/meeting.h"

static const char right_code[] = "7654321", right_channel[] = "0123456789ab";

static sw_xenia_handshake *start(sw_xenia_role role, const char *code, const char *channel)
{
    sw_xenia_handshake *h;
    bool host = role == SW_XENIA_HOST;
    EXPECT(sw_xenia_handshake_new(role, sw_text_of(code), sw_text_of(channel),
                                  host ? HOST_SEED : TECHNICIAN_SEED, &h) == SW_OK,
           "the handshake does not start");
    for (size_t i = 0; i < sizeof h->random; i++)
        ((uint8_t *)&h->random)[i] = (uint8_t)(host ? 0x80 + i : i);
    return h;
}

meeting meeting_start(const char *code, const char *channel)
{
    return (meeting){ .host = start(SW_XENIA_HOST, right_code, right_channel),
                      .technician = start(SW_XENIA_TECHNICIAN, code, channel) };
}

void meeting_stop(meeting *m)
{
    sw_xenia_handshake_free(m->host);
    sw_xenia_handshake_free(m->technician);
}

sw_xenia_handshake *meeting_listener(const meeting *m)
{
    return m->sent % 2 ? m->host : m->technician;
}

sw_status meeting_step(meeting *m)
{
    uint8_t *in = exact_copy(m->last.bytes, m->last.len), *out = exact_zeros(SW_XENIA_MAX_HANDSHAKE);
    size_t len;
    sw_status status = sw_xenia_handshake_step(meeting_listener(m), sw_bytes(in, m->last.len), out, &len);
    EXPECT(status == SW_OK || len == 0, "a failed step has a reply");
    m->last = letter_of(out, len);
    m->sent += len > 0;
    free(in);
    free(out);
    return status;
}

meeting meeting_after(size_t count)
{
    meeting m = meeting_start(right_code, right_channel);
    while (m.sent < count)
        assert_true(meeting_step(&m) == SW_OK && m.last.len > 0);
    return m;
}
