/* `relay`: it holds mail, and forwards between those who have sessions with it. */
#pragma once

#include "services/lwf/messages.h"

typedef struct {
    lwf_options node;
    const char **mailboxes; /* the names of contacts */
    size_t mailbox_count;
    uint64_t quota, mailbox_quota;
    uint32_t keep_secs;
} lwf_relay_options;

/* Its context is an lwf_launch. */
rt_child_main lwf_relay_main;
