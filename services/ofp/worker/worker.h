/* The sandboxed process of `serve`, which holds every connection and parses every frame. */
#pragma once

#include "runtime/http.h"
#include "services/ofp/identity.h"
#include "services/ofp/settings.h"

/* What it inherits. */
typedef struct {
    const ofp_settings *settings;
    ofp_identity *identity;
    sw_buffer secret, pins;
} ofp_worker_start;

rt_child_main ofp_worker_main;
extern const rt_http_page ofp_status_pages[], ofp_metrics_pages[]; /* which the worker writes */
