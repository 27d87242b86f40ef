/* `send`: it tries each way to a contact in turn: its own link, its relay's switch, its mailbox. */
#pragma once

#include "services/lwf/messages.h"

typedef struct {
    const char *path; /* "-" for stdin, NULL for text */
    const char *name; /* a valid one; "" for text */
    const char *text;
} lwf_input;

typedef enum { LWF_DELIVERED, LWF_QUEUED, LWF_SENT } lwf_outcome;

typedef struct {
    lwf_outcome outcome;
    const char *name, *to;
    const char *relay; /* NULL if it went on the contact's own link */
    const uint8_t *id;
    uint64_t size;
} lwf_send_result;

typedef struct {
    lwf_options node;
    const char *to;
    lwf_input *inputs;
    size_t input_count;
    sw_lwf_mode mode;
    bool live_only, queue_only;
    uint32_t timeout_secs;
    uint64_t max_pipe;
    /* These run in the capsule's sandbox. The first returns false if it could not print. */
    bool (*on_result)(const lwf_send_result *result);
    void (*on_progress)(uint64_t done, uint64_t size); /* may be NULL, as may the next */
    void (*on_progress_end)(void);
} lwf_send_options;

/* Its context is an lwf_launch. */
rt_child_main lwf_send_main;
