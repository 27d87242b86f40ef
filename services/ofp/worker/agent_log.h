/* What the log says of agents. Each agent has limits of its own, so that none can hide another's failure. */
#pragma once

#include "os/log.h"
#include "runtime/event.h"
#include "services/ofp/settings.h"

typedef enum { OFP_AGENT_FAILED, OFP_AGENT_NOT_UTF8, OFP_AGENT_SPOKE, OFP_AGENT_TOPICS } ofp_agent_topic;

typedef struct {
    os_log_limit limits[OFP_AGENT_TOPICS];
    uint64_t held_back;
} ofp_agent_lines;

/* It must stay in place. */
typedef struct {
    const ofp_settings *settings;
    ofp_agent_lines *agents; /* one for each offer */
    bool holding;
    rt_event timer;
} ofp_agent_log;

bool ofp_agent_log_start(ofp_agent_log *log, const ofp_settings *settings, struct event_base *base);

/* Whether to write this line. Those that are held back are counted, and the count is logged soon. */
bool ofp_agent_log_allows(ofp_agent_log *log, const ofp_offer *offer, ofp_agent_topic topic);

/* Logs those counts now. */
void ofp_agent_log_flush(ofp_agent_log *log);
