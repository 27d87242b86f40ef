/* The sandboxed child of http.h. It asks for a page by its index and target, and is answered with a status
 * code and a body. */
#pragma once

#include "runtime/child.h"

enum { RT_HTTP_MAX_TARGET = 1024, RT_HTTP_MAX_PAGE = 64 << 20 };

typedef struct {
    const char *path; /* one that ends in '/' covers all beneath it */
    const char *content_type;
    /* Runs outside the child, and returns the status code. `target` is the client's path and query. */
    int (*write)(void *context, sw_text target, sw_buffer *body);
} rt_http_page;

/* Its context is the pages. Send it the listening socket, and it answers once it is in its sandbox. */
rt_child_main rt_http_server_main;
