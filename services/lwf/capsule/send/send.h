/* `send`: it takes each input to each recipient. */
#pragma once

#include "services/lwf/messages.h"
#include "services/lwf/source.h"

typedef enum { LWF_DELIVERED, LWF_QUEUED, LWF_SENT, LWF_KEPT } lwf_outcome;

typedef struct {
    lwf_outcome outcome;
    const char *name;
    const char *to;    /* NULL for the sender's own copy */
    const char *relay; /* NULL if it went on the contact's own link */
    const char *path;  /* of the sender's own copy */
    const uint8_t *id;
    uint64_t size;
} lwf_send_result;

typedef struct {
    lwf_options node;
    const char *to; /* names, with commas between them */
    bool keep_copy;
    lwf_source_options *inputs;
    size_t input_count;
    sw_lwf_mode mode;
    bool live_only, queue_only, show_progress;
    uint32_t timeout_secs;
    uint64_t max_pipe;
    /* It runs in the capsule's sandbox, and returns false if it could not print. */
    bool (*on_result)(const lwf_send_result *result);
} lwf_send_options;

/* Its context is an lwf_launch. */
rt_child_main lwf_send_main;
