#include "services/xenia/session.h"

#include "core/cursor.h"
#include "core/text.h"
#include "crypto/random.h"
#include "crypto/sha256.h"
#include "os/clock.h"

enum {
    HOST = SW_XENIA_HOST,
    TECHNICIAN = SW_XENIA_TECHNICIAN,
    BOTH = HOST | TECHNICIAN,
    KEEPALIVE_MS = 1500,
    GRACE_MS =
        600000, /* the old key goes with the acknowledgement; this is for one that sits behind much else */
    REKEY_AFTER = 1 << 30,
};

static const sw_xenia_rule rules[] = {
    { XENIA_KEEPALIVE, BOTH, .ungated = true },
    { XENIA_REKEY, HOST, .ungated = true },
    { XENIA_REKEY_ACK, TECHNICIAN, .ungated = true },
    { XENIA_GOODBYE, BOTH, .ungated = true },
    { XENIA_HELLO, BOTH, .ungated = true },
    { XENIA_RESTORE, TECHNICIAN, .ungated = true },
    { XENIA_WINDOW, BOTH, .scope = SW_XENIA_SCOPE_VIEW },
    { XENIA_FILE_GET, TECHNICIAN, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_BEGIN, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_DATA, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_END, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_RESULT, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_OFFER, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_ENTRY, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_LIST, TECHNICIAN, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_SHELL_OPEN, TECHNICIAN, .scope = SW_XENIA_SCOPE_SHELL },
    { XENIA_SHELL_DATA, BOTH, .scope = SW_XENIA_SCOPE_SHELL },
    { XENIA_SHELL_EXIT, HOST, .scope = SW_XENIA_SCOPE_SHELL },
};

sw_status xenia_session_open(xenia_session *s, sw_xenia_handshake *handshake, rt_stream *stream,
                             unsigned rekey_secs)
{
    sw_xenia_options options = { sizeof options,       .ordered = true,
                                 .rules = rules,       .rule_count = SW_COUNT(rules),
                                 .grace_ms = GRACE_MS, .max_inflated = XENIA_MAX_PAYLOAD };
    sw_status status = sw_xenia_handshake_result(handshake, &options);
    if (status != SW_OK)
        return status;
    *s = (xenia_session){
        .stream = stream, .role = options.role, .rekey_secs = rekey_secs, .spoke_at = os_now()
    };
    s->rekey_at = s->spoke_at + rekey_secs * SW_SECOND;
    memcpy(s->peer_key, options.peer_key, sizeof s->peer_key);
    memcpy(s->key, options.key, sizeof s->key);
    status = sw_xenia_session_new(&options, &s->library);
    sw_wipe(&options, sizeof options);
    return status;
}

bool xenia_session_grants(const xenia_session *s, sw_xenia_scope scope)
{
    if (!s || !s->library)
        return false;
    const sw_xenia_consent *consent = sw_xenia_session_consent(s->library);
    return consent->state == SW_XENIA_APPROVED && consent->scope >= scope && os_now() < consent->expires_ns;
}

sw_status xenia_session_seal(xenia_session *s, sw_xenia_message *message)
{
    if (!s || !s->library)
        return SW_ERR_STATE;
    bool is_consent = message->type >= SW_XENIA_REQUEST && message->type <= SW_XENIA_REVOCATION;
    size_t room = message->data.len + (is_consent ? SW_XENIA_MAX_CONSENT : SW_XENIA_FRAME_OVERHEAD), len;
    uint8_t *envelope = rt_stream_reserve(s->stream, room);
    if (!envelope)
        return SW_ERR_NO_MEMORY;
    sw_time time = os_time();
    message->size = sizeof *message;
    sw_status status = sw_xenia_session_seal(s->library, time, message, envelope, room, &len);
    rt_stream_commit(s->stream, envelope, len);
    if (status == SW_OK) {
        s->sealed++;
        s->spoke_at = time.now_ns;
    }
    return status;
}

sw_status xenia_session_send(xenia_session *s, uint8_t type, const void *data, size_t len)
{
    return xenia_session_seal(s, &(sw_xenia_message){ .type = type,
                                                      .data = sw_bytes(data, len),
                                                      .id = s ? s->sealed : 0,
                                                      .time = os_wall_clock() / SW_MILLISECOND });
}

