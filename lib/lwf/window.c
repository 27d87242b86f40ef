#include "lwf/window.h"

/* The first size is also the least. With fewer fragments in flight, three later ones would seldom follow a
 * loss, and a link that loses at random would spend its time waiting for the timer. */
enum { FIRST_SIZE = 10 };

/* On a stream the window only bounds what waits in buffers: 4 MiB, or about a second's worth if that is less.
 */
enum { FIRST_WIDE_SIZE = 4, MAX_WIDE_SIZE = 64 };
#define MAX_WIDE_QUEUE SW_SECOND
#define MIN_WIDE_TIMEOUT (20 * SW_SECOND)

/* A loss means congestion if a queue has built up, or if more than a quarter of LOSS_SAMPLE fragments are
 * lost. Any other is put down to the link, and sending less would not mend it. */
enum { LOSS_SAMPLE = 64 };
#define MIN_QUEUE (5 * SW_MILLISECOND)

#define GRANULARITY SW_MILLISECOND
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

static unsigned least_size(const sw_lwf_window *w)
{
    return w->wide ? FIRST_WIDE_SIZE : FIRST_SIZE;
}

static void reset_timeout(sw_lwf_window *w)
{
    w->timeout = w->round_trip ? SW_MAX(w->round_trip + 4 * w->variance, MIN_TIMEOUT) : SW_SECOND;
    if (w->wide)
        w->timeout = SW_MAX(w->timeout, MIN_WIDE_TIMEOUT);
}

static uint64_t queue_delay(const sw_lwf_window *w)
{
    uint64_t now = SW_MIN(w->round_trip, w->last_round_trip);
    return now > w->least_round_trip ? now - w->least_round_trip : 0;
}

static void measure(sw_lwf_window *w, uint64_t sample)
{
    w->last_round_trip = sample;
    w->least_round_trip = SW_MIN(w->least_round_trip, sample);
    uint64_t error = sample > w->round_trip ? sample - w->round_trip : w->round_trip - sample;
    w->variance = w->round_trip ? (3 * w->variance + error) / 4 : sample / 2;
    w->round_trip = (w->round_trip ? (7 * w->round_trip + sample) / 8 : sample) | 1;
}

static void lose_all(sw_lwf_window *w)
{
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++)
        if (f->fate == SW_LWF_FLYING)
            set_fate(w, f, SW_LWF_LOST);
    w->size = least_size(w);
    w->recovery = w->serial;
}

void sw_lwf_window_init(sw_lwf_window *w, bool wide)
{
    *w = (sw_lwf_window){ .last = UINT64_MAX, .wide = wide };
}

void sw_lwf_window_restart(sw_lwf_window *w, uint64_t round_trip)
{
    lose_all(w);
    w->threshold = SW_LWF_WINDOW;
    w->in_doubt = true;
    w->round_trip = round_trip;
    w->variance = round_trip / 2;
    w->least_round_trip = round_trip ? round_trip : UINT64_MAX;
    w->last_round_trip = w->probe_wait = 0;
    reset_timeout(w);
}

static void time_out(sw_lwf_window *w)
{
    w->threshold = SW_MAX(w->size / 2, least_size(w));
    w->timeout = SW_MIN(2 * w->timeout, MAX_TIMEOUT);
    w->probe_wait = 0;
    lose_all(w);
}

/* When the last fragments in flight or their ACK are lost, nothing follows that would show it. So the latest
 * is sent again, and its answer tells the fate of the others. */
static void probe(sw_lwf_window *w, uint64_t now)
{
    sw_lwf_flight *latest = NULL;
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++)
        if (f->fate == SW_LWF_FLYING && (!latest || f->serial > latest->serial))
            latest = f;
    if (latest)
        set_fate(w, latest, SW_LWF_LOST);
    w->probing = true;
    w->probe_wait *= 2;
    w->probe_at = now + w->probe_wait;
}

