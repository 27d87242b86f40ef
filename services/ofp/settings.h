/* What `serve` was asked to do. */
#pragma once

#include "services/ofp/target.h"

enum { OFP_MAX_TARGETS = 64, OFP_MAX_ALLOWANCES = 64, OFP_MAX_JOBS = 100 };

typedef struct {
    sw_text name, description;
    const char *command;
} ofp_offer;

/* An older dialect to admit, from one address or with none from any. */
typedef struct {
    sw_ofp_dialect dialect;
    sw_endpoint from;
} ofp_allowance;

typedef struct {
    const char *state_directory, *secret_file; /* either may be NULL */
    sw_endpoint listen, http, metrics;
    bool has_http, has_metrics;
    sw_ofp_options node;
    ofp_offer *offers;
    size_t offer_count;
    ofp_target targets[OFP_MAX_TARGETS];
    size_t target_count;
    ofp_allowance allowances[OFP_MAX_ALLOWANCES];
    size_t allowance_count;
    uint32_t agent_timeout_secs, max_output, max_running, max_connections;
    uint32_t max_per_source; /* 0: the usual share */
} ofp_settings;
