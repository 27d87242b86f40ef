/* Where clients are told to find WireGuard. A host name is looked up again and again. */
#pragma once

#include <pthread.h>

#include "os/log.h"
#include "runtime/backoff.h"
#include "runtime/resolver.h"
#include "services/lewes/config.h"

typedef struct {
    const lewes_config *config;
    pthread_mutex_t lock; /* of `address` */
    sw_endpoint address;
    rt_resolver resolver;
    rt_event next_lookup;
    rt_backoff backoff;
    os_log_limit failure_limit;
} lewes_endpoint;

void lewes_endpoint_init(lewes_endpoint *endpoint, const lewes_config *config);

/* Starts the look-ups, if there is a name. False if out of memory. */
bool lewes_endpoint_watch(lewes_endpoint *endpoint, struct event_base *base);
void lewes_endpoint_release(lewes_endpoint *endpoint);

/* For any thread. An address or a port that the config leaves out is 0. False until a name has been found. */
bool lewes_endpoint_get(lewes_endpoint *endpoint, sw_endpoint *address);
