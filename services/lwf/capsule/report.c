#include "services/lwf/capsule/report.h"

#include "runtime/metrics.h"

/* What may pass by itself, or by the operator's doing, is TRY_LATER: the mail then waits where it is. */
static const struct {
    const char *name;
    sw_lwf_verdict verdict;
    const char *explanation; /* without one, it is only counted */
} refusals[LWF_REFUSALS] = {
    [LWF_DUPLICATE] = { "duplicate", SW_LWF_COMMITTED, NULL },
    [LWF_TOO_OLD] = { "too_old", SW_LWF_REFUSED, "it is too old to be told from a replay" },
    [LWF_TOO_NEW] = { "too_new", SW_LWF_TRY_LATER, "it is dated over an hour ahead; check both clocks" },
    [LWF_IDS_FULL] = { "ids_full", SW_LWF_TRY_LATER, "the store of ids is full; see --max-ids" },
    [LWF_BAD_NAME] = { "name", SW_LWF_REFUSED, "its name is not allowed" },
    [LWF_BAD_BUNDLE] = { "bundle", SW_LWF_REFUSED, "the bundle is not sound" },
    [LWF_UNKNOWN_SENDER] = { "unknown_sender", SW_LWF_TRY_LATER, NULL },
    [LWF_WRONG_PSK] = { "psk", SW_LWF_TRY_LATER, "it does not decrypt; do both sides have the same psk?" },
    [LWF_DISK] = { "disk", SW_LWF_TRY_LATER, "it cannot be stored" },
    [LWF_QUOTA] = { "quota", SW_LWF_TRY_LATER, "a quota is full" },
    [LWF_NO_MAILBOX] = { "no_mailbox", SW_LWF_REFUSED, "there is no such mailbox here" },
    [LWF_BAD_TYPE] = { "type", SW_LWF_REFUSED, "it is not a kind that this command takes" },
    [LWF_TOO_LARGE] = { "too_large", SW_LWF_REFUSED, "it is too large" },
    [LWF_MAX_SIZE] = { "max_size", SW_LWF_TRY_LATER, "it is above --max-size, and stays at the relay" },
    [LWF_BAD_ARCHIVE] = { "archive", SW_LWF_REFUSED, "its directory cannot be unpacked" },
};

sw_lwf_verdict lwf_refuse(lwf_report *r, lwf_refusal why, const sw_lwf_id *sender, const char *detail)
{
    r->refusals[why]++;
    if (refusals[why].explanation && os_log_allowed(&r->refusal_limits[why]))
        os_warn("%s a message from %s: %s%s%s",
                refusals[why].verdict == SW_LWF_REFUSED ? "refused" : "put off",
                lwf_contacts_name_of(r->contacts, sender->cell).text, refusals[why].explanation,
                detail ? ": " : "", detail ? detail : "");
    return refusals[why].verdict;
}

/* Each has a limit of its own, or the first in a mailbox would always hide the others. */
static bool is_news(lwf_report *r, const uint8_t *cell)
{
    for (size_t i = 0; i < SW_COUNT(r->strangers); i++)
        if (memcmp(r->strangers[i].cell, cell, SW_LWF_CELL_SIZE) == 0)
            return os_log_allowed(&r->strangers[i].limit);
    for (size_t i = 0; i < SW_COUNT(r->strangers); i++) {
        if (os_log_allowed(&r->strangers[i].limit)) {
            memcpy(r->strangers[i].cell, cell, SW_LWF_CELL_SIZE);
            return true;
        }
    }
    return false;
}

void lwf_report_stranger(lwf_report *r, const sw_lwf_id *id)
{
    if (is_news(r, id->cell))
        os_warn("refused %s, which is not a contact", lwf_format_address(id).text);
}

void lwf_add_node_metrics(sw_buffer *out, const sw_lwf_node *node, const lwf_report *r)
{
    rt_metric_single(out, "lwf_sessions", "sessions open now", sw_lwf_node_counter(node, SW_LWF_SESSIONS));
    rt_metric_single(out, "lwf_handshakes_total", "handshakes completed",
                     sw_lwf_node_counter(node, SW_LWF_HANDSHAKES));
    rt_metric_single(out, "lwf_sessions_evicted_total", "sessions that made room for a newer one",
                     sw_lwf_node_counter(node, SW_LWF_EVICTIONS));
    rt_metric_single(out, "lwf_resends_total", "fragments sent again",
                     sw_lwf_node_counter(node, SW_LWF_RESENDS));
    rt_metric_single(out, "lwf_messages_total", "messages committed to disk", r->messages);
    rt_metric_single(out, "lwf_resumed_bytes_total", "bytes that were found on disk, and not sent again",
                     r->resumed_bytes);
    rt_metric_family(out, "lwf_refusals_total", "messages turned away, for now or for good");
    for (size_t i = 0; i < LWF_REFUSALS; i++)
        rt_metric_by(out, "lwf_refusals_total", "reason", refusals[i].name, r->refusals[i]);
}

void lwf_add_switch_metrics(sw_buffer *out, const lwf_switch_counters *n)
{
    rt_metric_single(out, "lwf_frames_received_total", "frames that arrived on a link", n->received);
    rt_metric_single(out, "lwf_frames_sent_total", "frames given to a link", n->sent);
    rt_metric_single(out, "lwf_frames_forwarded_total", "frames passed on for others", n->forwarded);
    rt_metric_single(out, "lwf_send_errors_total", "frames that a link did not take", n->send_errors);
    rt_metric_single(out, "lwf_tcp_connections", "TCP connections open now", n->tcp_links);
    rt_metric_single(out, "lwf_tcp_refused_total", "TCP connections that there was no room for",
                     n->tcp_refused);
    rt_metric_family(out, "lwf_drops_total", "frames dropped by the switch or the capsule");
    for (sw_lwf_drop drop = SW_LWF_DROP_LENGTH; drop < (sw_lwf_drop)LWF_DROP_REASONS; drop++)
        rt_metric_by(out, "lwf_drops_total", "reason", sw_lwf_drop_name(drop), n->drops[drop]);
}
