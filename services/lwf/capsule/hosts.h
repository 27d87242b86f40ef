/* The addresses of host names. The parent looks them up, one at a time, and nothing waits for it. */
#pragma once

#include "services/lwf/messages.h"

enum { LWF_MAX_HOSTS = 64 };

typedef struct {
    char name[sizeof((sw_remote *)0)->host];
    sw_endpoint address; /* the last that was found */
    char cause[sizeof((rt_resolved *)0)->cause];
    uint64_t fresh_until;
} lwf_host;

/* Set `channel`, to the parent, and zero the rest. */
typedef struct {
    int channel;
    lwf_host *asking;
    lwf_host hosts[LWF_MAX_HOSTS];
} lwf_hosts;

/* Errors: SW_ERR_BUSY (ask again after the next answer), SW_ERR_NOT_FOUND (`cause` says why). */
sw_status lwf_hosts_find(lwf_hosts *hosts, const sw_remote *remote, sw_endpoint *endpoint,
                         const char **cause);
void lwf_hosts_on_answer(lwf_hosts *hosts, const rt_resolved *answer);
