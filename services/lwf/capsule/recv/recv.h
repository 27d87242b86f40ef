/* `recv`: it takes messages into the inbox, live and from relays. */
#pragma once

#include "services/lwf/messages.h"

/* A message that has entered the inbox. */
typedef struct {
    const char *from, *name, *path; /* `name` is "" for text */
    bool verified, is_directory;
    sw_lwf_message message;
    sw_lwf_mode mode;
    uint64_t size;
    sw_text text; /* or its start */
} lwf_received;

typedef struct {
    lwf_options node;
    const char *inbox;   /* NULL: the default */
    const char **relays; /* none: every relay that a contact names */
    size_t relay_count;
    bool once;
    uint64_t max_size, max_partial;
    uint32_t max_ids;
    /* These run in the capsule's sandbox. */
    void (*on_message)(const lwf_received *received);
    void (*on_receipt)(const char *from, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE], const char *name);
} lwf_recv_options;

/* Its context is an lwf_launch. */
rt_child_main lwf_recv_main;
