/* Waits, at a port or a relay, until someone proves the password, guesses wrong too often, or never comes. */
#pragma once

#include "runtime/backoff.h"
#include "runtime/listener.h"
#include "runtime/resolver.h"
#include "services/xenia/channel.h"
#include "services/xenia/host/options.h"
#include "services/xenia/terminal/display.h"

enum { XENIA_MAX_CANDIDATES = 16 };

typedef struct xenia_invitation xenia_invitation;

/* A connection that has yet to prove the password. */
typedef struct {
    xenia_invitation *invitation;
    xenia_channel channel;
    rt_client client;
    bool listed; /* with the listener */
} xenia_candidate;

/* Set the first part and zero the rest. It must stay in place. In both handlers it is closed already. */
struct xenia_invitation {
    const xenia_host_options *options;
    xenia_side *side;
    xenia_display *display;
    void *context;
    /* Give the channel your handlers, and close it before you open the invitation again. */
    void (*on_accepted)(void *context, xenia_channel *channel);
    rt_handler *on_failed; /* it has said why */

    bool open, announced, resuming;
    xenia_code code;
    sw_endpoint address; /* where we listen, or last did */
    int fd;
    rt_listener listener;
    rt_resolver resolver;
    rt_backoff backoff;
    rt_event expiry, redial;
    xenia_candidate candidates[XENIA_MAX_CANDIDATES];
    xenia_channel *accepted;
};

/* False if out of memory. Release it either way. */
bool xenia_invitation_init(xenia_invitation *invitation);
void xenia_invitation_release(xenia_invitation *invitation);

/* Makes a code, and prints the line to pass on. */
void xenia_invitation_open(xenia_invitation *invitation);

/* Waits where the last one did, for a technician who comes back with this password. It keeps trying a relay
 * that is down, and fails in silence at the deadline. */
void xenia_invitation_reopen(xenia_invitation *invitation, const xenia_password *password, uint64_t deadline);
void xenia_invitation_close(xenia_invitation *invitation);
