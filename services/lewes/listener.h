/* The server's side of Lewes over TCP: it accepts connections within limits, and feeds each one's link. In a
 * sandbox it needs accept4 and setsockopt. */
#pragma once

#include <sealwire/lewes.h>

#include "runtime/listener.h"
#include "runtime/stream.h"

typedef struct lewes_listener lewes_listener;

typedef struct lewes_connection {
    lewes_listener *listener;
    void *data; /* the owner's; it starts as NULL */
    sw_lewes_link *link;
    sw_endpoint remote;
    rt_client client; /* proved once it has finished a handshake, or carried on with a session */
    uint64_t accepted_ns;
    rt_stream stream;
} lewes_connection;

/* Set the first part and zero the rest. */
struct lewes_listener {
    sw_lewes_node *node;
    void *context;
    rt_listener tcp;       /* set its two limits */
    unsigned handshake_ms; /* from accepting a connection until it is proved */
    unsigned idle_ms;      /* between packets after that */
    /* After each packet, once the link's reply is sent. An error closes the connection, whether it is the
     * link's `status` or what this returns. Do not close it from within. */
    sw_status (*on_packet)(lewes_connection *connection, sw_status status, const sw_lewes_event *event);
    /* May be NULL. It sees each frame of a connection that is not yet proved, before the link does. If it
     * returns true, the connection is closed here, with SW_OK. */
    bool (*divert)(lewes_connection *connection, sw_text frame);
    /* May be NULL. `why` is an error as above, SW_ERR_BUSY if it gave way to another, or as for a stream. */
    void (*on_close)(lewes_connection *connection, sw_status why);

    rt_streams streams;
    bool stopping;
};

/* `fd` is from os_tcp_listen, and stays yours. False if there is no memory. Stop it either way. */
bool lewes_listener_start(lewes_listener *listener, struct event_base *base, int fd);
void lewes_listener_stop(lewes_listener *listener);

/* Seals `data` and sends it. Errors: those of sw_lewes_link_seal. */
sw_status lewes_connection_send(lewes_connection *connection, sw_text data);

/* For an answer that takes time: no packet is read until the next send. The idle deadline runs on. */
void lewes_connection_hold(lewes_connection *connection);

void lewes_connection_close(lewes_connection *connection, sw_status why);
