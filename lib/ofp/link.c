/* A link's life, and the frames that come in. */
#include "ofp/link.h"

static const char *const reason_names[] = {
    [SW_OFP_NO_REASON] = "none",
    [SW_OFP_REFUSED_BY_PEER] = "refused_by_peer",
    [SW_OFP_NO_HANDSHAKE] = "no_handshake",
    [SW_OFP_WRONG_VERSION] = "wrong_version",
    [SW_OFP_WRONG_SECRET] = "wrong_secret",
    [SW_OFP_BAD_ID] = "bad_id",
    [SW_OFP_OWN_ID] = "own_id",
    [SW_OFP_BAD_NONCE] = "bad_nonce",
    [SW_OFP_REPLAYED_NONCE] = "replayed_nonce",
    [SW_OFP_BAD_SIGNATURE] = "bad_signature",
    [SW_OFP_PIN_MISMATCH] = "pin_mismatch",
    [SW_OFP_NOT_PINNED] = "not_pinned",
    [SW_OFP_OLD_DIALECT] = "old_dialect",
    [SW_OFP_BAD_EPHEMERAL] = "bad_ephemeral",
    [SW_OFP_BAD_LENGTH] = "bad_length",
    [SW_OFP_BAD_MAC] = "bad_mac",
    [SW_OFP_BAD_JSON] = "bad_json",
    [SW_OFP_REFLECTED] = "reflected",
    [SW_OFP_TIMED_OUT] = "timed_out",
    [SW_OFP_FULL] = "full",
    [SW_OFP_UNKNOWN_TAG] = "unknown_tag",
    [SW_OFP_REPEATED] = "repeated",
    [SW_OFP_UNAWAITED] = "unawaited",
    [SW_OFP_RATE_LIMITED] = "rate_limited",
    [SW_OFP_TOO_LARGE] = "too_large",
    [SW_OFP_NO_SUCH_AGENT] = "no_such_agent",
};

const char *sw_ofp_reason_name(sw_ofp_reason reason)
{
    return (size_t)reason < SW_COUNT(reason_names) ? reason_names[reason] : NULL;
}

static sw_status start(sw_ofp_node *node, uint64_t now, const char *address, unsigned dialects,
                       sw_ofp_link **made)
{
    struct {
        uint8_t id[16], nonce[16], ephemeral[SW_CURVE_KEY_SIZE];
    } random;
    sw_ofp_link *link = *made = calloc(1, sizeof *link);
    if (!link)
        return SW_ERR_NO_MEMORY;
    link->node = node;
    link->dialects = dialects;
    link->frame_deadline = now + node->options.handshake_timeout_ms * SW_MILLISECOND;
    LIST_INSERT_HEAD(&node->links, link, siblings);
    node->random(&random, sizeof random);
    sw_uuid_format(link->id_prefix, random.id);
    sw_uuid_format(link->nonce, random.nonce);
    memcpy(link->ephemeral, random.ephemeral, sizeof link->ephemeral);
    sw_wipe(&random, sizeof random);
    sw_buffer_printf(&link->address, "%s", address ? address : "");
    return link->address.err;
}

static sw_status keep_if_ok(sw_status status, sw_ofp_link **link)
{
    if (status != SW_OK) {
        sw_ofp_link_free(*link);
        *link = NULL;
    }
    return status;
}

sw_status sw_ofp_link_accept(sw_ofp_node *node, uint64_t now_ns, const char *address, unsigned dialects,
                             sw_ofp_link **link)
{
    return keep_if_ok(start(node, now_ns, address, dialects, link), link);
}

sw_status sw_ofp_link_dial(sw_ofp_node *node, uint64_t now_ns, const char *address, const char *peer_id,
                           sw_ofp_dialect dialect, sw_ofp_link **link)
{
    *link = NULL;
    if (dialect > SW_OFP_BARE || (dialect & (dialect - 1)) ||
        (peer_id && !sw_ofp_id_is_valid(sw_text_of(peer_id))))
        return SW_ERR_ARGUMENT;
    sw_status status = start(node, now_ns, address, dialect, link);
    if (status == SW_OK) {
        (*link)->dialled = true;
        sw_buffer_printf(&(*link)->wanted_id, "%s", peer_id ? peer_id : "");
        status = (*link)->wanted_id.err ? SW_ERR_NO_MEMORY : sw_ofp_write_hello(*link);
    }
    return keep_if_ok(status, link);
}

