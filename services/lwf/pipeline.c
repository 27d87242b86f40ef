#include "services/lwf/pipeline.h"

#include <pthread.h>
#include <stdatomic.h>

typedef struct {
    const lwf_stages *stages;
    char *batches;
    size_t batch_size;
    pthread_mutex_t taking, giving;
    pthread_cond_t turn;
    uint64_t taken, given;
    bool drained;
    atomic_bool failed;
} pipeline;

static bool take(pipeline *p, void *batch, uint64_t *number)
{
    pthread_mutex_lock(&p->taking);
    bool taken = !p->drained && !p->failed && p->stages->take(p->stages->context, batch);
    p->drained = !taken;
    *number = p->taken++;
    pthread_mutex_unlock(&p->taking);
    return taken;
}

static void give(pipeline *p, void *batch, uint64_t number)
{
    pthread_mutex_lock(&p->giving);
    while (p->given != number)
        pthread_cond_wait(&p->turn, &p->giving);
    if (!p->failed && !p->stages->give(p->stages->context, batch))
        p->failed = true;
    p->given++;
    pthread_cond_broadcast(&p->turn);
    pthread_mutex_unlock(&p->giving);
}

static void run_lane(void *context, size_t lane)
{
    pipeline *p = context;
    void *batch = p->batches + lane * p->batch_size;
    for (uint64_t number; take(p, batch, &number);) {
        p->stages->work(p->stages->context, batch);
        give(p, batch, number);
    }
}

bool lwf_pipeline_run(const lwf_stages *stages, lwf_workers *workers, void *batches, size_t batch_size)
{
    pipeline p = {
        .stages = stages,
        .batches = batches,
        .batch_size = batch_size,
        .taking = PTHREAD_MUTEX_INITIALIZER,
        .giving = PTHREAD_MUTEX_INITIALIZER,
        .turn = PTHREAD_COND_INITIALIZER,
    };
    lwf_workers_run(workers, run_lane, &p, workers->helpers + 1);
    return !p.failed;
}
