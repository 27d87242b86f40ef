#include "services/ofp/worker/agent_log.h"

#include <inttypes.h>

#include "runtime/format.h"

void ofp_agent_log_flush(ofp_agent_log *log)
{
    for (size_t i = 0; i < log->settings->offer_count; i++) {
        sw_text name = log->settings->offers[i].name;
        uint64_t count = log->agents[i].held_back;
        if (count)
            os_warn("held back %" PRIu64 " more line%s about the agent %.*s", count, rt_plural(count),
                    (int)name.len, name.at);
        log->agents[i].held_back = 0;
    }
    log->holding = false;
}

static void on_timer(void *context)
{
    ofp_agent_log_flush(context);
}

bool ofp_agent_log_start(ofp_agent_log *log, const ofp_settings *settings, struct event_base *base)
{
    *log = (ofp_agent_log){ settings, .agents = calloc(settings->offer_count + 1, sizeof *log->agents) };
    if (!log->agents)
        return false;
    return rt_event_init(&log->timer, base, -1, 0, on_timer, log);
}

bool ofp_agent_log_allows(ofp_agent_log *log, const ofp_offer *offer, ofp_agent_topic topic)
{
    ofp_agent_lines *lines = &log->agents[offer - log->settings->offers];
    if (os_log_allowed(&lines->limits[topic]))
        return true;
    lines->held_back++;
    if (!log->holding)
        rt_event_at(&log->timer, lines->limits[topic].quiet_until);
    log->holding = true;
    return false;
}
