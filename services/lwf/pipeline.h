/* Threads that share a stream: each takes a batch, works on it alone, and gives it back in its turn. */
#pragma once

#include "services/lwf/workers.h"

enum { LWF_BATCH = 4 /* frames: few enough to stay in a core's cache */ };

typedef struct {
    void *context;
    bool (*take)(void *context, void *batch); /* one at a time; false after the last batch */
    void (*work)(void *context, void *batch);
    bool (*give)(void *context, void *batch); /* in the order of taking; false stops all */
} lwf_stages;

/* `batches` is an array with an element for each thread. False if `give` was. */
bool lwf_pipeline_run(const lwf_stages *stages, lwf_workers *workers, void *batches, size_t batch_size);
