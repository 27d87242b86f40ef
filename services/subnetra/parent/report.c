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

bool subnetra_report_take(subnetra_reporter *r, subnetra_report *report)
{
    *report = (subnetra_report){ 0 };
    if (!subnetra_packet_report(&r->tunnel->packet, r->tunnel->config, &report->storage))
        return false;
    report->totals = (void *)report->storage.data;
    report->peers = (const void *)(report->totals + 1);
    report->now = os_now();
    follow_wall_clock(r, report->now);

    uint64_t *counters = report->totals->counters;
    counters[SUBNETRA_DROP_TUN_KERNEL] = os_tun_overflows(r->tunnel->tun.name);
    counters[SUBNETRA_DROP_UDP_KERNEL] = r->tunnel->closed_overflows;
    for (size_t i = 0; i < r->tunnel->sockets.count; i++)
        counters[SUBNETRA_DROP_UDP_KERNEL] += os_udp_overflows(&r->tunnel->sockets.udp[i]);
    return true;
}

sw_enrol_key_report subnetra_key_of(const subnetra_reporter *r, size_t index)
{
    const sw_subnetra_peer_config *peer = r->tunnel->config->peers[index];
    return peer->rotating ? r->source->key_of(r->source->context, peer->id)
                          : (sw_enrol_key_report){ .state = SW_ENROL_KEY_FIXED };
}

uint64_t subnetra_key_age(const subnetra_report *report, const sw_enrol_key_report *key)
{
    return (report->now - key->since_ns) / SW_SECOND;
}

uint64_t subnetra_peer_age(const subnetra_report *report, const subnetra_peer_report *peer)
{
    return (report->now - SW_MIN(peer->last_seen, report->now)) / SW_SECOND;
}

bool subnetra_peer_online(const subnetra_report *report, const subnetra_peer_report *peer)
{
    return peer->seen && subnetra_peer_age(report, peer) <= ONLINE_SECONDS;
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
                         sw_endpoint_format(&report.peers[i].endpoint).text,
                         sw_cidr_format(peer->allowed_src).text, last_seen_wall(r, &report.peers[i]));
    }
    const uint64_t *counters = report.totals->counters;
    add_stock_traffic(out, counters);
    sw_buffer_printf(out, "drops:\n");
    add_stock_drops(out, "tun", counters, SW_SUBNETRA_DROP_TUN_NOT_IPV4, SW_SUBNETRA_DROP_TUN_SEND_ERR);
    add_stock_drops(out, "udp", counters, SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER, SW_SUBNETRA_DROP_UDP_SEND_ERR);
    sw_buffer_release(&report.storage);
}

/* ---- JSON: in each object stock's keys in stock's order, then ours ---- */

static json_t *json_routes(const sw_subnetra_peer_config *peer)
{
    json_t *routes = json_array();
    for (size_t i = 0; i < peer->route_count; i++)
        rt_json_append(&routes, json_string(sw_cidr_format(peer->routes[i]).text));
    return routes;
}

static json_t *json_peer(const subnetra_reporter *r, const subnetra_report *report, size_t index)
{
    const sw_subnetra_peer_config *config = r->tunnel->config->peers[index];
    const subnetra_peer_report *peer = &report->peers[index];
    static const char *const states[] = { "none", "fresh", "failing", "expired", "fixed" };
    sw_enrol_key_report key = subnetra_key_of(r, index);
    bool exchanged = sw_enrol_key_is_exchanged(&key);
    // clang-format off
    return json_pack("{si ss ss ss sI so sb ss* sI sI sI sI sb so ss so sb sI sI}",
        "id", config->id,
        "name", config->name,
        "endpoint", sw_endpoint_format(&peer->endpoint).text,
        "allowed_src", sw_cidr_format(config->allowed_src).text,
        "last_seen_wall_ns", (json_int_t)last_seen_wall(r, peer),
        "last_seen_age_seconds", peer->seen ? json_integer((json_int_t)subnetra_peer_age(report, peer)) : json_null(),
        "online", subnetra_peer_online(report, peer),
        "host", config->host,
        "rx_packets", (json_int_t)peer->rx_packets,
        "rx_bytes", (json_int_t)peer->rx_bytes,
        "tx_packets", (json_int_t)peer->tx_packets,
        "tx_bytes", (json_int_t)peer->tx_bytes,
        "gso", peer->gso,
        "routes", json_routes(config),
        "key", states[key.state],
        "key_age_seconds", exchanged ? json_integer((json_int_t)subnetra_key_age(report, &key)) : json_null(),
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
    return json_pack("{so ss ss ss? so so? s{sb sb sb sb}}",
        "counters", counters,
        "software", "sealwire " SW_VERSION,
        "role", subnetra_role_name(config->role),
        "address", config->has_local_tun_ip ? address.text : NULL,
        "listen_ports", ports,
        "config", from_file ? json_string(r->config_path.text) : NULL,
        "offloads", "tso", r->tunnel->tun.offloads, "coalesce", totals->coalesce, "gso", totals->gso, "gro", r->tunnel->sockets.udp[0].gro);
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
    for (size_t i = 0; i < r->tunnel->config->peer_count; i++) {
        sw_buffer_add(out, ",", i > 0);
        rt_add_json(out, json_peer(r, &report, i), JSON_COMPACT);
    }
    sw_buffer_printf(out, "],");
    rt_add_json(out, json_after_peers(r, report.totals), JSON_COMPACT | JSON_EMBED);
    sw_buffer_printf(out, "}");
    sw_buffer_release(&report.storage);
}
