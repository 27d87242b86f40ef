/* How the parts of the parent reach the worker. */
#pragma once

#include "runtime/service.h"
#include "services/ofp/messages.h"

typedef struct {
    rt_service *service;
    const rt_child *child;
} ofp_to_worker;

/* `fds` may be NULL. If the worker is gone or does not read, the service stops. */
static inline void ofp_send_to_worker(ofp_to_worker to, ofp_message_type type, const void *body, size_t len,
                                      const os_fds *fds)
{
    if (rt_channel_send(to.child->channel, type, body, len, fds) < 0)
        rt_service_fail(to.service);
}

/* The worker parses what the network sends, so nothing that it says is trusted. */
static inline bool ofp_is_node_id(const char id[SW_OFP_MAX_ID + 1])
{
    return sw_ofp_id_is_valid((sw_text){ id, strnlen(id, SW_OFP_MAX_ID + 1) });
}
