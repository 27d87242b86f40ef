/* Passing a client's packets to an exit on the allow-list, one packet and one answer at a time. */
#pragma once

#include "services/lewes/config.h"
#include "services/lewes/listener.h"
#include "services/lewes/worker/metrics.h"
#include "services/lewes/worker/parent.h"

typedef struct lewes_forward lewes_forward; /* a connection to an exit */

/* Set the first part and zero the rest. */
typedef struct {
    const lewes_config *config;
    lewes_parent *parent;
    lewes_metrics *metrics;
    size_t max;

    rt_streams wire1, wire2;
    size_t count;
    sw_map per_source;
} lewes_forwards;

void lewes_forwards_init(lewes_forwards *forwards, struct event_base *base);

/* `forward` is where the client's is kept, and starts as NULL. An error must close the connection. */
sw_status lewes_forward_send(lewes_forwards *forwards, lewes_connection *client, lewes_forward **forward,
                             const sw_lewes_request *request);
void lewes_forward_close(lewes_forward *forward);
