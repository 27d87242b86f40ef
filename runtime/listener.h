/* Takes the connections that arrive on a TCP socket, within a limit for all and a limit for each source. A
 * source is an IPv4 address or an IPv6 /64. In a sandbox it needs accept4. */
#pragma once

#include <sys/queue.h>

#include "core/endpoint.h"
#include "core/map.h"
#include "runtime/event.h"

/* A part of the owner's connection. */
typedef struct rt_client {
    void *owner;
    uint64_t source; /* keyed, so that strangers cannot choose their places in a table */
    bool proved;
    TAILQ_ENTRY(rt_client) by_age;
} rt_client;

typedef enum { RT_REFUSED_FULL, RT_REFUSED_SOURCE_FULL } rt_refusal;

/* Set the first part and zero the rest. It must stay in place. A zeroed one can be released. */
typedef struct {
    void *context;
    size_t max_connections, max_per_source;
    /* When it is full, the oldest unproved client gives way whatever its source, and a proved one never. */
    bool keeps_proved;
    /* There is room for `fd`, which is yours. Call rt_listener_add from within, if you keep it. */
    void (*on_accept)(void *context, int fd, const sw_endpoint *remote);
    /* May be NULL. The listener closes `fd` afterwards. */
    void (*on_refuse)(void *context, int fd, const sw_endpoint *remote, rt_refusal why);
    /* This one must give way to a newcomer: close it, and call rt_listener_remove. */
    void (*on_evict)(void *owner);

    int fd;
    size_t count;
    uint64_t accepted, refused;
    uint64_t source_key;
    sw_map per_source;
    TAILQ_HEAD(rt_clients, rt_client) unproved, proved;
    rt_event readable, resume;
} rt_listener;

/* `fd` is from os_tcp_listen, and stays yours. False if out of memory. Release it either way. */
bool rt_listener_start(rt_listener *listener, struct event_base *base, int fd);

/* Evicts every client that is left. */
void rt_listener_release(rt_listener *listener);

void rt_listener_add(rt_listener *listener, rt_client *client, void *owner, const sw_endpoint *remote);
void rt_listener_remove(rt_listener *listener, rt_client *client);

/* It has shown that it speaks the protocol, or has spoken again. Such clients are the last to give way. */
void rt_listener_prove(rt_listener *listener, rt_client *client);

/* The usual limit for a source: a sixteenth of all connections, or 32 if that is more. */
size_t rt_source_share(size_t max_connections);

/* Says why a socket could not be bound, and what to do. */
void rt_explain_listen(const sw_endpoint *address, int err);
