/* The sandboxed process of `serve`, which holds every connection and parses every frame. */
#pragma once

#include <sys/queue.h>

#include "cli/ofp/settings.h"
#include "core/queue.h"
#include "os/log.h"
#include "os/socket.h"
#include "runtime/acceptor.h"
#include "runtime/event.h"
#include "runtime/http.h"

enum { OFP_REASONS = SW_OFP_NO_SUCH_AGENT + 1 };

/* What it inherits. */
typedef struct {
    const ofp_settings *settings;
    ofp_identity *identity;
    sw_buffer secret, pins;
} ofp_worker_start;

rt_child_main ofp_worker_main;

extern const rt_http_page ofp_status_pages[], ofp_metrics_pages[];

typedef struct ofp_worker ofp_worker;

typedef struct ofp_connection {
    ofp_worker *worker;
    TAILQ_ENTRY(ofp_connection) by_age;
    int fd;
    sw_ofp_link *link;
    const ofp_target *target; /* NULL if we accepted it */
    sw_label remote;
    rt_event readable, writable, timer;
    uint64_t probe_at, stalled_at;
    size_t jobs;
    bool proved; /* by a frame after the handshake, which cannot be a replay from an older connection */
    bool ended;  /* the peer will send no more */
    bool closed; /* we will send no more than is queued */
} ofp_connection;

/* A message that an agent is working on. */
typedef struct {
    ofp_worker *worker;
    const ofp_offer *offer;     /* NULL: this slot is free */
    ofp_connection *connection; /* NULL once that has gone */
    uint64_t request;
    sw_queue input;
    sw_buffer output, errors;
    os_fds pipes;
    rt_event events[3];
} ofp_job;

typedef enum { JOB_OK, JOB_FAILED, JOB_TIMED_OUT, JOB_TOO_MUCH_OUTPUT, JOB_BUSY, JOB_RESULTS } ofp_job_result;

typedef struct {
    uint64_t accepted, turned_away, handshakes, answered;
    uint64_t closed[OFP_REASONS], dropped[OFP_REASONS], jobs[JOB_RESULTS];
} ofp_counters;

typedef struct {
    rt_http http;
    rt_event requests;
} ofp_page_server;

struct ofp_worker {
    const ofp_settings *settings;
    const ofp_identity *identity; /* with its seed wiped */
    sw_ofp_node *node;
    struct event_base *base;
    int channel, pin_channel, pin_watch;
    rt_event notes, catch_up, pin_changes;
    rt_acceptor acceptor;
    sw_buffer backlog; /* of rt_message: notes that have yet to be obeyed */
    ofp_page_server pages[2];
    TAILQ_HEAD(, ofp_connection) connections;
    size_t connection_count, max_connections;
    ofp_job jobs[OFP_MAX_JOBS];
    ofp_counters counters;
    os_log_limit reason_limits[OFP_REASONS], job_limits[JOB_RESULTS], full_limit,
        link_limits[OFP_MAX_TARGETS];
};

/* worker.c. If the parent is gone, the worker stops. */
void ofp_tell_parent(ofp_worker *w, ofp_note_type type, size_t index, int32_t value, const char *node_id);

/* Takes in any change that someone has made to the pins by now. */
void ofp_refresh_pins(ofp_worker *w);
void ofp_store_pin(ofp_worker *w, const sw_ofp_peer *peer);

/* connection.c. Opening takes the descriptor. Serving a connection may free it. */
void ofp_connection_open(ofp_worker *w, int fd, const ofp_target *target, const sw_endpoint *remote);
void ofp_connection_serve(void *connection);
void ofp_connection_close_soon(ofp_connection *c);
void ofp_connection_free(ofp_connection *c);

/* job.c */
void ofp_job_begin(ofp_connection *c, const sw_ofp_event *message);
void ofp_job_started(ofp_job *job, os_fds *pipes);
void ofp_job_ended(ofp_job *job, int32_t status);

/* status_pages.c */
typedef struct {
    size_t known, connected, confirmed, pinned;
} ofp_census;

ofp_census ofp_take_census(const sw_ofp_node *node);
