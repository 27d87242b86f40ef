/* A few read-only pages over HTTP. A sandboxed child talks to the clients, and all that it can ask of its
 * parent is one of those pages. */
#pragma once

#include "core/endpoint.h"
#include "os/child.h"

typedef struct {
    const char *path; /* one that ends in '/' covers all beneath it */
    const char *content_type;
    /* Runs outside the child, and returns the status code. `target` is the client's path and query. */
    int (*write)(void *context, sw_text target, sw_buffer *body);
} os_http_page;

typedef struct {
    os_child child;
    const os_http_page *pages; /* ends with { NULL } */
    void *context;
} os_http;

/* Set `pages` and `context` first. A port of 0 in `address` is replaced by the one chosen. It returns once
 * the child is in its sandbox. */
int os_http_start(os_http *http, sw_endpoint *address);

/* Call when http->child.channel is readable. False, after a warning, if the server is gone. */
bool os_http_answer(os_http *http);
