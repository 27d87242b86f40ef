/* What the operator sees. Whoever knows a channel can spend its code's guesses, so none is ever shown. */
#include "runtime/metrics.h"
#include "services/xenia/relay/worker/relay.h"
#include "services/xenia/relay/worker/worker.h"

static const struct {
    const char *name, *explanation; /* without the second, it is only counted */
} reasons[DROP_REASONS] = {
    [DROP_FULL] = { "full", "the relay is full; see --max-connections" },
    [DROP_ADDRESS_FULL] = { "address_full", "that address has its share of --max-connections" },
    [DROP_DISPLACED] = { "displaced", "it had not greeted, and the relay is full; see --max-connections" },
    [DROP_BAD_GREETING] = { "bad_greeting", "it does not speak Xenia's rendezvous" },
    [DROP_GREETING_TIMEOUT] = { "greeting_timeout", "it did not greet in time" },
    [DROP_NO_SUCH_CHANNEL] = { "no_such_channel", "no host waits with its code" },
    [DROP_CHANNEL_TAKEN] = { "channel_taken", "another host waits with its code" },
    [DROP_OUT_OF_TURN] = { "out_of_turn", "it sent data before it was joined" },
    [DROP_HUNG_UP] = { "hung_up", NULL },
    [DROP_EXPIRED] = { "expired", "no technician came within --max-wait" },
    [DROP_IDLE] = { "idle", "nothing passed either way within --idle-timeout" },
    [DROP_NO_MEMORY] = { "no_memory", "out of memory" },
};

void relay_report_drop(relay *r, const sw_endpoint *remote, relay_reason reason)
{
    r->drops[reason]++;
    if (reasons[reason].explanation && os_log_allowed(&r->log_limits[reason]))
        os_warn("dropped %s: %s", sw_endpoint_format(remote).text, reasons[reason].explanation);
}

static void add_stages(sw_buffer *out, const relay *r)
{
    static const char name[] = "xenia_relay_connections";
    static const char *const stages[RELAY_STAGES] = { NULL, "greeting", "waiting", "joined" };
    rt_metric_family(out, name, "connections open now");
    for (size_t i = RELAY_GREETING; i < RELAY_STAGES; i++)
        rt_metric_by(out, name, "stage", stages[i], r->counts[i]);
}

static void add_drops(sw_buffer *out, const relay *r)
{
    static const char name[] = "xenia_relay_drops_total";
    rt_metric_family(out, name, "connections and sessions that were refused or broken off");
    for (size_t i = 0; i < DROP_REASONS; i++)
        rt_metric_by(out, name, "reason", reasons[i].name, r->drops[i]);
}

static int write_page(void *context, sw_text target, sw_buffer *out)
{
    const relay *r = context;
    (void)target;
    add_stages(out, r);
    rt_metric_single(out, "xenia_relay_max_connections", "how many connections may be open",
                     r->settings->max_connections);
    rt_metric_single(out, "xenia_relay_accepted_total", "connections that arrived",
                     r->listener.accepted + r->listener.refused);
    rt_metric_single(out, "xenia_relay_sessions_total", "hosts joined to a technician", r->sessions);
    rt_metric_single(out, "xenia_relay_bytes_total", "bytes passed on, either way", r->bytes);
    add_drops(out, r);
    return 200;
}

const rt_http_page xenia_relay_pages[] = { { "/metrics", RT_METRICS_CONTENT_TYPE, write_page }, { 0 } };
