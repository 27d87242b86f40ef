#include "services/lwf/capsule/send/hop.h"

#include "os/clock.h"
#include "runtime/backoff.h"

enum { MAX_RECONNECTS = 16, FIRST_REDIAL_MS = 100, MAX_REDIAL_MS = 2000 };

#define RESTART_PATIENCE (55 * SW_SECOND) /* with the try over UDP, the minute that a silent peer gets */

void lwf_send_turn(lwf_capsule *c, uint64_t deadline)
{
    if (!lwf_capsule_turn(c, deadline))
        lwf_capsule_exit(c, EXIT_FAILURE);
}

bool lwf_hop_find(lwf_hop *hop, lwf_capsule *c, const lwf_contact *contact)
{
    hop->on_tcp = hop->may_dial = lwf_capsule_may_dial(c, contact);
    return lwf_capsule_resolve(c, &contact->link, &hop->datagrams);
}

static bool dial(lwf_hop *hop, lwf_capsule *c)
{
    lwf_capsule_dial(c, &hop->tcp, &hop->datagrams.udp);
    while (hop->tcp.state == LWF_CONNECTING)
        lwf_send_turn(c, UINT64_MAX);
    return hop->tcp.state == LWF_CONNECTED;
}

/* A peer that has answered on TCP and then gone is probably restarting, and worth the wait. */
static bool connect_tcp(lwf_hop *hop, lwf_capsule *c)
{
    rt_backoff backoff = { .first_ms = FIRST_REDIAL_MS, .max_ms = MAX_REDIAL_MS };
    uint64_t until = hop->tcp.answered ? os_now() + RESTART_PATIENCE : 0;
    while (!dial(hop, c)) {
        uint64_t next = os_now() + rt_backoff_next(&backoff) * SW_MILLISECOND;
        if (next > until)
            return false;
        while (os_now() < next)
            lwf_send_turn(c, next);
    }
    return true;
}

sw_lwf_neighbour lwf_hop_open(lwf_hop *hop, lwf_capsule *c)
{
    if (hop->on_tcp && hop->tcp.state != LWF_CONNECTED)
        hop->on_tcp = connect_tcp(hop, c);
    return hop->on_tcp ? hop->tcp.neighbour : hop->datagrams;
}

bool lwf_hop_recover(lwf_hop *hop, lwf_capsule *c)
{
    if (!hop->on_tcp)
        return false;
    if (hop->tcp.answered && hop->tcp.state == LWF_CONNECTED)
        return false;
    lwf_capsule_hang_up(c, &hop->tcp);
    if (!hop->tcp.answered || ++hop->reconnects > MAX_RECONNECTS)
        hop->on_tcp = false;
    return true;
}

void lwf_hop_reset(lwf_hop *hop, lwf_capsule *c)
{
    lwf_capsule_hang_up(c, &hop->tcp);
    hop->on_tcp = hop->may_dial;
    hop->tcp.answered = false;
}
