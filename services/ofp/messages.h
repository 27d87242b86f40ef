/* What the two processes of `serve` tell each other. The parent starts agents and dials peers, and the worker
 * then gets their descriptors. So a message and its reply never pass through the parent. */
#pragma once

#include <sealwire/ofp.h>

typedef enum {
    /* to the worker */
    OFP_SETUP,         /* with the listener, the channel for pins, and the watch on their directory */
    OFP_HTTP_CHANNEL,  /* ofp_http_message, with the channel of a server that has just started */
    OFP_AGENT_STARTED, /* ofp_job_message, with its three pipes */
    OFP_AGENT_ENDED,   /* ofp_job_message */
    OFP_DIALLED,       /* ofp_dial_message, with the socket */
    /* to the parent */
    OFP_READY,
    OFP_RUN_AGENT,  /* ofp_run_message */
    OFP_KILL_AGENT, /* ofp_job_message */
    OFP_REDIAL,     /* ofp_dial_message */
    /* on the channel for pins, where the worker waits for each answer */
    OFP_ADD_PIN,   /* ofp_pin_message */
    OFP_LIST_PINS, /* answered with the same type and a list for ofp_set_pins, if others have changed them */
    OFP_PINS_DONE, /* any other answer */
} ofp_message_type;

typedef enum { OFP_STATUS_SERVER, OFP_METRICS_SERVER, OFP_HTTP_SERVERS } ofp_http_server;

typedef struct {
    ofp_http_server server;
} ofp_http_message;

enum { OFP_NOT_STARTED = -1, OFP_OUT_OF_TIME = -2 };

typedef struct {
    uint32_t job;
    int32_t status; /* of one that has ended: its wait status, or one of the two above */
} ofp_job_message;

typedef struct {
    uint32_t job, offer;
    char peer_id[SW_OFP_MAX_ID + 1];
} ofp_run_message;

typedef struct {
    uint32_t target;
    uint32_t was_working; /* of a link that is to be redialled */
} ofp_dial_message;

typedef struct {
    char node_id[SW_OFP_MAX_ID + 1], key[SW_OFP_KEY_TEXT];
} ofp_pin_message;

enum { OFP_MAX_MESSAGE = 512 }; /* of all but a list of pins */
