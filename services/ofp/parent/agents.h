/* The parent's half of running an agent: its process and its time. */
#pragma once

#include "services/ofp/parent/to_worker.h"
#include "services/ofp/settings.h"

typedef struct {
    pid_t pid; /* 0: this slot is free */
    os_fds tie;
    rt_event timer;
    bool out_of_time;
} ofp_run;

/* It must stay in place. A zeroed one can be stopped. */
typedef struct {
    const ofp_settings *settings;
    ofp_to_worker worker;
    rt_event child_ended;
    ofp_run runs[OFP_MAX_JOBS];
} ofp_agents;

bool ofp_agents_start(ofp_agents *agents, const ofp_settings *settings, ofp_to_worker worker);
void ofp_agents_stop(ofp_agents *agents);

/* Each returns false if the message is NULL or makes no sense. */
bool ofp_agents_run(ofp_agents *agents, const ofp_run_message *message);
bool ofp_agents_kill(ofp_agents *agents, const ofp_job_message *message);
