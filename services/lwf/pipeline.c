#include "services/lwf/pipeline.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

typedef struct {
    const lwf_stages *stages;
    pthread_mutex_t taking, giving;
    pthread_cond_t turn;
    uint64_t taken, given;
    bool drained;
    atomic_bool failed;
} pipeline;

typedef struct {
    pipeline *shared;
    void *worker;
    pthread_t thread;
} lane;

static bool take(pipeline *p, void *worker, uint64_t *number)
{
    pthread_mutex_lock(&p->taking);
    bool taken = !p->drained && !p->failed && p->stages->take(p->stages->context, worker);
    p->drained = !taken;
    *number = p->taken++;
    pthread_mutex_unlock(&p->taking);
    return taken;
}

static void give(pipeline *p, void *worker, uint64_t number)
{
    pthread_mutex_lock(&p->giving);
    while (p->given != number)
        pthread_cond_wait(&p->turn, &p->giving);
    if (!p->failed && !p->stages->give(p->stages->context, worker))
        p->failed = true;
    p->given++;
    pthread_cond_broadcast(&p->turn);
    pthread_mutex_unlock(&p->giving);
}

static void *run_lane(void *argument)
{
    const lane *l = argument;
    for (uint64_t number; take(l->shared, l->worker, &number);) {
        l->shared->stages->work(l->shared->stages->context, l->worker);
        give(l->shared, l->worker, number);
    }
    return NULL;
}

bool lwf_pipeline_run(const lwf_stages *stages, void *workers, size_t size, size_t count)
{
    pipeline p = {
        .stages = stages,
        .taking = PTHREAD_MUTEX_INITIALIZER,
        .giving = PTHREAD_MUTEX_INITIALIZER,
        .turn = PTHREAD_COND_INITIALIZER,
    };
    lane lanes[LWF_MAX_THREADS] = { { .shared = &p, .worker = workers } };
    size_t started = 1;
    for (; started < count; started++) {
        lanes[started] = (lane){ .shared = &p, .worker = (char *)workers + started * size };
        if (pthread_create(&lanes[started].thread, NULL, run_lane, &lanes[started]) != 0)
            break; /* those that there are do all the work */
    }
    run_lane(lanes);
    while (--started)
        pthread_join(lanes[started].thread, NULL);
    return !p.failed;
}

uint32_t lwf_default_threads(void)
{
    enum { MOST = 16 }; /* by then reading and writing are the bound */
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus) < 0)
        return 1;
    return (uint32_t)SW_MIN(CPU_COUNT(&cpus), MOST);
}
