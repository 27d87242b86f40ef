/* Keeps a connection to one --peer. Each has a resolver of its own, so that none holds up another. */
#pragma once

#include "runtime/resolver.h"
#include "services/ofp/parent/to_worker.h"
#include "services/ofp/settings.h"

/* It must stay in place. A zeroed one can be stopped. */
typedef struct {
    const ofp_settings *settings;
    uint32_t target;
    ofp_to_worker worker;
    rt_resolver resolver;
    rt_event timer;
    rt_backoff backoff;
    bool linked, warned;
} ofp_dialler;

bool ofp_dialler_start(ofp_dialler *dialler, const ofp_settings *settings, uint32_t target,
                       ofp_to_worker worker);
void ofp_dialler_stop(ofp_dialler *dialler);

/* False if there was no link to lose. */
bool ofp_dialler_redial(ofp_dialler *dialler, bool was_working);
