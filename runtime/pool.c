#include "runtime/pool.h"

#include <malloc.h>
#include <sched.h>
#include <signal.h>

#include "core/util.h"

enum { STACK_SIZE = 256 << 10 };

/* With the lock held, which it gives up meanwhile. */
static void run_first(rt_pool *pool)
{
    rt_job *job = TAILQ_FIRST(&pool->queued);
    TAILQ_REMOVE(&pool->queued, job, siblings);
    job->state = RT_JOB_RUNNING;
    pthread_mutex_unlock(&pool->lock);
    pool->work(job->owner);
    pthread_mutex_lock(&pool->lock);
    job->state = RT_JOB_DONE;
    TAILQ_INSERT_TAIL(&pool->done, job, siblings);
    pthread_cond_signal(&pool->finished);
}

static void *thread_main(void *context)
{
    rt_pool *pool = context;
    pthread_mutex_lock(&pool->lock);
    pool->threads++;
    pthread_cond_signal(&pool->finished);
    for (;;) {
        if (TAILQ_EMPTY(&pool->queued))
            pthread_cond_wait(&pool->submitted, &pool->lock);
        else
            run_first(pool);
    }
    return NULL;
}

static size_t other_cpus(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) < 0 ? 0 : (size_t)CPU_COUNT(&cpus) - 1;
}

/* Returns how many. Signals stay with the loop's thread. */
static size_t create_threads(rt_pool *pool, size_t wanted)
{
    pthread_attr_t attributes;
    pthread_t thread;
    sigset_t all, before;
    size_t count = 0;
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    while (count < wanted && pthread_create(&thread, &attributes, thread_main, pool) == 0)
        count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return count;
}

void rt_pool_start(rt_pool *pool, void (*work)(void *owner))
{
    *pool = (rt_pool){ work, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                       .finished = PTHREAD_COND_INITIALIZER };
    TAILQ_INIT(&pool->queued);
    TAILQ_INIT(&pool->done);
    mallopt(M_ARENA_MAX, 1); /* each further one would reserve 64 MiB */
    size_t count = create_threads(pool, SW_MIN(other_cpus(), (size_t)RT_MAX_POOL_THREADS));
    pthread_mutex_lock(&pool->lock);
    while (pool->threads < count)
        pthread_cond_wait(&pool->finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}

void rt_pool_submit(rt_pool *pool, rt_job *job, void *owner)
{
    pthread_mutex_lock(&pool->lock);
    job->owner = owner;
    job->state = RT_JOB_QUEUED;
    TAILQ_INSERT_TAIL(&pool->queued, job, siblings);
    pthread_mutex_unlock(&pool->lock);
    if (pool->outstanding++ > 0)
        pthread_cond_signal(&pool->submitted);
}

static void take_back(rt_pool *pool, rt_job *job)
{
    if (job->state == RT_JOB_QUEUED)
        TAILQ_REMOVE(&pool->queued, job, siblings);
    else
        TAILQ_REMOVE(&pool->done, job, siblings);
    job->state = RT_JOB_IDLE;
    pool->outstanding--;
}

void *rt_pool_collect(rt_pool *pool)
{
    if (pool->outstanding == 0)
        return NULL;
    pthread_mutex_lock(&pool->lock);
    while (TAILQ_EMPTY(&pool->done)) {
        if (TAILQ_EMPTY(&pool->queued))
            pthread_cond_wait(&pool->finished, &pool->lock);
        else
            run_first(pool);
    }
    rt_job *job = TAILQ_FIRST(&pool->done);
    take_back(pool, job);
    pthread_mutex_unlock(&pool->lock);
    return job->owner;
}

void rt_pool_cancel(rt_pool *pool, rt_job *job)
{
    pthread_mutex_lock(&pool->lock);
    while (job->state == RT_JOB_RUNNING)
        pthread_cond_wait(&pool->finished, &pool->lock);
    if (job->state != RT_JOB_IDLE)
        take_back(pool, job);
    pthread_mutex_unlock(&pool->lock);
}
