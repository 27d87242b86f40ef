/* A few read-only pages over HTTP. A sandboxed child talks to the clients, and all that it can ask of its
 * parent is the body of one of those pages. */
#pragma once

#include "core/endpoint.h"
#include "os/child.h"

typedef struct {
    const char *path, *content_type;
    void (*write)(void *context, sw_buffer *body); /* runs in the parent */
} os_http_page;

typedef struct {
    os_child child;
    const os_http_page *pages; /* ends with { NULL } */
    void *context;
} os_http;

/* Set `pages` and `context` first. A port of 0 in `address` is replaced by the one chosen. */
int os_http_start(os_http *http, sw_endpoint *address);

/* Call when http->child.channel is readable. After an error the server is gone. */
int os_http_answer(os_http *http);
