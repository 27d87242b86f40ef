/* What `relay` was asked to do. */
#pragma once

#include "core/endpoint.h"

enum { XENIA_RELAY_MIN_CONNECTIONS = 2 };

typedef struct {
    sw_endpoint listen, metrics;
    bool has_metrics;
    uint32_t max_connections, max_wait_secs, idle_secs;
} xenia_relay_settings;
