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
    [POST_QUANTUM] = { "subnetra_peer_post_quantum", "1 if the link's key came from an X-Wing exchange" },
    [KEY_AGE] = { "subnetra_peer_key_age_seconds", "age of the link's key; absent unless it was exchanged" },
    [FAILING] = { "subnetra_peer_rotation_failing", "1 if a link that should rotate has no fresh key" },
    [ROTATIONS] = { "subnetra_peer_rotations_total", "times that the link's key was replaced" },
    [FAILURES] = { "subnetra_peer_rotation_failures_total", "rotations that failed or fell overdue" },
};

static void add_peers(sw_buffer *out, const subnetra_reporter *r, const subnetra_report *report,
                      peer_metric metric)
{
    const sw_subnetra_config *config = r->tunnel->config;
    rt_metric_family(out, peer_metrics[metric].name, peer_metrics[metric].help);
    for (size_t i = 0; i < config->peer_count; i++) {
        const subnetra_peer_report *peer = &report->peers[i];
        if (metric >= POST_QUANTUM && !config->peers[i]->rotating)
            continue;
        sw_enrol_key_report key = metric >= POST_QUANTUM ? subnetra_key_of(r, i) : (sw_enrol_key_report){ 0 };
        const uint64_t values[PEER_METRICS] = {
            subnetra_peer_online(report, peer),
            subnetra_peer_age(report, peer),
            peer->rx_packets,
            peer->rx_bytes,
            peer->tx_packets,
            peer->tx_bytes,
            sw_enrol_key_is_exchanged(&key),
            subnetra_key_age(report, &key),
            key.state != SW_ENROL_KEY_FRESH,
            key.rotations,
            key.failures,
        };
        char id[8];
        snprintf(id, sizeof id, "%u", config->peers[i]->id);
        sw_label sources = sw_cidr_format(config->peers[i]->allowed_src);
        const rt_metric_label labels[] = {
            { "id", id }, { "allowed_src", sources.text }, { "name", config->peers[i]->name }, { 0 }
        };
        if ((metric != AGE || peer->seen) && (metric != KEY_AGE || sw_enrol_key_is_exchanged(&key)))
            rt_metric_sample(out, peer_metrics[metric].name, labels, values[metric]);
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
                         report.totals->counters[c]);
    }
    static const char offloads[] = "subnetra_offload_active";
    rt_metric_family(out, offloads, "1 if the offload is in use");
    rt_metric_by(out, offloads, "offload", "tso", r->tunnel->tun.offloads);
    rt_metric_by(out, offloads, "offload", "coalesce", report.totals->coalesce);
    rt_metric_by(out, offloads, "offload", "gso", report.totals->gso);
    rt_metric_by(out, offloads, "offload", "gro", r->tunnel->sockets.udp[0].gro);
    bool enrols = r->tunnel->config->enrol_address.port || (r->source && r->source->load);
    for (peer_metric metric = 0; metric < (enrols && r->source ? PEER_METRICS : POST_QUANTUM); metric++)
        add_peers(out, r, &report, metric);
    if (r->source && r->source->add_metrics)
        r->source->add_metrics(r->source->context, out);
    sw_buffer_release(&report.storage);
    return true;
}
