/* The switch's TCP links. Frames follow each other on a link with nothing between them, in both directions at
 * once, and each read or write moves a whole 64 KiB frame with no copy. */
#pragma once

#include <sealwire/lwf.h>

#include "runtime/listener.h"

typedef struct lwf_tcp_link lwf_tcp_link;

/* Set the first part, and call lwf_tcp_init. A link's number has SW_LWF_STREAM. */
typedef struct {
    struct event_base *base;
    void *context;
    /* Whether there is room for SW_LWF_MAX_FRAME bytes of frames. After a no, call lwf_tcp_resume. */
    bool (*may_read)(void *context);
    /* An empty frame stands for bytes that are none, which end the link. */
    void (*on_frame)(void *context, uint32_t link, sw_text frame);
    /* Only for links that were dialled or sent on, so that strangers cause no news. */
    void (*on_change)(void *context, uint32_t link, bool up);
    /* After each of the above. */
    void (*on_done)(void *context);

    rt_listener listener;
    LIST_HEAD(, lwf_tcp_link) links;
    TAILQ_HEAD(, lwf_tcp_link) paused;
    size_t count, queued;
    uint32_t last_accepted;
} lwf_tcp;

void lwf_tcp_init(lwf_tcp *tcp);
bool lwf_tcp_listen(lwf_tcp *tcp, int fd);

/* Takes a socket that is connecting, or -1 for one that could not. */
void lwf_tcp_adopt(lwf_tcp *tcp, uint32_t link, int fd);
void lwf_tcp_close(lwf_tcp *tcp, uint32_t link);

/* Writes the frame, or queues it. */
sw_lwf_drop lwf_tcp_send(lwf_tcp *tcp, uint32_t link, sw_text frame);

/* Reads the links that had to wait, the longest waiting first, for as long as there is room. */
void lwf_tcp_resume(lwf_tcp *tcp);
