/* The parent's end of a spoke's call to its hub: it dials, and hands the connection to a sandboxed client. */
#pragma once

#include "runtime/resolver.h"
#include "services/subnetra/messages.h"

/* Set the first four and zero the rest. It must stay in place. */
typedef struct {
    const char *directory; /* which holds the identity */
    void *context;
    /* Once for each request, and never from within a call here. A plan in it is sound, and a verdict is no
     * later than SW_ENROL_STRANGER. */
    void (*on_outcome)(void *context, const subnetra_outcome *outcome);
    rt_handler *on_closed; /* between requests */

    sw_enrol_hub_address hub;
    sw_enrol_request request;  /* its kind is 0 unless it is unanswered */
    int fd;                    /* until the client has it */
    sw_endpoint address;       /* that the hub answered at */
    sw_subnetra_cidr left_out; /* of the last plan: a route that covers that address. Else its prefix is 0 */
    rt_resolver dialer;
    rt_child client;
    rt_event deadline;
} subnetra_call;

/* False if out of memory. Release it either way. */
bool subnetra_call_init(subnetra_call *call, struct event_base *base);

/* Ends any call that is open, and makes a new one. */
void subnetra_call_start(subnetra_call *call, const sw_enrol_hub_address *hub,
                         const sw_enrol_request *request);

/* A further request, after an answer. */
void subnetra_call_continue(subnetra_call *call, const sw_enrol_request *request);
void subnetra_call_end(subnetra_call *call);
void subnetra_call_release(subnetra_call *call);
