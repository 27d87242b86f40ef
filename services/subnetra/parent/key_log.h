/* The log's words for what happens to a rotating key. */
#pragma once

#include "mesh/enrol/rotation.h"

void subnetra_log_key_event(const char *peer, sw_enrol_key_event event, const char *cause);
