/* The first round tries the longest datagram that the device can ask for, which mostly passes. Failing that,
 * each round tries eight lengths at once. Once one length is left, a round checks it and the next above, and
 * that is repeated while the link is in use. So a lost ping or a change of route does no lasting harm. */
#include "mesh/control/mtu.h"

#include "mesh/control/ping.h"

enum { LENGTHS = 8, MIN_ROUND_MS = 100, CHECK_MS = 2000, MAX_MISSES = 3 };

static uint16_t longest(const sw_mesh *m)
{
    unsigned wanted = SW_MIN(m->settings.mtu + (unsigned)SW_MESH_OVERHEAD, (unsigned)SW_MESH_MAX_DATAGRAM);
    return (uint16_t)SW_MAX(wanted, (unsigned)SW_MESH_BASE_DATAGRAM);
}

static void search_afresh(sw_mesh_mtu *mtu)
{
    *mtu = (sw_mesh_mtu){ .low = SW_MESH_BASE_DATAGRAM, .high = SW_MESH_MAX_DATAGRAM, .first_round = true };
}

void sw_mesh_mtu_start(sw_mesh_control_link *link)
{
    uint16_t remembered = link->path->mtu;
    if (remembered)
        link->mtu = (sw_mesh_mtu){ .low = remembered, .high = remembered, .known = true };
    else
        search_afresh(&link->mtu);
}

void sw_mesh_mtu_on_pong(sw_mesh_control_link *link, uint16_t len)
{
    link->mtu.best = SW_MAX(link->mtu.best, len);
}

static unsigned step_of(const sw_mesh_mtu *mtu)
{
    unsigned range = (unsigned)(mtu->high - mtu->low);
    return mtu->first_round ? range : (range + LENGTHS - 1) / LENGTHS;
}

static void probe(sw_mesh *m, uint64_t now, sw_mesh_control_link *link, unsigned len)
{
    sw_mesh_send_ping(m, now, link, link->current, &link->path->address,
                      (sw_mesh_probe){ .len = (uint16_t)len });
}

static void start_round(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_mtu *mtu = &link->mtu;
    mtu->high = SW_MIN(mtu->high, longest(m));
    mtu->low = SW_MIN(mtu->low, mtu->high);
    mtu->best = 0;
    mtu->round_ends_at = now + SW_MAX(SW_MS(MIN_ROUND_MS), 2 * link->path->rtt) * (1U + mtu->misses);
    for (unsigned len = mtu->high; len > mtu->low; len -= step_of(mtu))
        probe(m, now, link, len);
    if (mtu->low < mtu->high)
        return;
    for (int copies = mtu->low < longest(m) ? 2 : 0; copies > 0; copies--)
        probe(m, now, link, mtu->low + 1U);
    probe(m, now, link, mtu->low);
}

static void conclude(uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_mtu *mtu = &link->mtu;
    *mtu = (sw_mesh_mtu){ mtu->low, mtu->low, .known = true, .next_round_at = now + SW_MS(CHECK_MS) };
    link->path->mtu = mtu->low;
}

static void end_check(const sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_mtu *mtu = &link->mtu;
    if (mtu->best > mtu->low)
        *mtu = (sw_mesh_mtu){ mtu->best, longest(m), .first_round = true };
    else if (mtu->best == mtu->low || mtu->low == SW_MESH_BASE_DATAGRAM)
        conclude(now, link);
    else if (++mtu->misses == MAX_MISSES)
        search_afresh(mtu);
}

static void end_round(const sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_mtu *mtu = &link->mtu;
    mtu->round_ends_at = 0;
    if (mtu->low == mtu->high) {
        end_check(m, now, link);
        return;
    }
    unsigned step = step_of(mtu);
    mtu->low = SW_MAX(mtu->low, mtu->best);
    mtu->high = (uint16_t)SW_MAX(SW_MIN(mtu->low + step - 1, mtu->high), mtu->low);
    mtu->first_round = false;
    if (mtu->low == longest(m))
        conclude(now, link);
}

void sw_mesh_mtu_poll(sw_mesh *m, uint64_t now, sw_mesh_control_link *link)
{
    sw_mesh_mtu *mtu = &link->mtu;
    if (!link->current || !link->path)
        return;
    if (mtu->round_ends_at && (mtu->best >= longest(m) || sw_mesh_due(link, now, mtu->round_ends_at)))
        end_round(m, now, link);
    /* Silence says nothing about lengths while the path itself is in doubt. */
    bool wanted = sw_mesh_is_active(link, now) || (!mtu->known && !sw_mesh_is_hub(m));
    if (mtu->round_ends_at || !wanted || link->stale || link->lost || link->unanswered_since ||
        !sw_mesh_due(link, now, mtu->next_round_at))
        return;
    start_round(m, now, link);
    sw_mesh_due(link, now, mtu->round_ends_at);
}
