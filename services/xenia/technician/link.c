#include "services/xenia/technician/link.h"

enum { DIAL_MS = 10000, REDIAL_MS = 300, MAX_FIRST_DIALS = 3, MAX_REDIAL_MS = 5000 };

static void on_open(void *context)
{
    xenia_link *link = context;
    link->channel.handlers = link->handlers;
    link->channel.context = link->context;
    link->handlers->on_open(link->context);
}

static void on_failure(void *context, xenia_ending ending, const char *why)
{
    xenia_link *link = context;
    if (link->resuming)
        rt_event_after(&link->timer, rt_backoff_next(&link->backoff));
    else if (ending == XENIA_TURNED_AWAY && link->dials < MAX_FIRST_DIALS)
        rt_event_after(&link->timer, REDIAL_MS); /* a host takes a moment to return to its relay */
    else
        link->handlers->on_end(link->context, ending, why);
}

static void on_dialled(void *context, const rt_resolved *answer)
{
    static const xenia_handlers opening = { .on_open = on_open, .on_end = on_failure };
    xenia_link *link = context;
    if (answer->fd < 0)
        on_failure(link, XENIA_UNREACHABLE, answer->cause);
    else if (!xenia_channel_start(&link->channel, &link->side, answer->fd, true, &opening, link))
        on_failure(link, XENIA_BROKEN, "out of memory");
}

static void dial(void *context)
{
    xenia_link *link = context;
    link->dials++;
    rt_resolver_dial(&link->resolver, link->remote, DIAL_MS);
}

bool xenia_link_start(xenia_link *link)
{
    if (!rt_event_init(&link->timer, link->side.base, -1, 0, dial, link) ||
        !rt_resolver_init(&link->resolver, link->side.base, on_dialled, link))
        return false;
    rt_event_after(&link->timer, 0);
    return true;
}

void xenia_link_resume(xenia_link *link, const xenia_password *password)
{
    link->resuming = true;
    link->side.credentials.password = *password;
    link->backoff = (rt_backoff){ .first_ms = REDIAL_MS, .max_ms = MAX_REDIAL_MS };
    rt_event_after(&link->timer, rt_backoff_next(&link->backoff));
}

void xenia_link_release(xenia_link *link, const char *goodbye)
{
    xenia_channel_close(&link->channel, goodbye);
    rt_resolver_release(&link->resolver);
    rt_event_release(&link->timer);
    sw_wipe(&link->side.credentials.password, sizeof link->side.credentials.password);
}
