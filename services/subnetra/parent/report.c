#include "services/subnetra/parent/report.h"

#include <inttypes.h>

#include "mesh/cidr.h"
#include "os/clock.h"
#include "runtime/format.h"
#include "services/subnetra/counters.h"
#include "services/subnetra/environment.h"

enum { ONLINE_SECONDS = 90 };

/* Two clocks never read quite the same distance apart. Follow only real steps, so that last_seen_wall_ns
 * holds still between datagrams. */
static void follow_wall_clock(subnetra_reporter *r, uint64_t now)
{
    uint64_t offset = os_wall_clock() - now, slack = 100 * SW_MILLISECOND;
    if (offset - r->wall_offset + slack > 2 * slack)
        r->wall_offset = offset;
}

static int compare_id(const void *id, const void *link)
{
    return *(const uint16_t *)id - ((const sw_mesh_link_report *)link)->id;
}

static void take_link(subnetra_peer_status *peer, const sw_mesh_link_report *link)
{
    peer->link = *link;
    peer->key = (sw_enrol_key_report){ .since_ns = link->key_ns, .rotations = link->rotations };
    if (link->has_key)
        peer->key.state = link->key_is_overdue ? SW_ENROL_KEY_FAILING : SW_ENROL_KEY_FRESH;
}

static void add_configured(const subnetra_reporter *r, const subnetra_mesh_report *mesh,
                           const sw_subnetra_peer_config *config, subnetra_peer_status *peer)
{
    const sw_mesh_link_report *link =
        mesh->count ? bsearch(&config->id, mesh->links, mesh->count, sizeof *link, compare_id) : NULL;
    *peer = (subnetra_peer_status){ .config = *config, .link.path = SW_MESH_NO_PATH };
    if (!config->rotating)
        peer->key.state = SW_ENROL_KEY_FIXED;
    else if (!config->member_link)
        peer->key = r->source->key_of(r->source->context, config->id);
    else if (link)
        take_link(peer, link);
}

static void add_other_members(const sw_subnetra_config *config, const subnetra_mesh_report *mesh,
                              subnetra_report *report)
{
    for (const sw_mesh_link_report *link = mesh->links; link && link < mesh->links + mesh->count; link++) {
        if (link->id == config->peers[0]->id)
            continue;
        subnetra_peer_status *peer = &report->peers[report->count++];
        peer->config = (sw_subnetra_peer_config){
            .id = link->id, .allowed_src = { link->address, 32 }, .rotating = true, .member_link = true
        };
        memcpy(peer->config.name, link->name, sizeof link->name);
        take_link(peer, link);
    }
}

static bool add_traffic(subnetra_tunnel *t, subnetra_report *report)
{
    uint16_t ids[2 * SW_SUBNETRA_MAX_PEERS];
    sw_buffer answer = { 0 };
    for (size_t i = 0; i < report->count; i++)
        ids[i] = report->peers[i].config.id;
    if (!subnetra_packet_report(&t->packet, ids, report->count, &answer))
        return false;
    const subnetra_totals *totals = (const void *)answer.data;
    const subnetra_peer_report *traffic = (const void *)(totals + 1);
    report->totals = *totals;
    for (size_t i = 0; i < report->count; i++) {
        subnetra_peer_status *peer = &report->peers[i];
        peer->traffic = traffic[i];
        if (peer->config.member_link)
            peer->traffic.endpoint = peer->link.remote.port ? peer->link.remote : sw_endpoint_ipv4(0, 0);
    }
    sw_buffer_release(&answer);
    return true;
}

/* False if out of memory. */
static bool list_peers(const subnetra_reporter *r, const subnetra_mesh_report *mesh, subnetra_report *report)
{
    const sw_subnetra_config *config = r->tunnel->config;
    *report = (subnetra_report){ .count = config->peer_count };
    report->peers = calloc(config->peer_count + mesh->count + 1, sizeof *report->peers);
    if (!report->peers)
        return false;
    for (size_t i = 0; i < report->count; i++)
        add_configured(r, mesh, config->peers[i], &report->peers[i]);
    if (config->role == SW_SUBNETRA_SPOKE)
        add_other_members(config, mesh, report);
    return true;
}

bool subnetra_report_take(subnetra_reporter *r, subnetra_report *report)
{
    subnetra_tunnel *t = r->tunnel;
    subnetra_mesh_report mesh = subnetra_mesh_take_report(&t->mesh);
    bool listed = list_peers(r, &mesh, report);
    rt_message_release(&mesh.storage);
    if (!listed || !add_traffic(t, report)) {
        free(report->peers);
        return false;
    }
    report->now = os_now();
    follow_wall_clock(r, report->now);

    uint64_t *counters = report->totals.counters;
    counters[SUBNETRA_DROP_CONTROL_INVALID] = mesh.invalid;
    counters[SUBNETRA_DROP_TUN_KERNEL] = os_tun_overflows(t->tun.name);
    counters[SUBNETRA_DROP_UDP_KERNEL] = t->closed_overflows;
    for (size_t i = 0; i < t->sockets.count; i++)
        counters[SUBNETRA_DROP_UDP_KERNEL] += os_udp_overflows(&t->sockets.udp[i]);
    return true;
}

