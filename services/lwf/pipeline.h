/* Threads that share a stream: each takes a batch, works on it alone, and gives it back in its turn. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/util.h"

enum { LWF_MAX_THREADS = 32, LWF_BATCH = 4 /* frames: few enough to stay in a core's cache */ };

typedef struct {
    void *context;
    bool (*take)(void *context, void *worker); /* one at a time; false after the last batch */
    void (*work)(void *context, void *worker);
    bool (*give)(void *context, void *worker); /* in the order of taking; false stops all */
} lwf_stages;

/* `workers` is an array of `count` elements of `size` bytes. The first runs on the calling thread, so one
 * worker starts none. False if `give` was. */
bool lwf_pipeline_run(const lwf_stages *stages, void *workers, size_t size, size_t count);

/* One for each CPU that we may use. */
uint32_t lwf_default_threads(void);
