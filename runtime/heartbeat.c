#include "runtime/heartbeat.h"

static atomic_uint *shared_beats;
static rt_event timer;

void rt_heartbeat_attach(atomic_uint *beats)
{
    shared_beats = beats;
}

void rt_heartbeat(void)
{
    if (shared_beats)
        atomic_fetch_add_explicit(shared_beats, 1, memory_order_relaxed);
}

static void on_timer(void *context)
{
    (void)context;
    rt_heartbeat();
    rt_event_after(&timer, RT_HEARTBEAT_MS);
}

bool rt_heartbeat_start(struct event_base *base)
{
    if (!rt_event_init(&timer, base, -1, 0, on_timer, NULL))
        return false;
    on_timer(NULL);
    return true;
}
