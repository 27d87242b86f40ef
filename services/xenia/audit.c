#include "services/xenia/audit.h"

#include <errno.h>
#include <inttypes.h>

#include "os/log.h"
#include "runtime/format.h"
#include "services/xenia/format.h"
#include "services/xenia/receipt.h"

typedef struct {
    sw_xenia_audit_options options;
    unsigned keys_seen;
    sw_buffer records, lines; /* sw_xenia_record[], and the line of each */
    json_t *requests, *notes;
} receipt;

/* Each of these three returns NULL, or what is wrong. */

static const char damaged[] = "this line is damaged", no_memory[] = "out of memory";

static const char *take_note(receipt *r, sw_text note)
{
    if (json_array_size(r->notes) == XENIA_MAX_NOTES)
        return "no session writes this many notes";
    if (note.len >= XENIA_NOTE_TEXT)
        return "no session writes a note this long";
    sw_buffer escaped = { 0 };
    rt_add_escaped(&escaped, note, "");
    rt_json_append(&r->notes, escaped.err ? NULL : json_string(sw_buffer_text(&escaped).at));
    sw_buffer_release(&escaped);
    return r->notes ? NULL : no_memory;
}

/* It is decoded over its own hex. */
static const char *take_record(receipt *r, sw_text type, sw_text hex, unsigned number)
{
    sw_xenia_record record = { .plaintext = { hex.at, hex.len / 2 } };
    if (!sw_hex_decode(&record.type, 1, type) || !sw_hex_decode((uint8_t *)hex.at, record.plaintext.len, hex))
        return damaged;
    if (r->records.len / sizeof record == SW_XENIA_MAX_RECORDS)
        return "no session writes this many records";
    sw_buffer_add(&r->records, &record, sizeof record);
    sw_buffer_add(&r->lines, &number, sizeof number);
    return r->records.err || r->lines.err ? no_memory : NULL;
}

static const char *take_line(receipt *r, sw_text line, unsigned number)
{
    sw_text word = sw_text_split(&line, ' '), value = sw_text_trim(line);
    unsigned role = sw_text_is(word, "host")         ? SW_XENIA_HOST
                    : sw_text_is(word, "technician") ? SW_XENIA_TECHNICIAN
                                                     : 0;
    if (word.len == 0)
        return NULL;
    if (!role)
        return sw_text_is(word, "note") ? take_note(r, value) : take_record(r, word, value, number);
    if (r->keys_seen & role)
        return "that key was already given";
    r->keys_seen |= role;
    uint8_t *key = role == SW_XENIA_HOST ? r->options.host_key : r->options.technician_key;
    return sw_hex_decode(key, SW_XENIA_KEY_SIZE, value) ? NULL : damaged;
}

static json_t *json_time(uint64_t unix_secs)
{
    return json_string(unix_secs < UINT64_C(1) << 37 ? rt_format_date(unix_secs).text : "never");
}

static void take_ceremony(void *context, const sw_xenia_ceremony *c)
{
    xenia_shown name, why;
    sw_label id;
    xenia_read_request(c->request, &name, &why);
    snprintf(id.text, sizeof id.text, "%" PRIu64, c->request->id);
    // clang-format off
    rt_json_append(&((receipt *)context)->requests, json_pack("{ss ss ss ss so ss sb ss? so}",
        "id", id.text,
        "name", name.text,
        "reason", why.text,
        "scope", xenia_scope_name(c->request->scope),
        "valid_until", json_time(c->request->time),
        "verdict", !c->response ? "unanswered" : c->response->approved ? "approved" : "denied",
        "bound", c->bound,
        "revoked_by", !c->revocation ? NULL : c->revoked_by == SW_XENIA_HOST ? "host" : "technician",
        "revoked_at", c->revocation ? json_time(c->revocation->time) : json_null()));
    // clang-format on
}

static bool check(receipt *r, const char *path, sw_text body)
{
    for (unsigned number = 2; body.at; number++) {
        const char *fault = take_line(r, sw_text_trim(sw_text_split(&body, '\n')), number);
        if (fault) {
            os_say("%s:%u: %s", path, number, fault);
            if (fault == damaged)
                os_hint("mail may have wrapped or altered it: ask for the file as an attachment");
            return false;
        }
    }
    size_t count = r->records.len / sizeof(sw_xenia_record);
    if (r->keys_seen != (SW_XENIA_HOST | SW_XENIA_TECHNICIAN) || count == 0) {
        os_say("%s is incomplete: it needs both keys and a request", path);
        return false;
    }
    sw_xenia_fault fault;
    sw_status status = sw_xenia_audit(&r->options, (const void *)r->records.data, count, &fault);
    if (status == SW_OK && !r->requests)
        status = SW_ERR_NO_MEMORY;
    if (fault.reason)
        os_say("%s:%u: this record does not hold: %s", path,
               ((const unsigned *)(const void *)r->lines.data)[fault.record], fault.reason);
    else if (status != SW_OK)
        os_say("cannot check %s: %s", path, sw_strerror(status));
    return status == SW_OK;
}

bool xenia_audit_file(const char *path, xenia_audit_report *report)
{
    receipt r = { .options = { sizeof r.options, .report = take_ceremony, .context = &r },
                  .requests = json_array(),
                  .notes = json_array() };
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path, xenia_receipt_format, &contents, &body);
    if (err == -ENOENT)
        os_say("cannot read %s: %s", path, strerror(ENOENT));
    bool holds = !err && check(&r, path, body);
    *report = (xenia_audit_report){ .requests = r.requests, .notes = r.notes };
    memcpy(report->host_key, r.options.host_key, sizeof report->host_key);
    memcpy(report->technician_key, r.options.technician_key, sizeof report->technician_key);
    sw_buffer_release(&r.records);
    sw_buffer_release(&r.lines);
    sw_buffer_release(&contents);
    return holds;
}

void xenia_audit_report_release(xenia_audit_report *report)
{
    json_decref(report->requests);
    json_decref(report->notes);
}
