/* Threads that share a set of jobs with the one that calls. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

enum { LWF_MAX_THREADS = 32 };

typedef void lwf_job(void *jobs, size_t index);

/* It must stay in place. */
typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t posted, finished;
    pthread_t threads[LWF_MAX_THREADS];
    size_t helpers, started;
    bool stopping;
    lwf_job *job;
    void *jobs;
    size_t count, next, done;
} lwf_workers;

/* One for each CPU that we may use. */
uint32_t lwf_default_threads(void);

/* `threads` counts the caller. If fewer can be made, those do all the work. When this returns, they make no
 * system call of their own but to wait, so a sandbox may follow. */
void lwf_workers_start(lwf_workers *w, size_t threads);
void lwf_workers_stop(lwf_workers *w);

/* Calls `job` for each index below `count`, and returns when all are done. */
void lwf_workers_run(lwf_workers *w, lwf_job *job, void *jobs, size_t count);
