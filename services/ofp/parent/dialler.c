#include "services/ofp/parent/dialler.h"

#include <unistd.h>

#include "os/log.h"

enum { FIRST_BACKOFF_MS = 250, MAX_BACKOFF_MS = 30000 };

static const sw_remote *remote_of(const ofp_dialler *dialler)
{
    return &dialler->settings->targets[dialler->target].remote;
}

static void on_dialled(void *context, const rt_resolved *answer)
{
    ofp_dialler *dialler = context;
    if (answer->fd < 0) {
        if (!dialler->warned)
            os_warn("cannot connect to %s: %s; still trying", remote_of(dialler)->text, answer->cause);
        dialler->warned = true;
        rt_event_after(&dialler->timer, rt_backoff_next(&dialler->backoff));
        return;
    }
    ofp_dial_message message = { .target = dialler->target };
    dialler->linked = true;
    dialler->warned = false;
    ofp_send_to_worker(dialler->worker, OFP_DIALLED, &message, sizeof message,
                       &(os_fds){ { answer->fd }, 1 });
    close(answer->fd);
}

static void on_timer(void *context)
{
    ofp_dialler *dialler = context;
    rt_resolver_dial(&dialler->resolver, remote_of(dialler), dialler->settings->node.handshake_timeout_ms);
}

bool ofp_dialler_start(ofp_dialler *dialler, const ofp_settings *settings, uint32_t target,
                       ofp_to_worker worker)
{
    struct event_base *base = worker.service->base;
    *dialler = (ofp_dialler){ settings, target, worker,
                              .backoff = { .first_ms = FIRST_BACKOFF_MS, .max_ms = MAX_BACKOFF_MS } };
    if (!rt_resolver_init(&dialler->resolver, base, on_dialled, dialler) ||
        !rt_event_init(&dialler->timer, base, -1, 0, on_timer, dialler))
        return false;
    rt_event_after(&dialler->timer, 0);
    return true;
}

bool ofp_dialler_redial(ofp_dialler *dialler, bool was_working)
{
    if (!dialler->linked)
        return false;
    dialler->linked = false;
    if (was_working)
        rt_backoff_reset(&dialler->backoff);
    rt_event_after(&dialler->timer, rt_backoff_next(&dialler->backoff));
    return true;
}

void ofp_dialler_stop(ofp_dialler *dialler)
{
    rt_resolver_release(&dialler->resolver);
    rt_event_release(&dialler->timer);
}
