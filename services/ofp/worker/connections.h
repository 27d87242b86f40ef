/* The worker's TCP connections and their links. The library does the framing, and holds the buffers. */
#pragma once

#include "runtime/listener.h"
#include "runtime/pool.h"
#include "services/ofp/worker/jobs.h"
#include "services/ofp/worker/pins.h"

enum { OFP_REASONS = SW_OFP_NO_SUCH_AGENT + 1 };

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    const ofp_settings *settings;
    sw_ofp_node *node;
    ofp_to_parent *parent;
    ofp_pin_client *pins;

    rt_listener listener;
    rt_pool pool; /* for the arithmetic of handshakes */
    rt_event collect;
    ofp_jobs jobs;
    LIST_HEAD(, ofp_connection) all;
    size_t count;
    uint64_t turned_away, handshakes, answered, closed[OFP_REASONS], dropped[OFP_REASONS];
    os_log_limit reason_limits[OFP_REASONS], link_limits[OFP_MAX_TARGETS], full_limit, source_limit;
} ofp_connections;

bool ofp_connections_start(ofp_connections *connections, int listener);

/* Takes a connection that the parent has dialled. With -1, has it dial again. */
void ofp_connections_adopt(ofp_connections *connections, int fd, uint32_t target);

/* Closes those whose peer's key is no longer the one that its id is pinned to. */
void ofp_connections_close_unpinned(ofp_connections *connections);
void ofp_connections_say_goodbye(ofp_connections *connections);