uint64_t subnetra_key_age(const subnetra_report *report, const subnetra_peer_status *peer)
{
    return (report->now - SW_MIN(peer->key.since_ns, report->now)) / SW_SECOND;
}

uint64_t subnetra_peer_age(const subnetra_report *report, const subnetra_peer_status *peer)
{
    return (report->now - SW_MIN(peer->traffic.last_seen, report->now)) / SW_SECOND;
}

bool subnetra_peer_online(const subnetra_report *report, const subnetra_peer_status *peer)
{
    if (peer->config.member_link)
        return peer->link.path != SW_MESH_NO_PATH;
    return peer->traffic.seen && subnetra_peer_age(report, peer) <= ONLINE_SECONDS;
}

static uint64_t last_seen_wall(const subnetra_reporter *r, const subnetra_peer_report *peer)
{
    int64_t wall = (int64_t)(peer->last_seen + r->wall_offset);
    return peer->seen ? (uint64_t)SW_MAX(wall, 1) : 0;
}

/* ---- Stock's text, which its scripts parse ---- */

static void add_stock_traffic(sw_buffer *out, const uint64_t *counters)
{
    static const char *const flows[] = { "tun_rx", "udp_tx", "udp_rx", "tun_tx", "relay " };
    sw_buffer_printf(out, "traffic:\n");
    for (size_t i = 0; i < SW_COUNT(flows); i++)
        sw_buffer_printf(out, "  %s packets=%" PRIu64 " bytes=%" PRIu64 "\n", flows[i], counters[2 * i],
                         counters[2 * i + 1]);
    sw_buffer_printf(out, "  endpoint_learned=%" PRIu64 "\n  keepalive rx=%" PRIu64 " tx=%" PRIu64 "\n",
                     counters[SW_SUBNETRA_UDP_ENDPOINT_LEARNED], counters[SW_SUBNETRA_KEEPALIVE_RX],
                     counters[SW_SUBNETRA_KEEPALIVE_TX]);
}

static void add_stock_drops(sw_buffer *out, const char *side, const uint64_t *counters, size_t first,
                            size_t last)
{
    sw_buffer_printf(out, "  %s:", side);
    for (size_t c = first; c <= last; c++)
        sw_buffer_printf(out, " %s=%" PRIu64, subnetra_counter_name(c) + strlen("drop_tun_"), counters[c]);
    sw_buffer_printf(out, "\n");
}

void subnetra_write_stock_status(subnetra_reporter *r, sw_buffer *out)
{
    subnetra_report report;
    if (!subnetra_report_take(r, &report))
        return;
    sw_buffer_printf(out,
                     "subnetra v" SUBNETRA_STOCK_VERSION " [running]\n"
                     "mode=raw_direct local_id=%u udp_port=%u tun=%s peers=%zu\npeers:\n",
                     r->tunnel->config->local_id, r->tunnel->sockets.udp[0].port, r->tunnel->tun.name,
                     r->tunnel->config->peer_count);
    for (size_t i = 0; i < r->tunnel->config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = r->tunnel->config->peers[i];
        sw_buffer_printf(out, "  id=%u%s%s endpoint=%s allowed_src=%s last_seen_wall_ns=%" PRIu64 "\n",
                         peer->id, peer->name[0] ? " name=" : "", peer->name,
                         sw_endpoint_format(&report.peers[i].traffic.endpoint).text,
                         sw_cidr_format(peer->allowed_src).text, last_seen_wall(r, &report.peers[i].traffic));
    }
    const uint64_t *counters = report.totals.counters;
    add_stock_traffic(out, counters);
    sw_buffer_printf(out, "drops:\n");
    add_stock_drops(out, "tun", counters, SW_SUBNETRA_DROP_TUN_NOT_IPV4, SW_SUBNETRA_DROP_TUN_SEND_ERR);
    add_stock_drops(out, "udp", counters, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER, SW_SUBNETRA_DROP_UDP_SEND_ERR);
    free(report.peers);
}

/* ---- JSON: in each object stock's keys in stock's order, then ours ---- */

static json_t *json_routes(const sw_subnetra_peer_config *peer)
{
    json_t *routes = json_array();
    for (size_t i = 0; i < peer->route_count; i++)
        rt_json_append(&routes, json_string(sw_cidr_format(peer->routes[i]).text));
    return routes;
}

