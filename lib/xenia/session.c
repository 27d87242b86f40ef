/* Joins the envelope, the messages and the ceremony, and holds the gate. */
#include "xenia/session.h"

#include <lz4.h>

#include "xenia/ceremony.h"
#include "xenia/frame.h"
#include "xenia/options.h"

enum {
    BOTH = SW_XENIA_HOST | SW_XENIA_TECHNICIAN,
    MAX_WINDOW = 1024,
    SKEW_SECS = 30, /* by which the two wall clocks may differ */
};

static const sw_xenia_rule draft_rules[] = {
    { SW_XENIA_FRAME, SW_XENIA_HOST, false, SW_XENIA_SCOPE_VIEW },
    { SW_XENIA_INPUT, SW_XENIA_TECHNICIAN, false, SW_XENIA_SCOPE_INPUT },
    { SW_XENIA_FRAME_LZ4, SW_XENIA_HOST, false, SW_XENIA_SCOPE_VIEW },
    { SW_XENIA_REQUEST, SW_XENIA_TECHNICIAN, true, SW_XENIA_SCOPE_VIEW },
    { SW_XENIA_RESPONSE, SW_XENIA_HOST, true, SW_XENIA_SCOPE_VIEW },
    { SW_XENIA_REVOCATION, BOTH, true, SW_XENIA_SCOPE_VIEW },
};

static void add_rules(sw_xenia_session *s, const sw_xenia_rule *rules, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        s->rules[rules[i].type].senders = rules[i].senders & BOTH;
        s->rules[rules[i].type].scope = (uint8_t)rules[i].scope;
        s->rules[rules[i].type].ungated = rules[i].ungated;
    }
}

static sw_xenia_source source_of(const sw_xenia_options *options, bool ours)
{
    const sw_xenia_source *chosen = ours ? options->local : options->remote;
    sw_xenia_source source = { .epoch = options->epoch };
    memcpy(source.id, options->binding, sizeof source.id);
    if (ours == (options->role == SW_XENIA_TECHNICIAN))
        source.id[0] ^= 0x80;
    return chosen ? *chosen : source;
}

static bool are_valid(const sw_xenia_options *o)
{
    if ((o->role != SW_XENIA_HOST && o->role != SW_XENIA_TECHNICIAN) || o->window % 64 ||
        o->window > MAX_WINDOW || o->max_inflated > LZ4_MAX_INPUT_SIZE || (o->ordered && o->any_source))
        return false;
    for (size_t i = 0; i < o->rule_count; i++)
        if (o->rules[i].type < SW_XENIA_FIRST_OWN_TYPE || o->rules[i].scope > SW_XENIA_SCOPE_SHELL)
            return false;
    sw_xenia_source local = source_of(o, true), remote = source_of(o, false);
    return o->any_source || memcmp(local.id, remote.id, sizeof local.id) != 0;
}

static sw_status make_session(const sw_xenia_options *options, sw_xenia_session **session)
{
    if (!are_valid(options))
        return SW_ERR_ARGUMENT;
    sw_xenia_session *s = calloc(1, sizeof *s);
    if (!s)
        return SW_ERR_NO_MEMORY;
    s->wire = (sw_xenia_wire){
        .local = source_of(options, true),
        .remote = source_of(options, false),
        .any_source = options->any_source,
        .ordered = options->ordered,
        .width = options->window ? options->window : 64,
        .grace = (options->grace_ms ? options->grace_ms : 5000) * SW_MILLISECOND,
    };
    s->role = options->role;
    s->epoch = options->epoch;
    s->max_inflated = options->max_inflated ? options->max_inflated : 16 << 20;
    s->consent.state = options->bypass_consent ? SW_XENIA_BYPASS : SW_XENIA_AWAITING_REQUEST;
    memcpy(s->binding, options->binding, sizeof s->binding);
    memcpy(s->peer_key, options->peer_key, sizeof s->peer_key);
    sw_signing_key_init(&s->identity, options->seed);
    for (size_t type = 0; type < SW_COUNT(s->rules); type++)
        s->rules[type].senders = BOTH;
    add_rules(s, draft_rules, SW_COUNT(draft_rules));
    add_rules(s, options->rules, options->rule_count);
    sw_status status = sw_xenia_wire_init(&s->wire, options->key);
    if (status == SW_OK)
        *session = s;
    else
        sw_xenia_session_free(s);
    return status;
}

sw_status sw_xenia_session_new(const sw_xenia_options *options, sw_xenia_session **session)
{
    *session = NULL;
    sw_xenia_options ours;
    if (!SW_OPTIONS_READ(sw_xenia_options, &ours, options))
        return SW_ERR_ARGUMENT;
    sw_status status = make_session(&ours, session);
    sw_wipe(&ours, sizeof ours);
    return status;
}

