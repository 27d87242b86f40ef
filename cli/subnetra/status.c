/* `status` for people. It is drawn from the JSON reply, and leaves out what a stock daemon does not tell. */
#include <fnmatch.h>
#include <inttypes.h>

#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/commands.h"
#include "os/log.h"
#include "services/subnetra/counters.h"

static uint64_t number(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static void add_string(sw_buffer *out, const char *before, const json_t *object, const char *key,
                       const char *after)
{
    const char *value = json_string_value(json_object_get(object, key));
    if (!value || !*value)
        return;
    sw_buffer_printf(out, "%s", before);
    rt_add_untrusted(out, value);
    sw_buffer_printf(out, "%s", after);
}

static void add_offloads(sw_buffer *out, json_t *offloads)
{
    size_t active = 0;
    sw_buffer_printf(out, "  offloads: ");
    for (void *i = json_object_iter(offloads); i; i = json_object_iter_next(offloads, i)) {
        if (json_is_true(json_object_iter_value(i))) {
            sw_buffer_printf(out, "%s", active++ ? ", " : "");
            rt_add_untrusted(out, json_object_iter_key(i));
        }
    }
    sw_buffer_printf(out, "%s\n", active ? "" : "none");
}

static void add_node(sw_buffer *out, const json_t *status)
{
    const json_t *ports = json_object_get(status, "listen_ports"),
                 *counters = json_object_get(status, "counters");
    add_string(out, "interface: ", status, "tun", "\n");
    sw_buffer_printf(out, "  id: %" PRIu64, number(status, "local_id"));
    add_string(out, " (", status, "role", ")");
    add_string(out, "\n  address: ", status, "address", "");
    sw_buffer_printf(out, "\n  listening: %" PRIu64, number(status, "listen_port"));
    for (size_t i = 1; i < json_array_size(ports); i++)
        sw_buffer_printf(out, ", %" JSON_INTEGER_FORMAT, json_integer_value(json_array_get(ports, i)));
    sw_buffer_printf(out, "\n");
    add_offloads(out, json_object_get(status, "offloads"));
    sw_buffer_printf(out, "  transfer: %s received, %s sent, %s relayed\n",
                     rt_format_bytes(number(counters, "udp_rx_bytes")).text,
                     rt_format_bytes(number(counters, "udp_tx_bytes")).text,
                     rt_format_bytes(number(counters, "relay_bytes")).text);
}

/* Not a name that has yet to resolve, nor the placeholder that `init` gives a spoke. */
static bool has_endpoint(const json_t *peer)
{
    const char *endpoint = json_string_value(json_object_get(peer, "endpoint"));
    return endpoint && strcmp(endpoint, "0.0.0.0:0") != 0 && fnmatch("127.*:9", endpoint, 0) != 0;
}

static bool has_value(const json_t *object, const char *key, const char *value)
{
    const char *found = json_string_value(json_object_get(object, key));
    return found && strcmp(found, value) == 0;
}

static bool is_member_link(const json_t *peer)
{
    return has_value(peer, "link", "member");
}

static void add_path(sw_buffer *out, const json_t *peer)
{
    bool is_hub = has_value(peer, "name", "hub");
    sw_buffer_printf(out, "\n  path: ");
    if (has_value(peer, "path", "direct"))
        add_string(out, "direct to ", peer, "endpoint", "");
    else if (has_value(peer, "path", "relay"))
        sw_buffer_printf(out, "relayed by the hub, which cannot read it");
    else if (has_value(peer, "path", "tcp") &&
             (is_hub || !json_is_string(json_object_get(peer, "why_relayed"))))
        sw_buffer_printf(out, "by TCP, since UDP does not pass");
    else if (has_value(peer, "path", "tcp"))
        sw_buffer_printf(out, "relayed by the hub over TCP; the hub cannot read it");
    else
        sw_buffer_printf(out, "none: it is offline, or does not answer");
    if (json_is_number(json_object_get(peer, "rtt_ms")))
        sw_buffer_printf(out, ", round trip %.1f ms", json_number_value(json_object_get(peer, "rtt_ms")));
    if (number(peer, "mtu"))
        sw_buffer_printf(out, ", MTU %" PRIu64, number(peer, "mtu"));
    add_string(out, "\n  why relayed: ", peer, "why_relayed", "");
}

static void add_key(sw_buffer *out, const json_t *peer)
{
    const char *state = json_string_value(json_object_get(peer, "key"));
    if (!state)
        return;
    if (json_is_true(json_object_get(peer, "post_quantum")))
        sw_buffer_printf(out, "  key: post-quantum (%s), %s old, %" PRIu64 " rotation%s%s\n",
                         is_member_link(peer) ? "X25519 and ML-KEM-768" : "X-Wing",
                         rt_format_duration(number(peer, "key_age_seconds")).text, number(peer, "rotations"),
                         rt_plural(number(peer, "rotations")),
                         strcmp(state, "failing") == 0 ? "; ROTATION IS FAILING, and the log says why" : "");
    else
        sw_buffer_printf(out, "  key: %s\n",
                         strcmp(state, "fixed") == 0 ? "fixed, as old as the config; no post-quantum exchange"
                         : strcmp(state, "expired") == 0
                             ? "expired, so the link is stopped until a rotation succeeds"
                             : "none yet: the two have not met since this node started");
}

static void add_peer(sw_buffer *out, const json_t *peer, bool node_has_gso, bool in_mesh)
{
    sw_buffer_printf(out, "\npeer: %" PRIu64, number(peer, "id"));
    add_string(out, " (", peer, "name", ")");
    if (is_member_link(peer))
        add_path(out, peer);
    else if (has_endpoint(peer))
        add_string(out, "\n  endpoint: ", peer, "endpoint", "");
    else
        sw_buffer_printf(out, "\n  endpoint: not yet known");
    add_string(out, " (", peer, "host", ")");
    add_string(out, "\n  allowed sources: ", peer, "allowed_src", "\n");
    const json_t *routes = json_object_get(peer, "routes");
    for (size_t i = 0; i < json_array_size(routes); i++) {
        sw_buffer_printf(out, "%s", i ? ", " : "  routes: ");
        rt_add_untrusted(out, json_string_value(json_array_get(routes, i)));
    }
    sw_buffer_add(out, "\n", json_array_size(routes) > 0);
    if (has_value(peer, "link", "v1") && in_mesh)
        sw_buffer_printf(out, "  link: Subnetra v1, readable by the hub\n");
    add_key(out, peer);
    if (json_is_integer(json_object_get(peer, "last_seen_age_seconds")))
        sw_buffer_printf(out, "  last seen: %s ago\n",
                         rt_format_duration(number(peer, "last_seen_age_seconds")).text);
    else
        sw_buffer_printf(out, "  last seen: never\n");
    if (json_object_get(peer, "rx_bytes"))
        sw_buffer_printf(out, "  transfer: %s received, %s sent\n",
                         rt_format_bytes(number(peer, "rx_bytes")).text,
                         rt_format_bytes(number(peer, "tx_bytes")).text);
    if (node_has_gso && !is_member_link(peer) && json_is_false(json_object_get(peer, "gso")))
        sw_buffer_printf(out,
                         "  no gso: the path is too narrow for local_tun_mtu, so datagrams are fragmented\n");
}

void subnetra_add_drops(sw_buffer *out, json_t *status)
{
    json_t *counters = json_object_get(status, "counters");
    const char *heading = "\ndrops:\n";
    for (void *i = json_object_iter(counters); i; i = json_object_iter_next(counters, i)) {
        const char *name = json_object_iter_key(i), *cause = subnetra_counter_meaning(name);
        if (strncmp(name, "drop_", strlen("drop_")) != 0 || number(counters, name) == 0)
            continue;
        sw_buffer_printf(out, "%s  ", heading);
        rt_add_untrusted(out, name);
        sw_buffer_printf(out, ": %" PRIu64 "\n    %s\n", number(counters, name),
                         cause ? cause : "cause unknown");
        heading = "";
    }
}

json_t *subnetra_parse_status(const sw_buffer *reply)
{
    json_error_t error;
    json_t *status = json_loadb(reply->data, reply->len, 0, &error);
    if (!status)
        os_say("the node's status is not JSON: %s", error.text);
    return status;
}

static int print_summary(const sw_buffer *reply)
{
    json_t *status = subnetra_parse_status(reply);
    if (!status)
        return CLI_FAILED;
    const json_t *peers = json_object_get(status, "peers");
    bool gso = json_is_true(json_object_get(json_object_get(status, "offloads"), "gso"));
    bool in_mesh = json_is_true(json_object_get(status, "mesh"));
    sw_buffer out = { 0 };
    add_node(&out, status);
    for (size_t i = 0; i < json_array_size(peers); i++)
        add_peer(&out, json_array_get(peers, i), gso, in_mesh);
    subnetra_add_drops(&out, status);
    json_decref(status);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    sw_buffer reply = { 0 };
    int status = CLI_FAILED;
    if (subnetra_ask("status --json", &reply, 1)) {
        sw_buffer_add(&reply, "\n", 1);
        status = cli_value(call, "json") ? cli_print(&reply) : print_summary(&reply);
    }
    sw_buffer_release(&reply);
    return status;
}

const cli_command subnetra_status = {
    .name = "status",
    .summary = "Show the running node's peers, paths, traffic and drops",
    .details = "A member of the mesh lists the hub and its present links, and says why any is relayed.\n"
               "Each kind of drop that has happened is listed with its likely cause.",
    .example = "sudo sealwire subnetra status",
    .options = (const cli_option[]){ { "json", NULL, "Print JSON, with stock's keys and more" }, { 0 } },
    .run = run,
};
