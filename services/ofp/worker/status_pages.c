/* The daemon's four status routes, with its keys. Ours add `confirmed` to each peer. */
#include <event2/http.h>

#include "os/clock.h"
#include "runtime/format.h"
#include "services/ofp/pin_file.h"
#include "services/ofp/worker/pages.h"
#include "services/ofp/worker/worker.h"

enum {
    MAX_PAGE_SIZE = 100,
    MAX_NAMES = 4 << 20 /* bytes of agents' ids and names on a page: every peer waits while it is written */
};

static json_t *json_peer(const sw_ofp_peer *peer, size_t *room)
{
    size_t needed = 0;
    for (size_t i = 0; i < peer->agent_count; i++)
        needed += peer->agents[i]->id.len + peer->agents[i]->name.len;
    if (needed > *room)
        return NULL;
    *room -= needed;
    json_t *agents = json_array();
    for (size_t i = 0; i < peer->agent_count; i++) {
        const sw_ofp_agent *a = peer->agents[i];
        rt_json_append(&agents,
                       json_pack("{ss% ss%}", "id", a->id.at, a->id.len, "name", a->name.at, a->name.len));
    }
    sw_label since = rt_format_date((os_wall_clock() - (os_now() - peer->connected_at_ns)) / SW_SECOND);
    // clang-format off
    return json_pack("{ss ss% ss ss so ss%+ si sb}",
        "node_id", peer->node_id,
        "node_name", peer->node_name.at, peer->node_name.len,
        "address", peer->address,
        "state", peer->connected ? "Connected" : "Disconnected",
        "agents", agents,
        "connected_at", since.text, strcspn(since.text, "Z"), "+00:00", /* as the daemon spells it here */
        "protocol_version", 1,
        "confirmed", peer->confirmed);
    // clang-format on
}

ofp_peer_counts ofp_count_peers(const sw_ofp_node *node)
{
    ofp_peer_counts counts = { 0 };
    for (const sw_ofp_peer *peer; (peer = sw_ofp_node_peer(node, counts.known)); counts.known++) {
        counts.connected += peer->connected;
        counts.confirmed += peer->connected && peer->confirmed;
    }
    while (sw_ofp_node_pin(node, counts.pinned))
        counts.pinned++;
    return counts;
}

static json_t *json_status(const ofp_page_sources *sources)
{
    ofp_peer_counts counts = ofp_count_peers(sources->connections->node);
    sw_label address = sw_endpoint_format(&sources->connections->settings->listen);
    // clang-format off
    return json_pack("{sb sb ss ss ss ss sI sI sI ss sI}",
        "online", true,
        "enabled", true,
        "node_id", sources->identity->node_id,
        "listen_addr", address.text,
        "listen_address", address.text,
        "protocol_version", "ofp/1",
        "connected_peers", (json_int_t)counts.connected,
        "peer_count", (json_int_t)counts.connected,
        "total_peers", (json_int_t)counts.known,
        "identity_fingerprint", sources->identity->fingerprint,
        "pinned_peers", (json_int_t)counts.pinned);
    // clang-format on
}

/* There may be too many for a tree. */
static int write_pins(sw_buffer *body, const sw_ofp_node *node)
{
    size_t count = 0;
    sw_buffer_printf(body, "{\"items\":[");
    for (const sw_ofp_pin *pin; (pin = sw_ofp_node_pin(node, count)); count++) {
        sw_buffer_add(body, ",", count > 0);
        rt_add_json(body, ofp_json_pin(pin->node_id, pin->key), JSON_COMPACT | JSON_ENSURE_ASCII);
    }
    sw_buffer_printf(body, "],\"total\":%zu,\"offset\":0,\"limit\":null}", count);
    return HTTP_OK;
}

/* Leaves `value` alone if the query lacks it. False if it is not a number. */
static bool parameter(sw_text query, const char *name, uint64_t *value)
{
    while (query.at) {
        sw_text text = sw_text_split(&query, '&');
        if (sw_text_is(sw_text_split(&text, '='), name) && text.len)
            return sw_text_number(text, INT64_MAX, value);
    }
    return true;
}

static json_t *json_peers(const sw_ofp_node *node, uint64_t offset, uint64_t limit)
{
    json_t *items = json_array();
    size_t total = ofp_count_peers(node).known;
    size_t room = MAX_NAMES;
    for (uint64_t i = offset; items && i < total && i < offset + limit; i++)
        rt_json_append(&items, json_peer(sw_ofp_node_peer(node, (size_t)i), &room));
    return json_pack("{so sI sI sI}", "items", items, "total", (json_int_t)total, "offset",
                     (json_int_t)offset, "limit", (json_int_t)limit);
}

static const sw_ofp_peer *find_peer(const sw_ofp_node *node, sw_text escaped)
{
    char *copy = strndup(escaped.at, escaped.len);
    size_t len = 0;
    char *id = copy ? evhttp_uridecode(copy, false, &len) : NULL;
    const sw_ofp_peer *peer = NULL;
    for (size_t i = 0;
         id && (peer = sw_ofp_node_peer(node, i)) && !sw_text_is((sw_text){ id, len }, peer->node_id);)
        i++;
    free(copy);
    free(id);
    return peer;
}

static bool take_prefix(sw_text *text, const char *prefix)
{
    size_t len = strlen(prefix);
    bool found = text->len >= len && memcmp(text->at, prefix, len) == 0;
    if (found)
        *text = (sw_text){ text->at + len, text->len - len };
    return found;
}

/* With no `value` the server answers 503. */
static int respond(sw_buffer *body, int status, json_t *value)
{
    rt_add_json(body, value, JSON_COMPACT | JSON_ENSURE_ASCII);
    return status;
}

static int write_page(void *context, sw_text query, sw_buffer *body)
{
    const ofp_page_sources *sources = context;
    sw_text path = sw_text_split(&query, '?');
    uint64_t offset = 0, limit = MAX_PAGE_SIZE;
    const sw_ofp_peer *peer;
    take_prefix(&path, "/api/");
    take_prefix(&path, "v1/");
    ofp_pins_refresh(sources->connections->pins);
    if (sw_text_is(path, "network/status"))
        return respond(body, HTTP_OK, json_status(sources));
    if (sw_text_is(path, "network/trusted-peers"))
        return write_pins(body, sources->connections->node);
    if (sw_text_is(path, "peers") && parameter(query, "offset", &offset) && parameter(query, "limit", &limit))
        return respond(
            body, HTTP_OK,
            json_peers(sources->connections->node, offset, SW_MIN(limit, (uint64_t)MAX_PAGE_SIZE)));
    if (sw_text_is(path, "peers"))
        return respond(body, HTTP_BADREQUEST,
                       json_pack("{ss}", "error", "offset and limit are whole numbers"));
    if (take_prefix(&path, "peers/") && (peer = find_peer(sources->connections->node, path)))
        return respond(body, HTTP_OK, json_peer(peer, &(size_t){ MAX_NAMES }));
    return respond(body, HTTP_NOTFOUND, json_pack("{ss}", "error", "not found"));
}

const rt_http_page ofp_status_pages[] = { { "/api/", "application/json", write_page }, { 0 } };