uint64_t sw_lwf_window_deadline(const sw_lwf_window *w)
{
    return w->probe_wait ? SW_MIN(w->probe_at, w->timeout_at) : w->timeout_at;
}

void sw_lwf_window_poll(sw_lwf_window *w, uint64_t now)
{
    if (!w->flying)
        return;
    if (now >= w->timeout_at)
        time_out(w);
    else if (w->probe_wait && now >= w->probe_at)
        probe(w, now);
}

bool sw_lwf_window_next(const sw_lwf_window *w, uint64_t *index)
{
    for (*index = SW_MAX(*index, w->base);
         (w->flying < w->size || w->probing) && *index <= w->last && *index < w->base + SW_LWF_WINDOW;
         ++*index) {
        sw_lwf_fate fate = w->flights[*index % SW_LWF_WINDOW].fate;
        if (fate == SW_LWF_UNSENT || fate == SW_LWF_LOST)
            return true;
    }
    return false;
}

bool sw_lwf_window_sent(sw_lwf_window *w, uint64_t index, uint64_t now)
{
    sw_lwf_flight *f = flight(w, index);
    if (!w->flying && !w->probe_wait) /* else it runs from the last progress, or probes would put it off */
        w->timeout_at = now + w->timeout;
    w->probing = false;
    f->resent = f->fate == SW_LWF_LOST;
    f->serial = ++w->serial;
    f->sent_at = now;
    set_fate(w, f, SW_LWF_FLYING);
    return f->resent;
}

static void grow(sw_lwf_window *w)
{
    if (w->wide && queue_delay(w) > MAX_WIDE_QUEUE) {
        w->size = SW_MAX(w->size - 1, least_size(w));
        return;
    }
    if (w->size >= (w->wide ? (unsigned)MAX_WIDE_SIZE : SW_LWF_WINDOW))
        return;
    if (w->size < w->threshold || ++w->credit >= w->size) {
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
        w->tried++;
        w->newest_sent_at = SW_MAX(w->newest_sent_at, f->sent_at);
        if (!f->resent)
            *timed = SW_MAX(*timed, f->sent_at);
        if (f->serial > w->recovery)
            grow(w);
    }
    set_fate(w, f, SW_LWF_HELD);
    return true;
}

static bool is_lost(const sw_lwf_window *w, const sw_lwf_flight *f)
{
    if (f->fate != SW_LWF_FLYING)
        return false;
    return f->serial <= w->newest[2] || f->sent_at + w->round_trip / 4 + GRANULARITY < w->newest_sent_at;
}

static bool is_congested(const sw_lwf_window *w)
{
    if (w->lost > SW_MAX(w->tried, (unsigned)LOSS_SAMPLE) / 4)
        return true;
    return queue_delay(w) > SW_MAX(w->least_round_trip / 4, MIN_QUEUE);
}

/* Tells whether there were any. */
static bool find_losses(sw_lwf_window *w)
{
    bool found = false;
    for (sw_lwf_flight *f = w->flights; f < w->flights + SW_LWF_WINDOW; f++) {
        if (!is_lost(w, f))
            continue;
        found = true;
        set_fate(w, f, SW_LWF_LOST);
        w->tried++;
        w->lost++;
        if (f->serial > w->recovery && is_congested(w)) {
            w->size = w->threshold = SW_MAX(w->size / 2, least_size(w));
            w->recovery = w->serial;
        }
    }
    if (w->tried >= 2 * LOSS_SAMPLE) {
        w->tried /= 2;
        w->lost /= 2;
    }
    return found;
}

static void on_progress(sw_lwf_window *w, uint64_t now)
{
    reset_timeout(w);
    w->timeout_at = now + w->timeout;
    bool lossy = find_losses(w) || w->probe_wait;
    if (lossy && !w->wide && w->round_trip) {
        w->probe_wait = w->round_trip + SW_MAX(4 * w->variance, 2 * GRANULARITY);
        w->probe_at = now + w->probe_wait;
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
    if (progress)
        on_progress(w, now);
    return progress;
}
