/* The worker's half of running an agent: its pipes, and the reply. */
#pragma once

#include "core/queue.h"
#include "services/ofp/worker/agent_log.h"
#include "services/ofp/worker/to_parent.h"

typedef enum { JOB_OK, JOB_FAILED, JOB_TIMED_OUT, JOB_TOO_MUCH_OUTPUT, JOB_BUSY, JOB_RESULTS } ofp_job_result;

typedef struct ofp_jobs ofp_jobs;

/* A message that an agent is working on. */
typedef struct {
    ofp_jobs *jobs;
    const ofp_offer *offer; /* NULL: this slot is free */
    void *owner;            /* NULL once that has gone */
    uint64_t request;
    sw_queue input;
    sw_buffer output, errors;
    os_fds pipes;
    rt_event events[3];
} ofp_job;

/* Set the first part, start the log, and zero the rest. */
struct ofp_jobs {
    const ofp_settings *settings;
    ofp_to_parent *parent;
    void (*on_reply)(void *owner, uint64_t request, int32_t code, sw_text text);

    ofp_agent_log log;
    ofp_job slots[OFP_MAX_JOBS];
    uint64_t results[JOB_RESULTS];
};

/* False if the agent is busy. Else on_reply follows, and never from within. */
bool ofp_jobs_begin(ofp_jobs *jobs, void *owner, const char *peer_id, const sw_ofp_event *message);

/* Its agents finish all the same. */
void ofp_jobs_forget_owner(ofp_jobs *jobs, const void *owner);

/* What the parent reports. */
void ofp_job_started(ofp_job *job, os_fds *pipes);
void ofp_job_ended(ofp_job *job, int32_t status);