void sw_xenia_session_free(sw_xenia_session *session)
{
    if (!session)
        return;
    sw_xenia_wire_release(&session->wire);
    sw_buffer_release(&session->scratch);
    sw_wipe_and_free(session, sizeof *session);
}

sw_status sw_xenia_session_rekey(sw_xenia_session *session, uint64_t now_ns,
                                 const uint8_t key[SW_XENIA_KEY_SIZE])
{
    return sw_xenia_wire_rekey(&session->wire, now_ns, key);
}

const sw_xenia_consent *sw_xenia_session_consent(const sw_xenia_session *session)
{
    return &session->consent;
}

static sw_status permit(const sw_xenia_session *s, uint64_t now, uint8_t type, unsigned sender)
{
    const sw_xenia_consent *consent = &s->consent;
    if (consent->state == SW_XENIA_BYPASS)
        return SW_OK;
    bool ungated = s->rules[type].ungated;
    sw_status status = ungated ? SW_OK : sw_xenia_gate(consent->state);
    if (status != SW_OK)
        return status;
    if (!ungated && now >= consent->expires_ns)
        return SW_ERR_NO_CONSENT;
    return s->rules[type].senders & sender && (ungated || consent->scope >= s->rules[type].scope)
               ? SW_OK
               : SW_ERR_FORBIDDEN;
}

/* From here on the wall clock has no say. */
static uint64_t deadline_of(sw_time time, uint64_t valid_until)
{
    uint64_t secs = valid_until - SW_MIN(valid_until, time.unix_ns / SW_SECOND);
    return secs < (UINT64_MAX - time.now_ns) / SW_SECOND ? time.now_ns + secs * SW_SECOND : UINT64_MAX;
}

/* Works out the state after a consent message, and changes nothing but message->applied. */
static sw_status foresee(const sw_xenia_session *s, sw_time time, sw_xenia_message *m, sw_xenia_consent *next)
{
    bool request = m->type == SW_XENIA_REQUEST;
    sw_xenia_step step = request                          ? XENIA_ASKED
                         : m->type == SW_XENIA_REVOCATION ? XENIA_REVOKED
                         : m->approved                    ? XENIA_APPROVED
                                                          : XENIA_DENIED;
    *next = s->consent;
    uint64_t unix_secs = time.unix_ns / SW_SECOND;
    if (request && next->state != SW_XENIA_BYPASS && unix_secs > m->time && unix_secs - m->time > SKEW_SECS)
        return SW_ERR_TOO_OLD;
    if (sw_xenia_observe(next, step, m->id) != XENIA_NO_VIOLATION)
        return SW_ERR_VIOLATION;
    m->applied = next->state != s->consent.state || next->request_id != s->consent.request_id;
    if (request && m->applied) {
        next->scope = m->scope;
        next->expires_ns = deadline_of(time, m->time);
    }
    return SW_OK;
}

static void apply(sw_xenia_session *s, const sw_xenia_message *message, const sw_xenia_consent *next)
{
    s->consent = *next;
    if (message->type == SW_XENIA_REQUEST && message->applied)
        s->request_digest = sw_xenia_digest_of(message->record);
}

static sw_status write_consent(sw_xenia_session *s, sw_writer *w, sw_xenia_message *m)
{
    uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE];
    const uint8_t *start = w->pos;
    bool bind = m->bind && m->type != SW_XENIA_REQUEST && m->id == s->consent.request_id;
    sw_xenia_fingerprint(fingerprint, s->wire.current.key, s->binding, s->epoch, m->id);
    sw_status status =
        sw_xenia_write_signed(w, m, bind ? s->request_digest.text : "", &s->identity, fingerprint);
    sw_buffer_release(&s->scratch);
    if (status == SW_OK && !sw_buffer_try_add(&s->scratch, start, (size_t)(w->pos - start)))
        status = SW_ERR_NO_MEMORY;
    m->record = sw_buffer_text(&s->scratch);
    return status;
}

static sw_status write_plaintext(sw_xenia_session *s, sw_writer *w, sw_xenia_message *message,
                                 const uint8_t **source)
{
    if (sw_xenia_is_consent(message->type))
        return write_consent(s, w, message);
    if (sw_xenia_is_frame(message->type))
        return sw_xenia_write_frame(w, message, &s->scratch, s->max_inflated);
    sw_reserve(w, message->data.len); /* it is encrypted from where it lies */
    *source = (const uint8_t *)message->data.at;
    return message->type < SW_XENIA_FIRST_OWN_TYPE ? SW_ERR_FORBIDDEN : w->err; /* the draft reserves those */
}

