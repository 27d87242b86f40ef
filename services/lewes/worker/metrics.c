#include "services/lewes/worker/metrics.h"

#define PREFIX "nym_gateway_"
#define ADD_COUNTER(name, help) add(out, "counter", PREFIX "lp_" #name, help, m->name);

void lewes_metrics_init(lewes_metrics *m)
{
    static const uint32_t connection[] = { 1000,     5000,     10000,    30000,    60000,
                                           300000,   600000,   1800000,  3600000,  7200000,
                                           14400000, 28800000, 43200000, 86400000, 0 };
    static const uint32_t handshake[] = { 1, 5, 10, 50, 100, 250, 500, 1000, 2500, 5000, 10000, 0 };
    static const uint32_t registration[] = { 100, 250, 500, 1000, 2500, 5000, 10000, 30000, 0 };
    static const uint32_t forward[] = { 10, 50, 100, 250, 500, 1000, 2500, 5000, 10000, 0 };
    static const uint32_t wireguard[] = { 1, 5, 10, 50, 100, 250, 500, 1000, 2000, 0 };
    *m = (lewes_metrics){ .connection_time.bounds_ms = connection,
                          .handshake_time.bounds_ms = handshake,
                          .registration_time.bounds_ms = registration,
                          .forward_time.bounds_ms = forward,
                          .wireguard_time.bounds_ms = wireguard };
}

static void add(sw_buffer *out, const char *type, const char *name, const char *help, uint64_t value)
{
    rt_metric_family_of(out, type, name, help);
    rt_metric_sample(out, name, NULL, value);
}

static void add_readings(sw_buffer *out, const lewes_metrics *m, const lewes_listener *l, size_t forwards,
                         size_t queued)
{
    const sw_lewes_node *n = l->node;
    const struct {
        const char *type, *name, *help;
        uint64_t value;
    } readings[] = {
        { "gauge", PREFIX "active_lp_connections", "connections open", l->tcp.count },
        { "gauge", PREFIX "lp_sessions", "sessions open, with or without a connection",
          sw_lewes_node_counter(n, SW_LEWES_SESSIONS) },
        { "gauge", PREFIX "lp_handshakes_pending", "handshakes under way",
          sw_lewes_node_counter(n, SW_LEWES_PENDING_HANDSHAKES) },
        { "gauge", PREFIX "lp_forwards_open", "connections to exits", forwards },
        { "gauge", PREFIX "lp_registrations_queued", "registrations not yet answered", queued },
        { "gauge", PREFIX "lp_peers_active", "clients with a balance", m->gauges.active_peers },
        { "gauge", PREFIX "lp_store_up", "1 if the last metering reached the database", m->gauges.store_up },
        { "counter", PREFIX "lp_connections_total", "connections accepted", l->tcp.accepted },
        { "counter", PREFIX "lp_connections_refused", "connections closed at once, for a limit",
          l->tcp.refused },
        { "counter", PREFIX "lp_connection_bytes_received_total", "from clients", l->streams.bytes_received },
        { "counter", PREFIX "lp_connection_bytes_sent_total", "to clients", l->streams.bytes_sent },
        { "counter", PREFIX "lp_states_cleanup_handshake_removed", "handshakes wiped",
          sw_lewes_node_counter(n, SW_LEWES_HANDSHAKES_REMOVED) },
        { "counter", PREFIX "lp_states_cleanup_session_removed", "sessions wiped",
          sw_lewes_node_counter(n, SW_LEWES_SESSIONS_REMOVED) },
        { "counter", PREFIX "lp_states_cleanup_demoted_removed", "old keys wiped",
          sw_lewes_node_counter(n, SW_LEWES_OLD_KEYS_REMOVED) },
    };
    for (size_t i = 0; i < SW_COUNT(readings); i++)
        add(out, readings[i].type, readings[i].name, readings[i].help, readings[i].value);
}

void lewes_metrics_write(sw_buffer *out, const lewes_metrics *m, const lewes_listener *listener,
                         size_t forwards, size_t queued)
{
    add_readings(out, m, listener, forwards, queued);
    LEWES_COUNTERS(ADD_COUNTER)
    rt_metric_histogram(out, PREFIX "lp_connection_duration_seconds", "from accept to close",
                        &m->connection_time);
    rt_metric_histogram(out, PREFIX "lp_handshake_duration_seconds", "from ClientHello to Ack",
                        &m->handshake_time);
    rt_metric_histogram(out, PREFIX "lp_registration_duration_seconds", "from request to answer",
                        &m->registration_time);
    rt_metric_histogram(out, PREFIX "lp_forward_duration_seconds", "until the exit answers",
                        &m->forward_time);
    rt_metric_histogram(out, PREFIX "wg_peer_controller_channel_latency_seconds", "to add a peer",
                        &m->wireguard_time);
}
