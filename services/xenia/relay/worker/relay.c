/* Connections arrive, and each event goes to the part that handles their stage. */
#include "services/xenia/relay/worker/relay.h"

#include <unistd.h>

#include "os/clock.h"

enum { GREETING_SECONDS = 10 };

static void on_readable(void *connection)
{
    relay_connection *c = connection;
    if (c->stage == RELAY_GREETING)
        relay_read_greeting(c);
    else if (c->stage == RELAY_WAITING)
        relay_check_waiting(c);
    else
        relay_copy_from(c);
}

static void on_timer(void *connection)
{
    static const relay_reason overdue[RELAY_STAGES] = {
        [RELAY_GREETING] = DROP_GREETING_TIMEOUT,
        [RELAY_WAITING] = DROP_EXPIRED,
        [RELAY_JOINED] = DROP_IDLE,
    };
    relay_connection *c = connection;
    if (os_now() < c->deadline)
        rt_event_at(&c->timer, c->deadline);
    else
        relay_drop(c, overdue[c->stage]);
}

static bool watch(relay_connection *c)
{
    struct event_base *base = c->relay->base;
    if (!rt_event_init(&c->writable, base, c->fd, EV_WRITE | EV_PERSIST, relay_flush, c) ||
        !rt_event_init(&c->timer, base, -1, 0, on_timer, c))
        return false;
    return rt_event_on_readable(&c->readable, base, c->fd, on_readable, c);
}

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    relay *r = context;
    relay_connection *c = relay_add(r, fd, remote);
    if (!watch(c)) {
        relay_drop(c, DROP_NO_MEMORY);
        return;
    }
    relay_enter_stage(c, RELAY_GREETING, SW_MIN(GREETING_SECONDS, r->settings->idle_secs));
    relay_read_greeting(c); /* it is often here already */
}

static void on_refuse(void *context, int fd, const sw_endpoint *remote, rt_refusal why)
{
    relay_refuse(context, fd, remote, why == RT_REFUSED_FULL ? DROP_FULL : DROP_ADDRESS_FULL);
}

static void on_evict(void *connection)
{
    relay_drop(connection, DROP_DISPLACED);
}

bool relay_start(relay *r, const xenia_relay_settings *settings, struct event_base *base, int listener)
{
    *r = (relay){ settings, base,
                  .listener = { .context = r,
                                .max_connections = settings->max_connections,
                                .max_per_source = rt_source_share(settings->max_connections),
                                .keeps_proved = true,
                                .on_accept = on_accept,
                                .on_refuse = on_refuse,
                                .on_evict = on_evict } };
    if (!relay_table_init(r))
        return false;
    return rt_listener_start(&r->listener, base, listener);
}
