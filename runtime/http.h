/* A few read-only pages over HTTP. A sandboxed child talks to the clients, and all that it can ask of its
 * parent is one of those pages. */
#pragma once

#include "core/endpoint.h"
#include "runtime/backoff.h"
#include "runtime/http_server.h"

/* Set the first part and zero the rest. A zeroed one can be stopped. */
typedef struct {
    const rt_http_page *pages; /* ends with { NULL } */
    void *context;
    /* NULL if this process writes the pages. Else it must pass `channel` to the one that does, each time
     * that the server has been replaced. The first server's is child.channel. */
    void (*on_restart)(void *context, int channel);

    bool listening;
    int listener;
    rt_child child;
    struct event_base *base;
    rt_event restart;
    rt_backoff backoff;
} rt_http;

/* It returns once the server is in its sandbox. False after saying why not. */
bool rt_http_start(rt_http *http, sw_endpoint address);

/* Answers the server, unless there is an on_restart, and replaces it whenever it ends or hangs. False if out
 * of memory. */
bool rt_http_supervise(rt_http *http, struct event_base *base);

/* Replaces a supervised server, whose channel can no longer be trusted to be between messages. */
void rt_http_restart(rt_http *http);
void rt_http_stop(rt_http *http);

/* For a process that was passed the channel, whenever that is readable. False if the server is gone. */
bool rt_http_answer(int channel, const rt_http_page *pages, void *context);

/* Does that from an event loop. Set the first three members and zero the rest. It must stay in place. */
typedef struct {
    struct event_base *base;
    const rt_http_page *pages;
    void *context;
    int channel;
    rt_event readable;
} rt_http_responder;

/* Takes the channel, in place of any earlier one. False if out of memory. */
bool rt_http_responder_attach(rt_http_responder *responder, int channel);
