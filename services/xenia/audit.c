#include "services/xenia/audit.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "os/log.h"
#include "runtime/format.h"
#include "services/xenia/format.h"
#include "services/xenia/receipt.h"

enum { TIME_SIZE = sizeof "2026-01-31T12:00:00Z" - 1, SIGNATURE_DIGITS = 2 * SW_SIGNATURE_SIZE };

typedef struct {
    xenia_audit_report *report;
    bool is_signed, should_be_signed; /* by its version, and by its approvals */
    unsigned keys_seen;
    const uint8_t *writer_key;
    sw_sha256_state hash; /* of the lines so far */
    sw_xenia_record records[SW_XENIA_MAX_RECORDS];
    unsigned record_lines[SW_XENIA_MAX_RECORDS];
    size_t record_count;
} audit;

/* ---- Lines. Each of these returns NULL, or what is wrong. ---- */

static const char damaged[] = "this line is damaged", no_memory[] = "out of memory";

static json_t *json_escaped(sw_text text)
{
    sw_buffer escaped = { 0 };
    rt_add_escaped(&escaped, text, "");
    json_t *string = escaped.err ? NULL : json_string(sw_buffer_text(&escaped).at);
    sw_buffer_release(&escaped);
    return string;
}

static const char *take_note(audit *a, sw_text note, const char *time)
{
    xenia_audit_report *report = a->report;
    if (json_array_size(report->notes) == XENIA_MAX_NOTES)
        return "no session writes this many notes";
    if (note.len >= XENIA_NOTE_TEXT)
        return "no session writes a note this long";
    rt_json_append(&report->notes, json_escaped(note));
    rt_json_append(&report->note_times, time ? json_string(time) : json_null());
    return report->notes && report->note_times ? NULL : no_memory;
}

/* Takes the signature off the end of the line. */
static const char *check_signature(const audit *a, sw_text *line)
{
    uint8_t signature[SW_SIGNATURE_SIZE];
    if (!a->writer_key || a->keys_seen != (SW_XENIA_HOST | SW_XENIA_TECHNICIAN))
        return "both keys and the writer must come before this line";
    if (line->len <= SIGNATURE_DIGITS || line->at[line->len - SIGNATURE_DIGITS - 1] != ' ')
        return damaged;
    line->len -= SIGNATURE_DIGITS + 1;
    if (!sw_hex_decode(signature, sizeof signature, sw_bytes(line->at + line->len + 1, SIGNATURE_DIGITS)))
        return damaged;
    sw_sha256_state hash = a->hash;
    sw_sha256_add(&hash, line->at, line->len);
    xenia_signed_line message = xenia_signed_line_of(hash);
    if (!sw_verify(signature, a->writer_key, &message, sizeof message))
        return "its signature does not hold: this line was changed, or one before it was changed, added or "
               "removed";
    return NULL;
}

static const char *take_signed_line(audit *a, sw_text line)
{
    xenia_audit_report *report = a->report;
    const char *fault = check_signature(a, &line);
    if (fault)
        return fault;
    sw_text word = sw_text_split(&line, ' '), when = line.at ? sw_text_split(&line, ' ') : line;
    sw_label time = { "" };
    if (!when.at || when.len != TIME_SIZE)
        return damaged;
    memcpy(time.text, when.at, when.len);
    sw_text_make_printable(time.text, TIME_SIZE + 1);
    if (sw_text_is(word, "start") == (report->started.text[0] != '\0'))
        return "a receipt has one start, before its notes and its end";
    if (sw_text_is(word, "start"))
        report->started = time;
    else if (sw_text_is(word, "end"))
        report->ended = time;
    else
        return take_note(a, line, time.text);
    return NULL;
}

/* It is decoded over its own hex. */
static const char *take_record(audit *a, sw_text type, sw_text hex, unsigned number)
{
    sw_xenia_record record = { .plaintext = { hex.at, hex.len / 2 } };
    if (!sw_hex_decode(&record.type, 1, type) || !sw_hex_decode((uint8_t *)hex.at, record.plaintext.len, hex))
        return damaged;
    if (a->record_count == SW_XENIA_MAX_RECORDS)
        return "no session writes this many records";
    a->record_lines[a->record_count] = number;
    a->records[a->record_count++] = record;
    return NULL;
}

static const char *take_key(audit *a, sw_xenia_role role, sw_text hex)
{
    if (a->keys_seen & role)
        return "that key was already given";
    a->keys_seen |= role;
    uint8_t *key = role == SW_XENIA_HOST ? a->report->host_key : a->report->technician_key;
    return sw_hex_decode(key, SW_XENIA_KEY_SIZE, hex) ? NULL : damaged;
}

static const char *take_writer(audit *a, sw_text name)
{
    bool is_host = sw_text_is(name, "host");
    if (a->writer_key)
        return "the writer was already given";
    if (!is_host && !sw_text_is(name, "technician"))
        return damaged;
    a->report->writer = is_host ? "host" : "technician";
    a->writer_key = is_host ? a->report->host_key : a->report->technician_key;
    return NULL;
}

static const char *sort_line(audit *a, sw_text line, unsigned number)
{
    sw_text rest = line, word = sw_text_split(&rest, ' '), value = sw_text_trim(rest);
    if (a->report->ended.text[0])
        return "no session writes after its end";
    if (sw_text_is(word, "host"))
        return take_key(a, SW_XENIA_HOST, value);
    if (sw_text_is(word, "technician"))
        return take_key(a, SW_XENIA_TECHNICIAN, value);
    if (a->is_signed && sw_text_is(word, "writer"))
        return take_writer(a, value);
    if (a->is_signed && (sw_text_is(word, "start") || sw_text_is(word, "note") || sw_text_is(word, "end")))
        return take_signed_line(a, line);
    if (sw_text_is(word, "note"))
        return take_note(a, value, NULL);
    return take_record(a, word, value, number);
}

