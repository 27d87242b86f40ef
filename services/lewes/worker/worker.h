/* The sandboxed process that serves the control port and the data port. */
#pragma once

#include "runtime/http.h"
#include "services/lewes/config.h"

/* Only the worker keeps the seeds. It wipes them once it has its node. */
typedef struct {
    const lewes_config *config;
    uint8_t seed[SW_LEWES_KEY_SIZE], kem_seed[SW_LEWES_KEY_SIZE];
} lewes_worker_start;

/* Its context is a lewes_worker_start. */
rt_child_main lewes_worker_main;

extern const rt_http_page lewes_pages[]; /* which the worker writes */
