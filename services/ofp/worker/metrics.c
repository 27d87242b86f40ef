#include "runtime/metrics.h"

#include "services/ofp/worker/pages.h"
#include "services/ofp/worker/worker.h"

static void add_by_reason(sw_buffer *out, const char *name, const char *help, const uint64_t *counts,
                          sw_ofp_reason first, sw_ofp_reason last)
{
    rt_metric_family(out, name, help);
    for (sw_ofp_reason reason = first; reason <= last; reason++)
        rt_metric_by(out, name, "reason", sw_ofp_reason_name(reason), counts[reason]);
}

static void add_runs(sw_buffer *out, const ofp_jobs *jobs)
{
    static const char name[] = "ofp_agent_runs_total";
    static const char *const results[JOB_RESULTS] = { "ok", "failed", "timed_out", "too_much_output",
                                                      "busy" };
    size_t running = 0;
    rt_metric_family(out, name, "messages for our agents, by how they ended");
    for (size_t i = 0; i < JOB_RESULTS; i++)
        rt_metric_by(out, name, "result", results[i], jobs->results[i]);
    for (size_t i = 0; i < OFP_MAX_JOBS; i++)
        running += jobs->slots[i].offer != NULL;
    rt_metric_single(out, "ofp_agents_running", "agents at work now", running);
}

static int write_page(void *context, sw_text target, sw_buffer *out)
{
    const ofp_page_sources *sources = context;
    const ofp_connections *c = sources->connections;
    ofp_peer_counts counts = ofp_count_peers(c->node);
    (void)target;
    rt_metric_single(out, "ofp_connections", "connections open now", c->count);
    rt_metric_single(out, "ofp_connections_accepted_total", "connections accepted", c->listener.accepted);
    rt_metric_single(out, "ofp_connections_turned_away_total", "connections closed for want of room",
                     c->turned_away);
    rt_metric_single(out, "ofp_handshakes_total", "handshakes completed", c->handshakes);
    rt_metric_single(out, "ofp_requests_answered_total", "pings and discoveries answered", c->answered);
    rt_metric_single(out, "ofp_peers_connected", "peers with an open link", counts.connected);
    rt_metric_single(out, "ofp_peers_confirmed",
                     "connected peers that have sent a frame since their handshake", counts.confirmed);
    rt_metric_single(out, "ofp_peers_pinned", "ids pinned to a key", counts.pinned);
    add_by_reason(out, "ofp_links_closed_total", "links that were refused or broken off", c->closed,
                  SW_OFP_REFUSED_BY_PEER, SW_OFP_FULL);
    add_by_reason(out, "ofp_messages_dropped_total", "messages that were ignored or refused", c->dropped,
                  SW_OFP_UNKNOWN_TAG, SW_OFP_NO_SUCH_AGENT);
    add_runs(out, &c->jobs);
    return 200;
}

const rt_http_page ofp_metrics_pages[] = { { "/metrics", RT_METRICS_CONTENT_TYPE, write_page }, { 0 } };
