/* What a third party can check. */
#include "core/options.h"
#include "core/text.h"
#include "xenia/signed.h"

typedef struct {
    const sw_xenia_audit_options *options;
    sw_xenia_message *messages;
    sw_xenia_ceremony *ceremonies;
    size_t ceremony_count;
} audit;

static sw_xenia_ceremony *find(const audit *a, uint64_t id)
{
    for (size_t i = 0; i < a->ceremony_count; i++)
        if (a->ceremonies[i].request->id == id)
            return &a->ceremonies[i];
    return NULL;
}

static bool reason_starts(const sw_xenia_message *message, const char *prefix, size_t len)
{
    return message->data.len >= len && memcmp(message->data.at, prefix, len) == 0;
}

/* Without a digest only the fingerprint ties the two, and any request that the technician signs later has it
 * too. */
static const char *pair(const sw_xenia_message *request, const sw_xenia_message *answer, bool *bound)
{
    sw_xenia_digest digest = sw_xenia_digest_of(request->record);
    *bound = reason_starts(answer, digest.text, strcspn(digest.text, ":") + 1);
    if (*bound)
        return reason_starts(answer, digest.text, strlen(digest.text))
                   ? NULL
                   : "it answers another request than the one here";
    return memcmp(request->record.at + SW_XENIA_FINGERPRINT_AT, answer->record.at + SW_XENIA_FINGERPRINT_AT,
                  SW_XENIA_FINGERPRINT_SIZE) == 0
               ? NULL
               : "it is of another session than its request";
}

/* Each of these returns NULL, or what is wrong. */

static const char *take_answer(sw_xenia_ceremony *c, const sw_xenia_message *m, bool by_host)
{
    bool bound;
    const char *fault = c ? pair(c->request, m, &bound) : "its request is missing";
    if (fault)
        return fault;
    if (m->type == SW_XENIA_REVOCATION) {
        if (!c->revocation) { /* both sides may revoke at once */
            c->revocation = m;
            c->revoked_by = by_host ? SW_XENIA_HOST : SW_XENIA_TECHNICIAN;
        }
        return NULL;
    }
    if (c->response)
        return "its request was already answered";
    c->response = m;
    c->bound = bound;
    return NULL;
}

static const char *take(audit *a, const sw_xenia_record *record, sw_xenia_message *m)
{
    *m = (sw_xenia_message){ sizeof *m, .type = record->type };
    sw_status status =
        sw_xenia_is_consent(m->type) ? sw_xenia_read_signed(record->plaintext, m) : SW_ERR_MALFORMED;
    if (status != SW_OK)
        return status == SW_ERR_AUTH ? "its signature is wrong" : "it is not a consent message";
    /* With NULs in its reason, a message of one type can be passed off as another. */
    if (m->type != SW_XENIA_REQUEST && memchr(m->data.at, '\0', m->data.len))
        return "its reason holds a NUL";
    bool by_host = m->type != SW_XENIA_REQUEST && sw_xenia_signed_by(m, a->options->host_key);
    if (!by_host && (m->type == SW_XENIA_RESPONSE || !sw_xenia_signed_by(m, a->options->technician_key)))
        return "it is signed by the wrong key";
    sw_xenia_ceremony *ceremony = find(a, m->id);
    if (m->type != SW_XENIA_REQUEST)
        return take_answer(ceremony, m, by_host);
    if (ceremony)
        return "an earlier request has the same id";
    a->ceremonies[a->ceremony_count++].request = m;
    return NULL;
}

SW_FIRST_RELEASED(sw_xenia_audit_options, context, 88);

sw_status sw_xenia_audit(const sw_xenia_audit_options *options, const sw_xenia_record *records, size_t count,
                         sw_xenia_fault *fault)
{
    *fault = (sw_xenia_fault){ 0 };
    sw_xenia_audit_options ours;
    if (!SW_OPTIONS_READ(sw_xenia_audit_options, &ours, options))
        return SW_ERR_ARGUMENT;
    if (count > SW_XENIA_MAX_RECORDS)
        return SW_ERR_LIMIT;
    audit a = { &ours, calloc(count + 1, sizeof *a.messages), calloc(count + 1, sizeof *a.ceremonies), 0 };
    sw_status status = a.messages && a.ceremonies ? SW_OK : SW_ERR_NO_MEMORY;
    for (size_t i = 0; i < count && status == SW_OK; i++) {
        *fault = (sw_xenia_fault){ i, take(&a, &records[i], &a.messages[i]) };
        status = fault->reason ? SW_ERR_AUTH : SW_OK;
    }
    for (size_t i = 0; status == SW_OK && ours.report && i < a.ceremony_count; i++)
        ours.report(ours.context, &a.ceremonies[i]);
    free(a.messages);
    free(a.ceremonies);
    return status;
}
