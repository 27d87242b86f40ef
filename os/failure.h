#pragma once

/* How a queue of packets reports one that it could not send. `tag` is what was queued with the packet. */
typedef struct {
    void (*report)(void *context, void *tag, int err);
    void *context;
} os_failure_handler;
