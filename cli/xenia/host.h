/* The side that is helped. host.c has its life and its keyboard, invitation.c the code, consent.c the
 * ceremony, and guest.c what a technician does under it. */
#pragma once

#include "cli/xenia/allow_list.h"
#include "cli/xenia/line.h"
#include "cli/xenia/shell.h"
#include "cli/xenia/transfer.h"
#include "runtime/acceptor.h"
#include "runtime/service.h"

enum { XENIA_MAX_CALLERS = 16 };

typedef struct {
    /* from the command line */
    bool relayed;
    rt_remote remote; /* the relay, or where we listen */
    sw_endpoint listen;
    sw_xenia_scope max_scope;
    uint32_t wait_secs, max_secs;
    char **command; /* NULL for the user's shell */
    sw_buffer allow_list;
    int directory;

    rt_service service;
    xenia_identity identity;
    xenia_side side;
    int status;
    bool done;

    bool inviting, announced;
    int listener;
    rt_acceptor acceptor;
    rt_event invitation_timer, redial_timer;
    xenia_channel callers[XENIA_MAX_CALLERS];

    xenia_channel *guest; /* the caller who had the code */
    xenia_receipt receipt;
    bool prompting, warned_of_size;
    unsigned refusals;
    xenia_line answer;
    rt_event expiry_timer, keyboard, resized, child_ended;
    xenia_shell shared, own;
    xenia_transfer transfer;
    os_window guest_size;
} xenia_hosting;

/* host.c */
void xenia_host_stop(xenia_hosting *h, int status);

/* There is no code and no guest any more. With nothing shared yet, that is the end. */
void xenia_host_alone(xenia_hosting *h);

/* invitation.c */
bool xenia_invitation_init(xenia_hosting *h);
void xenia_invite(xenia_hosting *h);
void xenia_invitation_close(xenia_hosting *h);
void xenia_invitation_waiting(void *host);
void xenia_invitation_answered(void *host, xenia_channel *caller);
void xenia_invitation_failed(xenia_hosting *h, xenia_ending ending, const char *why);

/* consent.c */
void xenia_consent_take(xenia_hosting *h, const sw_xenia_message *message, sw_status status);
void xenia_consent_type(xenia_hosting *h, char key);
void xenia_consent_revoke(xenia_hosting *h, const char *why);
rt_handler xenia_consent_expire;

/* guest.c */
void xenia_guest_take(void *host, const sw_xenia_message *message, sw_status status);
bool xenia_guest_pump(void *host);
void xenia_guest_admit(xenia_hosting *h);
void xenia_guest_compare_sizes(xenia_hosting *h);

/* Takes back all that consent gave. */
void xenia_guest_shut_out(xenia_hosting *h);

/* The same, and ends the session. `goodbye` is as for xenia_channel_close. */
void xenia_guest_dismiss(xenia_hosting *h, const char *goodbye);