static sw_status seal_message(sw_xenia_session *s, sw_time time, sw_xenia_message *message, uint8_t *envelope,
                              size_t capacity, size_t *len)
{
    sw_writer w = { .pos = envelope, .left = capacity };
    sw_xenia_consent next;
    const uint8_t *source = NULL;
    bool is_consent = sw_xenia_is_consent(message->type);
    message->applied = false;
    sw_xenia_wire_expire(&s->wire, time.now_ns);
    sw_reserve(&w, SW_AEAD_NONCE_SIZE);
    sw_status status = permit(s, time.now_ns, message->type, s->role);
    if (status == SW_OK && is_consent)
        status = foresee(s, time, message, &next);
    if (status == SW_OK)
        status = write_plaintext(s, &w, message, &source);
    if (status == SW_OK)
        status = sw_reserve(&w, SW_AEAD_TAG_SIZE)
                     ? sw_xenia_wire_seal(&s->wire, message->type, source, envelope, capacity - w.left)
                     : SW_ERR_NO_SPACE;
    message->applied &= status == SW_OK;
    if (status != SW_OK)
        return status;
    if (is_consent)
        apply(s, message, &next);
    *len = capacity - w.left;
    return SW_OK;
}

SW_FIRST_RELEASED(sw_xenia_message, record, 72);

sw_status sw_xenia_session_seal(sw_xenia_session *s, sw_time time, sw_xenia_message *message,
                                uint8_t *envelope, size_t capacity, size_t *len)
{
    *len = 0;
    sw_xenia_message ours;
    if (!SW_SIZED_READ(sw_xenia_message, &ours, message))
        return SW_ERR_ARGUMENT;
    sw_status status = seal_message(s, time, &ours, envelope, capacity, len);
    sw_sized_copy(message, &ours);
    return status;
}

/* Both keys are always tried, so that the time taken does not tell which one it was (section 12.3.1). */
static bool is_of_this_session(const sw_xenia_session *s, const sw_xenia_message *message)
{
    const sw_xenia_key_slot *slots[] = { &s->wire.current, &s->wire.previous };
    bool found = false;
    for (size_t i = 0; i < SW_COUNT(slots) && slots[i]->set; i++) {
        uint8_t fingerprint[SW_XENIA_FINGERPRINT_SIZE];
        sw_xenia_fingerprint(fingerprint, slots[i]->key, s->binding, s->epoch, message->id);
        found |=
            sw_secrets_equal(fingerprint, message->record.at + SW_XENIA_FINGERPRINT_AT, sizeof fingerprint);
    }
    return found;
}

static sw_status read_consent(sw_xenia_session *s, sw_time time, sw_text plaintext, sw_xenia_message *message)
{
    sw_xenia_consent next;
    sw_status status = sw_xenia_read_signed(plaintext, message);
    if (status == SW_OK && (!sw_xenia_signed_by(message, s->peer_key) || !is_of_this_session(s, message)))
        status = SW_ERR_AUTH;
    if (status == SW_OK && (status = foresee(s, time, message, &next)) == SW_OK)
        apply(s, message, &next);
    return status;
}

static sw_status open_message(sw_xenia_session *s, sw_time time, uint8_t *envelope, size_t len,
                              sw_xenia_message *message)
{
    sw_status status =
        sw_xenia_wire_open(&s->wire, time.now_ns, envelope, len, &message->type, &message->previous_key);
    if (status == SW_OK)
        status = permit(s, time.now_ns, message->type, s->role ^ BOTH);
    if (status != SW_OK)
        return status;
    sw_text plaintext = { (const char *)envelope + SW_AEAD_NONCE_SIZE, len - SW_XENIA_OVERHEAD };
    if (sw_xenia_is_consent(message->type))
        return read_consent(s, time, plaintext, message);
    if (sw_xenia_is_frame(message->type))
        return sw_xenia_read_frame(plaintext, message, &s->scratch, s->max_inflated);
    message->data = plaintext;
    return SW_OK;
}

sw_status sw_xenia_session_open(sw_xenia_session *s, sw_time time, uint8_t *envelope, size_t len,
                                sw_xenia_message *message)
{
    if (message->size < sw_xenia_message_first_size)
        return SW_ERR_ARGUMENT;
    sw_xenia_message found = { .size = sizeof found };
    sw_status status = open_message(s, time, envelope, len, &found);
    sw_sized_copy(message, &found);
    return status;
}