void xenia_session_send_window(xenia_session *s, uint8_t type, os_window size, const char *extra)
{
    uint8_t payload[64];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    sw_write_le(&w, size.rows, 2);
    sw_write_le(&w, size.columns, 2);
    sw_write(&w, extra, strlen(extra));
    xenia_session_send(s, type, payload, sizeof payload - w.left);
}

os_window xenia_read_window(sw_text *payload)
{
    sw_reader r = { .pos = (const uint8_t *)payload->at, .left = payload->len };
    os_window size;
    size.rows = (uint16_t)sw_read_le(&r, 2);
    size.columns = (uint16_t)sw_read_le(&r, 2);
    *payload = (sw_text){ (const char *)r.pos, r.left };
    return size;
}

/* The new key comes from the old by a one-way step, so a key that leaks opens nothing from before it. */
static void advance_key(xenia_session *s, const uint8_t salt[SW_XENIA_KEY_SIZE])
{
    sw_hkdf_sha256(s->key, salt, SW_XENIA_KEY_SIZE, s->key, sizeof s->key,
                   sw_text_of("sealwire xenia 1 rekey"));
    sw_xenia_session_rekey(s->library, os_now(), s->key);
    s->sealed = 0;
}

void xenia_session_maintain(xenia_session *s, uint64_t now)
{
    uint8_t salt[SW_XENIA_KEY_SIZE];
    if (s->role == SW_XENIA_HOST && !s->awaiting_ack &&
        (now >= s->rekey_at || s->sealed + s->opened > REKEY_AFTER)) {
        sw_random(salt, sizeof salt);
        s->awaiting_ack = xenia_session_send(s, XENIA_REKEY, salt, sizeof salt) == SW_OK;
        s->rekey_at = now + s->rekey_secs * SW_SECOND;
        if (s->awaiting_ack)
            advance_key(s, salt);
    }
    if (sw_queue_len(&s->stream->out) == 0 && now > s->spoke_at + KEEPALIVE_MS * SW_MILLISECOND)
        xenia_session_send(s, XENIA_KEEPALIVE, NULL, 0);
}

static bool take_rekey(xenia_session *s, const sw_xenia_message *message)
{
    uint8_t count[8];
    if (message->data.len != SW_XENIA_KEY_SIZE)
        return false;
    sw_store_le(count, s->sealed, sizeof count);
    advance_key(s, (const uint8_t *)message->data.at);
    return xenia_session_send(s, XENIA_REKEY_ACK, count, sizeof count) == SW_OK;
}

/* Sequence numbers start again with each key, so only this count shows that none of the old key's last was
 * deleted. */
static bool take_ack(xenia_session *s, const sw_xenia_message *message)
{
    bool right = s->awaiting_ack && !message->previous_key && message->data.len == 8 &&
                 sw_load_le((const uint8_t *)message->data.at, 8) == s->opened - 1;
    s->awaiting_ack = false;
    s->opened = 1;
    return right;
}

xenia_disposition xenia_session_receive(xenia_session *s, uint8_t *envelope, size_t len,
                                        sw_xenia_message *message, sw_status *status)
{
    *message = (sw_xenia_message){ .size = sizeof *message };
    *status = sw_xenia_session_open(s->library, os_time(), envelope, len, message);
    if (*status == SW_ERR_AUTH || *status == SW_ERR_MALFORMED || *status == SW_ERR_NO_MEMORY)
        return XENIA_TAMPERED;
    s->opened++;
    if (*status == SW_OK && message->type == XENIA_REKEY_ACK)
        return take_ack(s, message) ? XENIA_CONSUMED : XENIA_TAMPERED;
    if (message->previous_key != s->awaiting_ack)
        return XENIA_TAMPERED;
    if (*status == SW_OK && message->type == XENIA_REKEY)
        return take_rekey(s, message) ? XENIA_CONSUMED : XENIA_TAMPERED;
    if (*status == SW_ERR_VIOLATION || *status == SW_ERR_TOO_OLD)
        return XENIA_FOR_OWNER;
    /* What the gate refuses is dropped: it may have been on its way when consent ended. */
    return *status == SW_OK && message->type != XENIA_KEEPALIVE ? XENIA_FOR_OWNER : XENIA_CONSUMED;
}