/* Blank lines, and the space and line endings that mail may change, are not signed. */
static bool take_lines(audit *a, const char *path, sw_text body)
{
    sw_sha256_start(&a->hash);
    for (unsigned number = 2; body.at; number++) {
        sw_text line = sw_text_trim(sw_text_split(&body, '\n'));
        if (line.len == 0)
            continue;
        sw_sha256_state after = a->hash;
        sw_sha256_add(&after, line.at, line.len);
        sw_sha256_add(&after, "\n", 1);
        const char *fault = sort_line(a, line, number);
        a->hash = after;
        if (!fault)
            continue;
        os_say("%s:%u: %s", path, number, fault);
        if (fault == damaged)
            os_hint("mail may have wrapped or altered it: ask for the file as an attachment");
        return false;
    }
    return true;
}

/* ---- Consent ---- */

static json_t *json_time(uint64_t unix_secs)
{
    return json_string(unix_secs < UINT64_C(1) << 37 ? rt_format_date(unix_secs).text : "never");
}

static const char *verdict_of(const sw_xenia_ceremony *c)
{
    if (!c->response)
        return "unanswered";
    return c->response->approved ? "approved" : "denied";
}

static const char *revoker_of(const sw_xenia_ceremony *c)
{
    if (!c->revocation)
        return NULL;
    return c->revoked_by == SW_XENIA_HOST ? "host" : "technician";
}

static bool reason_is(const sw_xenia_message *answer, const char *reason)
{
    return answer && strcmp(xenia_read_answer(answer).text, reason) == 0;
}

static void on_ceremony(void *context, const sw_xenia_ceremony *c)
{
    audit *a = context;
    xenia_shown name, why;
    sw_label id;
    xenia_read_request(c->request, &name, &why);
    snprintf(id.text, sizeof id.text, "%" PRIu64, c->request->id);
    a->should_be_signed |= reason_is(c->response, XENIA_SIGNED_NOTES);
    // clang-format off
    rt_json_append(&a->report->requests, json_pack("{ss ss ss ss so ss sb ss? so sb}",
        "id", id.text,
        "name", name.text,
        "reason", why.text,
        "scope", xenia_scope_name(c->request->scope),
        "valid_until", json_time(c->request->time),
        "verdict", verdict_of(c),
        "bound", c->bound,
        "revoked_by", revoker_of(c),
        "revoked_at", c->revocation ? json_time(c->revocation->time) : json_null(),
        "expired", c->revoked_by == SW_XENIA_HOST && reason_is(c->revocation, XENIA_EXPIRY)));
    // clang-format on
}

static bool check_records(audit *a, const char *path)
{
    sw_xenia_audit_options options = { sizeof options, .report = on_ceremony, .context = a };
    sw_xenia_fault fault;
    memcpy(options.host_key, a->report->host_key, sizeof options.host_key);
    memcpy(options.technician_key, a->report->technician_key, sizeof options.technician_key);
    sw_status status = sw_xenia_audit(&options, a->records, a->record_count, &fault);
    if (status == SW_OK && (!a->report->requests || !a->report->notes || !a->report->note_times))
        status = SW_ERR_NO_MEMORY;
    if (fault.reason)
        os_say("%s:%u: this record does not hold: %s", path, a->record_lines[fault.record], fault.reason);
    else if (status != SW_OK)
        os_say("cannot check %s: %s", path, sw_strerror(status));
    return status == SW_OK;
}

static bool check(audit *a, const char *path, sw_text body)
{
    if (!take_lines(a, path, body))
        return false;
    if (a->keys_seen != (SW_XENIA_HOST | SW_XENIA_TECHNICIAN) || a->record_count == 0) {
        os_say("%s is incomplete: it needs both keys and a request", path);
        return false;
    }
    if (!check_records(a, path))
        return false;
    if ((a->is_signed || a->should_be_signed) && !a->report->started.text[0]) {
        os_say("%s was written with a signed start and signed notes, and they have been taken out", path);
        return false;
    }
    return true;
}

/* rt_state_read has checked the rest of the line. */
static bool is_first_version(sw_text contents)
{
    sw_text header = sw_text_trim(sw_text_split(&contents, '\n'));
    return header.len && header.at[header.len - 1] < '2';
}

bool xenia_audit_file(const char *path, xenia_audit_report *report)
{
    *report =
        (xenia_audit_report){ .requests = json_array(), .notes = json_array(), .note_times = json_array() };
    audit *a = calloc(1, sizeof *a);
    sw_buffer contents = { 0 };
    sw_text body;
    int err = a ? rt_state_read(path, xenia_receipt_format, &contents, &body) : -ENOMEM;
    if (!a || err == -ENOENT)
        os_say("cannot read %s: %s", path, strerror(-err));
    bool holds = false;
    if (!err) {
        a->report = report;
        a->is_signed = !is_first_version(sw_buffer_text(&contents));
        holds = check(a, path, body);
    }
    free(a);
    sw_buffer_release(&contents);
    return holds;
}

void xenia_audit_report_release(xenia_audit_report *report)
{
    json_decref(report->requests);
    json_decref(report->notes);
    json_decref(report->note_times);
}
