/* An open channel: sealing, opening, keepalives and rekeying. */
#include "cli/xenia/channel.h"
#include "cli/xenia/words.h"
#include "core/cursor.h"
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
    { XENIA_WINDOW, BOTH, .scope = SW_XENIA_SCOPE_VIEW },
    { XENIA_FILE_GET, TECHNICIAN, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_BEGIN, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_DATA, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_END, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_FILE_RESULT, BOTH, .scope = SW_XENIA_SCOPE_FILES },
    { XENIA_SHELL_OPEN, TECHNICIAN, .scope = SW_XENIA_SCOPE_SHELL },
    { XENIA_SHELL_DATA, BOTH, .scope = SW_XENIA_SCOPE_SHELL },
    { XENIA_SHELL_EXIT, HOST, .scope = SW_XENIA_SCOPE_SHELL },
};

/* Does nothing until the handshake has finished. False if out of memory. */
bool xenia_open_session(xenia_channel *c)
{
    sw_xenia_options options = { sizeof options,       .ordered = true,
                                 .rules = rules,       .rule_count = SW_COUNT(rules),
                                 .grace_ms = GRACE_MS, .max_inflated = XENIA_MAX_PAYLOAD };
    if (sw_xenia_handshake_result(c->handshake, &options) != SW_OK)
        return true;
    memcpy(c->peer_key, options.peer_key, sizeof c->peer_key);
    memcpy(c->key, options.key, sizeof c->key);
    if (sw_xenia_session_new(&options, &c->session) == SW_OK)
        c->phase = XENIA_OPEN;
    c->spoke_at = os_now();
    c->rekey_at = c->spoke_at + c->side->rekey_secs * SW_SECOND;
    sw_wipe(&options, sizeof options);
    return c->session;
}

bool xenia_channel_grants(const xenia_channel *c, sw_xenia_scope scope)
{
    const sw_xenia_consent *consent = c && c->session ? sw_xenia_session_consent(c->session) : NULL;
    return consent && consent->state == SW_XENIA_APPROVED && consent->scope >= scope &&
           os_now() < consent->expires_ns;
}

sw_status xenia_channel_seal(xenia_channel *c, sw_xenia_message *message)
{
    if (!c || c->phase != XENIA_OPEN)
        return SW_ERR_STATE;
    sw_buffer *out = &c->out.bytes;
    sw_time time = os_time();
    size_t before = out->len, start = sw_frame_begin(out), len = 0;
    size_t room = message->data.len + (message->type >> 4 == SW_XENIA_REQUEST >> 4 ? SW_XENIA_MAX_CONSENT
                                                                                   : SW_XENIA_FRAME_OVERHEAD);
    uint8_t *envelope = sw_buffer_extend(out, room);
    message->size = sizeof *message;
    sw_status status =
        envelope ? sw_xenia_session_seal(c->session, time, message, envelope, room, &len) : out->err;
    sw_buffer_truncate(out, status == SW_OK ? start + len : before);
    if (status == SW_OK) {
        sw_frame_end(out, start);
        c->sealed++;
        c->spoke_at = time.now_ns;
        xenia_channel_wake(c);
    }
    return status;
}

sw_status xenia_channel_send(xenia_channel *c, uint8_t type, const void *data, size_t len)
{
    return xenia_channel_seal(c, &(sw_xenia_message){ .type = type,
                                                      .data = sw_bytes(data, len),
                                                      .id = c ? c->sealed : 0,
                                                      .time = os_wall_clock() / SW_MILLISECOND });
}

void xenia_channel_send_window(xenia_channel *c, uint8_t type, os_window size, const char *extra)
{
    uint8_t payload[64];
    sw_writer w = { .pos = payload, .left = sizeof payload };
    sw_write_le(&w, size.rows, 2);
    sw_write_le(&w, size.columns, 2);
    sw_write(&w, extra, strlen(extra));
    xenia_channel_send(c, type, payload, sizeof payload - w.left);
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
static void advance_key(xenia_channel *c, const uint8_t salt[SW_XENIA_KEY_SIZE])
{
    sw_hkdf_sha256(c->key, salt, SW_XENIA_KEY_SIZE, c->key, sizeof c->key,
                   sw_text_of("sealwire xenia 1 rekey"));
    sw_xenia_session_rekey(c->session, os_now(), c->key);
    c->sealed = 0;
}

void xenia_keep_session(xenia_channel *c, uint64_t now)
{
    uint8_t salt[SW_XENIA_KEY_SIZE];
    if (c->side->role == SW_XENIA_HOST && !c->awaiting_ack &&
        (now >= c->rekey_at || c->sealed + c->opened > REKEY_AFTER)) {
        sw_random(salt, sizeof salt);
        c->awaiting_ack = xenia_channel_send(c, XENIA_REKEY, salt, sizeof salt) == SW_OK;
        c->rekey_at = now + c->side->rekey_secs * SW_SECOND;
        if (c->awaiting_ack)
            advance_key(c, salt);
    }
    if (sw_queue_len(&c->out) == 0 && now > c->spoke_at + KEEPALIVE_MS * SW_MILLISECOND)
        xenia_channel_send(c, XENIA_KEEPALIVE, NULL, 0);
}

static bool take_rekey(xenia_channel *c, const sw_xenia_message *message)
{
    uint8_t count[8];
    if (message->data.len != SW_XENIA_KEY_SIZE)
        return false;
    sw_store_le(count, c->sealed, sizeof count);
    advance_key(c, (const uint8_t *)message->data.at);
    return xenia_channel_send(c, XENIA_REKEY_ACK, count, sizeof count) == SW_OK;
}

/* Sequence numbers start again with each key, so only this count shows that none of the old key's last was
 * deleted. */
static bool take_ack(xenia_channel *c, const sw_xenia_message *message)
{
    bool right = c->awaiting_ack && !message->previous_key && message->data.len == 8 &&
                 sw_load_le((const uint8_t *)message->data.at, 8) == c->opened - 1;
    c->awaiting_ack = false;
    c->opened = 1;
    return right;
}

/* False if the stream cannot be trusted any more. */
static bool dispatch(xenia_channel *c, const sw_xenia_message *message, sw_status status)
{
    if (status == SW_ERR_AUTH || status == SW_ERR_MALFORMED || status == SW_ERR_NO_MEMORY)
        return false;
    c->opened++;
    if (status == SW_OK && message->type == XENIA_REKEY_ACK)
        return take_ack(c, message);
    if (message->previous_key != c->awaiting_ack)
        return false;
    if (status == SW_OK && message->type == XENIA_REKEY)
        return take_rekey(c, message);
    if (status == SW_OK && message->type == XENIA_GOODBYE)
        xenia_channel_end(c, XENIA_SAID_GOODBYE, xenia_show(message->data).text);
    /* What the gate refuses is dropped: it may have been on its way when consent ended. */
    else if (message->type != XENIA_KEEPALIVE &&
             (status == SW_OK || status == SW_ERR_VIOLATION || status == SW_ERR_TOO_OLD))
        c->side->handlers->message(c->side->context, message, status);
    return true;
}

void xenia_take_envelope(xenia_channel *c, uint8_t *frame, size_t len)
{
    sw_xenia_message message = { .size = sizeof message };
    if (!dispatch(c, &message, sw_xenia_session_open(c->session, os_time(), frame, len, &message)))
        xenia_channel_end(c, XENIA_BROKEN, "the stream was tampered with");
}
