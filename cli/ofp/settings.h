/* What `serve` was asked to do, and the notes that its two processes pass each other. */
#pragma once

#include "cli/ofp/credentials.h"
#include "cli/ofp/target.h"

enum { OFP_MAX_TARGETS = 64, OFP_MAX_ALLOWANCES = 64, OFP_MAX_JOBS = 100 };

typedef struct {
    sw_text name, description;
    const char *command;
} ofp_offer;

/* An older dialect to admit, from one address or with none from any. */
typedef struct {
    sw_ofp_dialect dialect;
    sw_endpoint from;
} ofp_allowance;

typedef struct {
    sw_endpoint listen, http, metrics;
    bool has_http, has_metrics;
    sw_ofp_options node;
    ofp_offer *offers;
    size_t offer_count;
    ofp_target targets[OFP_MAX_TARGETS];
    size_t target_count;
    ofp_allowance allowances[OFP_MAX_ALLOWANCES];
    size_t allowance_count;
    uint32_t agent_timeout_secs, max_output, max_running, max_connections;
} ofp_settings;

/* Runs until stopped, and returns the exit status. */
int ofp_parent_run(const cli_call *call, ofp_settings *settings);

/* The parent starts agents and dials peers, and the worker then gets their descriptors. So a message and its
 * reply never pass through the parent. */
typedef enum {
    /* to the worker */
    NOTE_SETUP, /* the listener, the channel for pins, the watch on their directory, then any HTTP channels */
    NOTE_STARTED, /* job `index`, with its three pipes */
    NOTE_ENDED,   /* job `index`; `value` is its wait status, or one of the two below */
    NOTE_DIALLED, /* target `index`, with its socket */
    /* to the parent */
    NOTE_READY,
    NOTE_RUN,    /* job `index`, of offer `value`, for the peer `node_id` */
    NOTE_KILL,   /* job `index` */
    NOTE_REDIAL, /* target `index`; `value` says whether its link had been working */
    /* on the channel for pins, where the worker waits for each answer */
    NOTE_PIN,  /* `node_id` to `key` */
    NOTE_PINS, /* answered with a list for ofp_set_pins, or with NOTE_READY if nobody else has changed it */
} ofp_note_type;

enum { OFP_NOT_STARTED = -1, OFP_OUT_OF_TIME = -2 };

typedef struct {
    uint32_t index;
    int32_t value;
    char node_id[SW_OFP_MAX_ID + 1], key[SW_OFP_KEY_TEXT];
} ofp_note;
