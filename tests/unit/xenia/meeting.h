/* A handshake between the fixture's two identities, with randomness that is the same in every run. */
#pragma once

#include "tests/unit/xenia/peers.h"
#include "xenia/handshake.h"

enum { MEETING_MESSAGES = 4 };

typedef struct {
    sw_xenia_handshake *host, *technician;
    size_t sent; /* how many messages were written */
    letter last;
} meeting;

/* The host always has the code "7654321" and the channel "0123456789ab". The technician's random bytes count
 * up from 0, and the host's from 0x80. */
meeting meeting_start(const char *code, const char *channel);
void meeting_stop(meeting *m);

/* Whose turn it is. */
sw_xenia_handshake *meeting_listener(const meeting *m);

/* Hands `last` to the listener, and replaces it with the reply. */
sw_status meeting_step(meeting *m);

/* A meeting with the right code, in which message number `count`, from 1, has just been written. */
meeting meeting_after(size_t count);
