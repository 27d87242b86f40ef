#include "services/lwf/workers.h"

#include <sched.h>

#include "core/util.h"

enum { STACK_SIZE = 512 << 10 };

uint32_t lwf_default_threads(void)
{
    enum { MOST = 16 }; /* by then reading and writing are the bound */
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus) < 0)
        return 1;
    return (uint32_t)SW_MIN(CPU_COUNT(&cpus), MOST);
}

/* With the lock held. */
static void work(lwf_workers *w)
{
    while (w->next < w->count) {
        size_t index = w->next++;
        pthread_mutex_unlock(&w->lock);
        w->job(w->jobs, index);
        pthread_mutex_lock(&w->lock);
        if (++w->done == w->count)
            pthread_cond_signal(&w->finished);
    }
}

static void *help(void *context)
{
    lwf_workers *w = context;
    pthread_mutex_lock(&w->lock);
    w->started++;
    pthread_cond_signal(&w->finished);
    while (!w->stopping) {
        pthread_cond_wait(&w->posted, &w->lock);
        work(w);
    }
    pthread_mutex_unlock(&w->lock);
    return NULL;
}

void lwf_workers_start(lwf_workers *w, size_t threads)
{
    *w = (lwf_workers){ .lock = PTHREAD_MUTEX_INITIALIZER,
                        .posted = PTHREAD_COND_INITIALIZER,
                        .finished = PTHREAD_COND_INITIALIZER };
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    while (w->helpers + 1 < threads && pthread_create(&w->threads[w->helpers], &attributes, help, w) == 0)
        w->helpers++;
    pthread_attr_destroy(&attributes);
    pthread_mutex_lock(&w->lock);
    while (w->started < w->helpers)
        pthread_cond_wait(&w->finished, &w->lock);
    pthread_mutex_unlock(&w->lock);
}

void lwf_workers_stop(lwf_workers *w)
{
    pthread_mutex_lock(&w->lock);
    w->stopping = true;
    pthread_cond_broadcast(&w->posted);
    pthread_mutex_unlock(&w->lock);
    while (w->helpers)
        pthread_join(w->threads[--w->helpers], NULL);
}

void lwf_workers_run(lwf_workers *w, lwf_job *job, void *jobs, size_t count)
{
    pthread_mutex_lock(&w->lock);
    w->job = job;
    w->jobs = jobs;
    w->count = count;
    w->next = w->done = 0;
    pthread_cond_broadcast(&w->posted);
    work(w);
    while (w->done < count)
        pthread_cond_wait(&w->finished, &w->lock);
    pthread_mutex_unlock(&w->lock);
}
