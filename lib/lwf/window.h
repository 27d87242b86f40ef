/* Which fragments of a message to send, and when: selective acknowledgements, congestion control and the
 * timer of RFC 6298. It knows indexes and times, and nothing of frames. */
#pragma once

#include "lwf/frame.h"

typedef enum { SW_LWF_UNSENT, SW_LWF_FLYING, SW_LWF_LOST, SW_LWF_HELD } sw_lwf_fate;

typedef struct {
    sw_lwf_fate fate;
    bool resent;
    uint64_t serial, sent_at; /* `serial` counts transmissions, so it orders resends too */
} sw_lwf_flight;

typedef struct {
    uint64_t base; /* the lowest index that the peer lacks */
    uint64_t last; /* UINT64_MAX until the stream has ended */
    sw_lwf_flight flights[SW_LWF_WINDOW];
    unsigned flying, size, threshold, credit;
    uint64_t serial, newest[3], recovery; /* the three highest acknowledged, and the last before a halving */
    uint64_t round_trip, variance, timeout, timeout_at;
    bool in_doubt; /* whether the peer still has what it acknowledged */
} sw_lwf_window;

void sw_lwf_window_init(sw_lwf_window *w);

/* Starts on a new session. `round_trip` may be 0. */
void sw_lwf_window_restart(sw_lwf_window *w, uint64_t round_trip);

/* Moves `*index`, which starts at 0, up to the next fragment that may be sent now. */
bool sw_lwf_window_next(const sw_lwf_window *w, uint64_t *index);

/* Tells whether it was a resend. */
bool sw_lwf_window_sent(sw_lwf_window *w, uint64_t index, uint64_t now);

/* Tells whether it was progress. */
bool sw_lwf_window_acknowledge(sw_lwf_window *w, uint64_t next, const uint8_t *bitmap, uint64_t now);

/* Call at `timeout_at`, if anything is flying. */
void sw_lwf_window_time_out(sw_lwf_window *w);
