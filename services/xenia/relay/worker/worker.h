/* The sandboxed process of `relay`, which holds every connection. */
#pragma once

#include "runtime/http.h"

/* Its context is the settings. */
rt_child_main xenia_relay_worker_main;

extern const rt_http_page xenia_relay_pages[];
