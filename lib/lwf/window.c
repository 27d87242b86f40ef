#include "lwf/window.h"

/* The first size is also the least. With fewer fragments in flight, three later ones would seldom follow a
 * loss, and a link that loses at random would spend its time waiting for the timer. */
enum { FIRST_SIZE = 10 };

#define MIN_TIMEOUT (200 * SW_MILLISECOND)
#define MAX_TIMEOUT (60 * SW_SECOND)

static sw_lwf_flight *flight(sw_lwf_window *w, uint64_t index)
{
    return &w->flights[index % SW_LWF_WINDOW];
}

static void set_fate(sw_lwf_window *w, sw_lwf_flight *f, sw_lwf_fate fate)
{
    w->flying += (unsigned)(fate == SW_LWF_FLYING) - (unsigned)(f->fate == SW_LWF_FLYING);
    f->fate = fate;
}

static void reset_timeout(sw_lwf_window *w)
{
    w->timeout = w->round_trip ? SW_MAX(w->round_trip + 4 * w->variance, MIN_TIMEOUT) : SW_SECOND;
}

static void measure(sw_lwf_window *w, uint64_t sample)
{
    uint64_t error = sample > w->round_trip ? sample - w->round_trip : w->round_trip - sample;
    w->variance = w->round_trip ? (3 * w->variance + error) / 4 : sample / 2;
    w->round_trip = (w->round_trip ? (7 * w->round_trip + sample) / 8 : sample) | 1;
}

static void lose_all(sw_lwf_window *w)
{
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++)
        if (f->fate == SW_LWF_FLYING)
            set_fate(w, f, SW_LWF_LOST);
    w->size = FIRST_SIZE;
    w->recovery = w->serial;
}

void sw_lwf_window_init(sw_lwf_window *w)
{
    *w = (sw_lwf_window){ .last = UINT64_MAX };
}

void sw_lwf_window_restart(sw_lwf_window *w, uint64_t round_trip)
{
    lose_all(w);
    w->threshold = SW_LWF_WINDOW;
    w->in_doubt = true;
    w->round_trip = round_trip;
    w->variance = round_trip / 2;
    reset_timeout(w);
}

void sw_lwf_window_time_out(sw_lwf_window *w)
{
    w->threshold = SW_MAX(w->size / 2, (unsigned)FIRST_SIZE);
    w->timeout = SW_MIN(2 * w->timeout, MAX_TIMEOUT);
    lose_all(w);
}

bool sw_lwf_window_next(const sw_lwf_window *w, uint64_t *index)
{
    for (*index = SW_MAX(*index, w->base);
         w->flying < w->size && *index <= w->last && *index < w->base + SW_LWF_WINDOW; ++*index) {
        sw_lwf_fate fate = w->flights[*index % SW_LWF_WINDOW].fate;
        if (fate == SW_LWF_UNSENT || fate == SW_LWF_LOST)
            return true;
    }
    return false;
}

bool sw_lwf_window_sent(sw_lwf_window *w, uint64_t index, uint64_t now)
{
    sw_lwf_flight *f = flight(w, index);
    if (!w->flying)
        w->timeout_at = now + w->timeout;
    f->resent = f->fate == SW_LWF_LOST;
    f->serial = ++w->serial;
    f->sent_at = now;
    set_fate(w, f, SW_LWF_FLYING);
    return f->resent;
}

static void grow(sw_lwf_window *w)
{
    if (w->size < SW_LWF_WINDOW && (w->size < w->threshold || ++w->credit >= w->size)) {
        w->size++;
        w->credit = 0;
    }
}

/* `timed` becomes the time at which the latest of them was sent, of those that were sent only once. */
static bool arrive(sw_lwf_window *w, sw_lwf_flight *f, uint64_t *timed)
{
    if (f->fate == SW_LWF_HELD)
        return false;
    if (f->fate == SW_LWF_FLYING) {
        uint64_t serial = f->serial;
        for (size_t i = 0; i < SW_COUNT(w->newest); i++) {
            uint64_t lower = SW_MIN(serial, w->newest[i]);
            w->newest[i] = SW_MAX(serial, w->newest[i]);
            serial = lower;
        }
        if (!f->resent)
            *timed = SW_MAX(*timed, f->sent_at);
        if (f->serial > w->recovery)
            grow(w);
    }
    set_fate(w, f, SW_LWF_HELD);
    return true;
}

static void find_losses(sw_lwf_window *w)
{
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++) {
        if (f->fate != SW_LWF_FLYING || f->serial > w->newest[2])
            continue;
        set_fate(w, f, SW_LWF_LOST);
        if (f->serial > w->recovery) {
            w->size = w->threshold = SW_MAX(w->size / 2, (unsigned)FIRST_SIZE);
            w->recovery = w->serial;
        }
    }
}

/* The first ACK of a session says all that the peer has, which is less than before if it has restarted. */
static void believe_only(sw_lwf_window *w, uint64_t next)
{
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++)
        if (next < w->base || f->fate == SW_LWF_HELD)
            set_fate(w, f, SW_LWF_UNSENT);
    w->base = SW_MIN(w->base, next);
    w->in_doubt = false;
}

bool sw_lwf_window_acknowledge(sw_lwf_window *w, uint64_t next, const uint8_t *bitmap, uint64_t now)
{
    /* The lowest fragment is never taken as held, not even the last. So something is always there to be sent
     * again, until the peer has given its verdict. */
    uint64_t base = SW_MIN(next, w->last), timed = 0;
    if (w->in_doubt)
        believe_only(w, base);
    bool progress = base > w->base;
    for (uint64_t i = w->base; i < base && i < w->base + SW_LWF_WINDOW; i++) {
        arrive(w, flight(w, i), &timed);
        flight(w, i)->fate = SW_LWF_UNSENT;
    }
    w->base = SW_MAX(w->base, base);
    for (uint64_t i = 0; i < SW_LWF_WINDOW && next + i <= w->last; i++)
        if (bitmap[i / 8] & 0x80 >> i % 8 && next + i > w->base)
            progress |= arrive(w, flight(w, next + i), &timed);
    if (flight(w, w->base)->fate == SW_LWF_HELD)
        set_fate(w, flight(w, w->base), SW_LWF_LOST);
    if (timed)
        measure(w, now - timed);
    if (progress) {
        reset_timeout(w);
        w->timeout_at = now + w->timeout;
        find_losses(w);
    }
    return progress;
}
