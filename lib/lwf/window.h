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
    bool wide; /* the path is a stream, which sends again and controls congestion by itself */
    unsigned flying, size, threshold, credit;
    uint64_t serial, newest[3], recovery; /* the three highest acknowledged, and the last before a halving */
    uint64_t newest_sent_at;              /* of those acknowledged */
    unsigned tried, lost;                 /* of late, for the share that is lost */
    uint64_t round_trip, variance, least_round_trip, last_round_trip;
    uint64_t timeout, timeout_at;
    uint64_t probe_wait, probe_at; /* 0 until a loss has been seen */
    bool probing;                  /* one fragment may go, however full the window is */
    bool in_doubt;                 /* whether the peer still has what it acknowledged */
} sw_lwf_window;

void sw_lwf_window_init(sw_lwf_window *w, bool wide);

/* Starts on a new session. `round_trip` may be 0. */
void sw_lwf_window_restart(sw_lwf_window *w, uint64_t round_trip);

/* Moves `*index`, which starts at 0, up to the next fragment that may be sent now. */
bool sw_lwf_window_next(const sw_lwf_window *w, uint64_t *index);

/* Tells whether it was a resend. */
bool sw_lwf_window_sent(sw_lwf_window *w, uint64_t index, uint64_t now);

/* Tells whether it was progress. */
bool sw_lwf_window_acknowledge(sw_lwf_window *w, uint64_t next, const uint8_t *bitmap, uint64_t now);

/* Call the second when the first has come. */
uint64_t sw_lwf_window_deadline(const sw_lwf_window *w);
void sw_lwf_window_poll(sw_lwf_window *w, uint64_t now);
