/* Threads that help an event loop through a burst of computing. The loop submits jobs as it meets them, and
 * collects them all before it next sleeps. A job that comes alone is done by the loop itself, with no waking.
 */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/queue.h>

enum { RT_MAX_POOL_THREADS = 7 }; /* with more, the loop is the bound */

/* A part of its owner. A zeroed one is idle. */
typedef struct rt_job {
    void *owner;
    enum { RT_JOB_IDLE, RT_JOB_QUEUED, RT_JOB_RUNNING, RT_JOB_DONE } state;
    TAILQ_ENTRY(rt_job) siblings;
} rt_job;

/* It must stay in place, and lasts as long as the process. */
typedef struct {
    void (*work)(void *owner);
    pthread_mutex_t lock;
    pthread_cond_t submitted, finished;
    TAILQ_HEAD(, rt_job) queued, done;
    size_t threads, outstanding;
} rt_pool;

/* Starts a thread for each other CPU, or as many as it can. They are waiting when it returns, so a sandbox
 * may follow. `work` runs on any of them. */
void rt_pool_start(rt_pool *pool, void (*work)(void *owner));

/* These three are for the loop's thread. */
void rt_pool_submit(rt_pool *pool, rt_job *job, void *owner);

/* The owner of a job that is done, or NULL once there are no jobs. It works or waits until there is one. */
void *rt_pool_collect(rt_pool *pool);

/* When it returns, no thread has the job or will take it. */
void rt_pool_cancel(rt_pool *pool, rt_job *job);
