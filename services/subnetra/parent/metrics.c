/* The node's counters keep the names that stock's exporter gives them, so dashboards carry over. */
#include "runtime/metrics.h"

#include <stdio.h>

#include "mesh/cidr.h"
#include "services/subnetra/counters.h"
#include "services/subnetra/parent/report.h"

typedef enum {
    ONLINE,
    AGE,
    RX_PACKETS,
    RX_BYTES,
    TX_PACKETS,
    TX_BYTES,
    POST_QUANTUM,
    KEY_AGE,
    FAILING,
    ROTATIONS,
    FAILURES,
    PEER_METRICS
} peer_metric;

static const struct {
    const char *name, *help;
} peer_metrics[PEER_METRICS] = {
    [ONLINE] = { "subnetra_peer_online", "1 if the peer was heard within 90 seconds" },
    [AGE] = { "subnetra_peer_last_seen_age_seconds",
              "time since the peer was heard; absent if it never was" },
    [RX_PACKETS] = { "subnetra_peer_rx_packets_total", "authentic datagrams from the peer" },
    [RX_BYTES] = { "subnetra_peer_rx_bytes_total", "bytes of authentic datagrams from the peer" },
    [TX_PACKETS] = { "subnetra_peer_tx_packets_total", "datagrams sent to the peer" },
    [TX_BYTES] = { "subnetra_peer_tx_bytes_total", "bytes sent to the peer" },
    [POST_QUANTUM] = { "subnetra_peer_post_quantum",
                       "1 if the link's key came from a post-quantum exchange" },
    [KEY_AGE] = { "subnetra_peer_key_age_seconds", "age of the link's key; absent unless it was exchanged" },
    [FAILING] = { "subnetra_peer_rotation_failing", "1 if a link that should rotate has no fresh key" },
    [ROTATIONS] = { "subnetra_peer_rotations_total", "times that the link's key was replaced" },
    [FAILURES] = { "subnetra_peer_rotation_failures_total", "rotations that failed or fell overdue" },
};

static void add_peer(sw_buffer *out, const subnetra_report *report, const subnetra_peer_status *peer,
                     peer_metric metric)
{
    bool exchanged = sw_enrol_key_is_exchanged(&peer->key);
    if ((metric >= POST_QUANTUM && !peer->config.rotating) || (metric == AGE && !peer->traffic.seen) ||
        (metric == KEY_AGE && !exchanged))
        return;
    const uint64_t values[PEER_METRICS] = {
        [ONLINE] = subnetra_peer_online(report, peer),
        [AGE] = subnetra_peer_age(report, peer),
        [RX_PACKETS] = peer->traffic.rx_packets,
        [RX_BYTES] = peer->traffic.rx_bytes,
        [TX_PACKETS] = peer->traffic.tx_packets,
        [TX_BYTES] = peer->traffic.tx_bytes,
        [POST_QUANTUM] = exchanged,
        [KEY_AGE] = subnetra_key_age(report, peer),
        [FAILING] = peer->key.state != SW_ENROL_KEY_FRESH,
        [ROTATIONS] = peer->key.rotations,
        [FAILURES] = peer->key.failures,
    };
    char id[8];
    snprintf(id, sizeof id, "%u", peer->config.id);
    sw_label sources = sw_cidr_format(peer->config.allowed_src);
    const rt_metric_label labels[] = {
        { "id", id }, { "allowed_src", sources.text }, { "name", peer->config.name }, { 0 }
    };
    rt_metric_sample(out, peer_metrics[metric].name, labels, values[metric]);
}

static void add_peers(sw_buffer *out, const subnetra_report *report, peer_metric metric)
{
    rt_metric_family(out, peer_metrics[metric].name, peer_metrics[metric].help);
    for (size_t i = 0; i < report->count; i++)
        add_peer(out, report, &report->peers[i], metric);
}

static void add_paths(sw_buffer *out, const sw_mesh_counters *counters)
{
    static const char name[] = "subnetra_path_bytes_total";
    rt_metric_family(out, name, "bytes of this node's own packets on member links, by kind of path");
    for (sw_mesh_path_kind kind = 0; kind < SW_MESH_NO_PATH; kind++) {
        rt_metric_label labels[] = { { "path", sw_mesh_path_name(kind) }, { "direction", "rx" }, { 0 } };
        rt_metric_sample(out, name, labels, counters->rx_bytes[kind]);
        labels[1].value = "tx";
        rt_metric_sample(out, name, labels, counters->tx_bytes[kind]);
    }
}

bool subnetra_write_metrics(subnetra_reporter *r, sw_buffer *out)
{
    subnetra_report report;
    if (!subnetra_report_take(r, &report))
        return false;
    rt_metric_single(out, "subnetra_up", "always 1", 1);
    for (size_t c = 0; c < SUBNETRA_COUNTERS; c++) {
        char name[64];
        snprintf(name, sizeof name, "subnetra_%s_total", subnetra_counter_name(c));
        rt_metric_single(out, name, subnetra_counter_meaning(subnetra_counter_name(c)),
                         report.totals.counters[c]);
    }
    static const char offloads[] = "subnetra_offload_active";
    rt_metric_family(out, offloads, "1 if the offload is in use");
    rt_metric_by(out, offloads, "offload", "tso", r->tunnel->tun.offloads);
    rt_metric_by(out, offloads, "offload", "coalesce", report.totals.coalesce);
    rt_metric_by(out, offloads, "offload", "gso", report.totals.gso);
    rt_metric_by(out, offloads, "offload", "gro", r->tunnel->sockets.udp[0].gro);
    bool enrols = r->tunnel->config->enrol_address.port || (r->source && r->source->load);
    for (peer_metric metric = 0; metric < (enrols && r->source ? PEER_METRICS : POST_QUANTUM); metric++)
        add_peers(out, &report, metric);
    if (r->tunnel->config->mesh)
        add_paths(out, &report.totals.mesh);
    if (r->source && r->source->add_metrics)
        r->source->add_metrics(r->source->context, out);
    free(report.peers);
    return true;
}