static json_t *json_link(const subnetra_peer_status *peer)
{
    const sw_mesh_link_report *link = &peer->link;
    bool is_member = peer->config.member_link;
    // clang-format off
    return json_pack("{ss sb ss? ss? so so}",
        "link", is_member ? "member" : "v1",
        "readable_by_hub", !is_member,
        "path", is_member ? sw_mesh_path_name(link->path) : NULL,
        "why_relayed", sw_mesh_why_text(link->why),
        "rtt_ms", link->rtt_ns ? json_real((double)link->rtt_ns / SW_MILLISECOND) : json_null(),
        "mtu", link->mtu ? json_integer(link->mtu) : json_null());
    // clang-format on
}

static json_t *json_peer(const subnetra_reporter *r, const subnetra_report *report,
                         const subnetra_peer_status *status)
{
    static const char *const states[] = { "none", "fresh", "failing", "expired", "fixed" };
    const sw_subnetra_peer_config *config = &status->config;
    const subnetra_peer_report *peer = &status->traffic;
    sw_enrol_key_report key = status->key;
    bool exchanged = sw_enrol_key_is_exchanged(&key);
    // clang-format off
    return json_pack("{si ss ss ss sI so sb ss* sI sI sI sI sb so ss so sb sI sI}",
        "id", config->id,
        "name", config->name,
        "endpoint", sw_endpoint_format(&peer->endpoint).text,
        "allowed_src", sw_cidr_format(config->allowed_src).text,
        "last_seen_wall_ns", (json_int_t)last_seen_wall(r, peer),
        "last_seen_age_seconds", peer->seen ? json_integer((json_int_t)subnetra_peer_age(report, status)) : json_null(),
        "online", subnetra_peer_online(report, status),
        "host", config->host,
        "rx_packets", (json_int_t)peer->rx_packets,
        "rx_bytes", (json_int_t)peer->rx_bytes,
        "tx_packets", (json_int_t)peer->tx_packets,
        "tx_bytes", (json_int_t)peer->tx_bytes,
        "gso", peer->gso,
        "routes", json_routes(config),
        "key", states[key.state],
        "key_age_seconds", exchanged ? json_integer((json_int_t)subnetra_key_age(report, status)) : json_null(),
        "post_quantum", exchanged,
        "rotations", (json_int_t)key.rotations,
        "rotation_failures", (json_int_t)key.failures);
    // clang-format on
}

static json_t *json_before_peers(const subnetra_reporter *r)
{
    return json_pack("{si ss ss si si ss}", "schema_version", 1, "version", SUBNETRA_STOCK_VERSION, "mode",
                     "raw_direct", "local_id", r->tunnel->config->local_id, "listen_port",
                     r->tunnel->sockets.udp[0].port, "tun", r->tunnel->tun.name);
}

static json_t *json_after_peers(const subnetra_reporter *r, const subnetra_totals *totals)
{
    const sw_subnetra_config *config = r->tunnel->config;
    json_t *counters = json_object(), *ports = json_array();
    for (size_t c = 0; c < SUBNETRA_COUNTERS; c++)
        json_object_set_new(counters, subnetra_counter_name(c),
                            json_integer((json_int_t)totals->counters[c]));
    for (size_t i = 0; i < r->tunnel->sockets.count; i++)
        rt_json_append(&ports, json_integer(r->tunnel->sockets.udp[i].port));
    sw_label address = sw_cidr_format(config->local_tun_ip);
    bool from_file = !r->source || !r->source->load;
    // clang-format off
    return json_pack("{so ss ss ss? so so? s{sb sb sb sb} sb}",
        "counters", counters,
        "software", "sealwire " SW_VERSION,
        "role", subnetra_role_name(config->role),
        "address", config->has_local_tun_ip ? address.text : NULL,
        "listen_ports", ports,
        "config", from_file ? json_string(r->config_path.text) : NULL,
        "offloads", "tso", r->tunnel->tun.offloads, "coalesce", totals->coalesce, "gso", totals->gso, "gro", r->tunnel->sockets.udp[0].gro,
        "mesh", config->mesh);
    // clang-format on
}

/* A peer at a time: as one tree, 4,096 of them would take ten times the memory of the text. */
void subnetra_write_json_status(subnetra_reporter *r, sw_buffer *out)
{
    subnetra_report report;
    if (!subnetra_report_take(r, &report))
        return;
    sw_buffer_printf(out, "{");
    rt_add_json(out, json_before_peers(r), JSON_COMPACT | JSON_EMBED);
    sw_buffer_printf(out, ",\"peers\":[");
    for (size_t i = 0; i < report.count; i++) {
        sw_buffer_printf(out, "%s{", i ? "," : "");
        rt_add_json(out, json_peer(r, &report, &report.peers[i]), JSON_COMPACT | JSON_EMBED);
        sw_buffer_printf(out, ",");
        rt_add_json(out, json_link(&report.peers[i]), JSON_COMPACT | JSON_EMBED | JSON_REAL_PRECISION(4));
        sw_buffer_printf(out, "}");
    }
    sw_buffer_printf(out, "],");
    rt_add_json(out, json_after_peers(r, &report.totals), JSON_COMPACT | JSON_EMBED);
    sw_buffer_printf(out, "}");
    free(report.peers);
}