void sw_ofp_link_free(sw_ofp_link *link)
{
    if (!link)
        return;
    sw_ofp_leave(link);
    LIST_REMOVE(link, siblings);
    link->node->queued_bytes -= link->queued_bytes;
    sw_ofp_debt *debts = (void *)link->debts.data;
    for (size_t i = 0; i < link->debts.len / sizeof *debts; i++)
        sw_buffer_release(&debts[i].id);
    sw_buffer_release(&link->debts);
    sw_buffer_release(&link->requests);
    sw_buffer_release(&link->address);
    sw_buffer_release(&link->wanted_id);
    sw_buffer_release(&link->in.bytes);
    sw_buffer_release(&link->out.bytes);
    sw_ofp_agents_release(&link->withdrawn);
    sw_seen_release(&link->ids);
    sw_ofp_message_release(&link->message);
    sw_wipe_and_free(link, sizeof *link);
}

const sw_ofp_peer *sw_ofp_link_peer(const sw_ofp_link *link)
{
    return link->entry ? &link->entry->visible : NULL;
}

/* ---- Frames ---- */

sw_text sw_ofp_link_output(const sw_ofp_link *link)
{
    return sw_bytes(sw_queue_head(&link->out), sw_queue_len(&link->out));
}

void sw_ofp_link_sent(sw_ofp_link *link, size_t len)
{
    link->out.taken += SW_MIN(len, sw_queue_len(&link->out));
    sw_queue_tidy(&link->out);
}

void sw_ofp_link_feed(sw_ofp_link *link, sw_text bytes)
{
    sw_queue_tidy(&link->in);
    if (link->state != OFP_CLOSED)
        sw_buffer_add(&link->in.bytes, bytes.at, bytes.len);
}

static const sw_ofp_event *take_frame(sw_ofp_link *link, uint64_t now, char *frame, size_t len)
{
    sw_text json = { frame, len - sw_ofp_mac_size(link) }, mac = { frame + json.len, sw_ofp_mac_size(link) };
    if (mac.len && !sw_ofp_mac_matches(mac, sw_text_of(link->session_key), json))
        return sw_ofp_close(link, SW_OFP_BAD_MAC, (sw_text){ 0 });
    sw_status status = sw_ofp_decode(&link->message, frame, json.len);
    if (status != SW_OK)
        return sw_ofp_close(link, status == SW_ERR_MALFORMED ? SW_OFP_BAD_JSON : SW_OFP_FULL, (sw_text){ 0 });
    if (link->state == OFP_GREETING)
        return sw_ofp_take_hello(link, now);
    return sw_ofp_is_response(link->message.kind) ? sw_ofp_take_response(link)
                                                  : sw_ofp_take_unasked(link, now);
}

static const sw_ofp_event *wait_for_more(sw_ofp_link *link, uint64_t now)
{
    sw_queue_tidy(&link->in);
    if (sw_queue_len(&link->in) && link->frame_deadline == UINT64_MAX)
        link->frame_deadline = now + link->node->options.frame_timeout_ms * SW_MILLISECOND;
    if (now >= link->frame_deadline)
        return sw_ofp_close(link, SW_OFP_TIMED_OUT, (sw_text){ 0 });
    return sw_ofp_expire_request(link, now);
}

/* Once the node's links hold too much between them, those that hold more than a share must go. */
static bool over_budget(sw_ofp_link *link)
{
    enum { BUDGET = 256 << 20, SHARE = 128 << 10 };
    size_t held = sw_queue_len(&link->in) + sw_queue_len(&link->out);
    link->node->queued_bytes += held - link->queued_bytes;
    link->queued_bytes = held;
    return held > SHARE && link->node->queued_bytes > BUDGET;
}

const sw_ofp_event *sw_ofp_link_next(sw_ofp_link *link, uint64_t now_ns)
{
    char *frame;
    size_t len;
    sw_ofp_message_release(&link->message);
    if (link->state == OFP_CLOSED)
        return NULL;
    if (link->superseded)
        return sw_ofp_close(link, SW_OFP_PIN_MISMATCH, sw_text_of(link->entry->visible.node_id));
    if (link->in.bytes.err || link->out.bytes.err || over_budget(link))
        return sw_ofp_close(link, SW_OFP_FULL, (sw_text){ 0 });
    sw_status status = sw_queue_take_frame(&link->in, sw_ofp_mac_size(link) + sizeof "{}" - 1,
                                           sw_ofp_max_frame(link), &frame, &len);
    if (status == SW_ERR_TRUNCATED)
        return wait_for_more(link, now_ns);
    if (status != SW_OK)
        return sw_ofp_close(link, SW_OFP_BAD_LENGTH, (sw_text){ 0 });
    link->frame_deadline = UINT64_MAX;
    return take_frame(link, now_ns, frame, len);
}

uint64_t sw_ofp_link_deadline(const sw_ofp_link *link)
{
    if (link->state == OFP_CLOSED)
        return UINT64_MAX;
    return link->superseded || link->in.bytes.err || link->out.bytes.err
               ? 0
               : SW_MIN(link->frame_deadline, sw_ofp_request_deadline(link));
}
