/* The data port: mix packets from clients with a balance go to the mix node's socket. */
#pragma once

#include "services/lewes/config.h"
#include "services/lewes/worker/accounts.h"
#include "services/lewes/worker/metrics.h"
#include "services/lewes/worker/parent.h"

/* Set the first part and zero the rest. */
typedef struct {
    const lewes_config *config;
    sw_lewes_node *node;
    lewes_parent *parent;
    lewes_accounts *accounts;
    lewes_metrics *metrics;

    int socket, mix_socket;
    uint64_t mix_retry_at;
    rt_event readable;
} lewes_data_port;

/* False if out of memory. */
bool lewes_data_port_start(lewes_data_port *port, struct event_base *base, int socket);
