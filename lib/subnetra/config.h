/* A config is loaded in stock's three passes, so that a file with two faults gets the same verdict:
 * config_read.c takes the JSON apart, config.c interprets each value, config_check.c weighs them together. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/text.h"

enum {
    SW_SUBNETRA_MAX_WARNINGS = 20,
    SW_SUBNETRA_SPOKE_KEEPALIVE_SECS = 20,
    SW_SUBNETRA_DEFAULT_PORT = 18020
};

typedef enum {
    KEY_FORMAT,
    KEY_NEGOTIATION_VERSION,
    KEY_ROLE,
    KEY_LOCAL_ID,
    KEY_LOCAL_TUN_MTU,
    KEY_LISTEN_PORTS,
    KEY_LISTEN_PORT,
    KEY_EPHEMERAL_PORT,
    KEY_PUBLIC_ENDPOINT,
    KEY_VIRTUAL_SUBNET,
    KEY_LOCAL_TUN_IP,
    KEY_LOCAL_ROUTES,
    KEY_REMOTE_ROUTES,
    KEY_KEEPALIVE_SECS,
    KEY_OBFUSCATE,
    KEY_OBSOLETE_PSK,
    KEY_PEERS,
    KEY_ENROL,
    NODE_KEYS
} sw_subnetra_node_key;

typedef enum { KEY_ID, KEY_ENDPOINT, KEY_ALLOWED_SRC, KEY_PSK, KEY_NAME, PEER_KEYS } sw_subnetra_peer_key;

typedef enum {
    KEY_ADDRESS,
    KEY_ROTATE_SECS,
    KEY_MAX_KEY_AGE_SECS,
    KEY_MESH,
    KEY_PORT_SEARCH,
    KEY_SECOND_PORT,
    ENROL_KEYS
} sw_subnetra_enrol_key;

/* A JSON value of the type that its key wants. */
typedef struct sw_subnetra_value {
    const char *key;
    unsigned line;    /* where it stands, or where the object that lacks it starts */
    bool named, set;  /* null is named but not set */
    uint32_t number;  /* of an integer or boolean */
    sw_text text;     /* of a string */
    size_t count;     /* of an array, which may be more than were kept */
    sw_buffer values; /* of an array, or of an object in the order of its keys */
} sw_subnetra_value;

typedef struct {
    sw_subnetra_report_fn *report;
    void *context;
    sw_subnetra_problem_kind stage;
    sw_status err; /* sticky: only the first error is reported */
    unsigned warnings;
    sw_subnetra_value root;
    sw_subnetra_config *config;
} sw_subnetra_loader;

static inline const sw_subnetra_value *sw_subnetra_child(const sw_subnetra_value *parent, size_t index)
{
    return (const sw_subnetra_value *)(const void *)parent->values.data + index;
}

static inline const sw_subnetra_value *sw_subnetra_setting(const sw_subnetra_loader *l,
                                                           sw_subnetra_node_key key)
{
    return sw_subnetra_child(&l->root, key);
}

static inline const sw_subnetra_value *sw_subnetra_peer_setting(const sw_subnetra_loader *l, size_t peer,
                                                                sw_subnetra_peer_key key)
{
    return sw_subnetra_child(sw_subnetra_child(sw_subnetra_setting(l, KEY_PEERS), peer), key);
}

/* Reports an error under stock's `name`, or with NULL a warning. */
SW_PRINTF(5)
void sw_subnetra_complain(sw_subnetra_loader *l, unsigned line, const char *name, const char *hint,
                          const char *format, ...);

/* Fills l->root with values that point into `text`. */
void sw_subnetra_config_read(sw_subnetra_loader *l, char *text, size_t len);
void sw_subnetra_value_release(sw_subnetra_value *value);

void sw_subnetra_config_check(sw_subnetra_loader *l);
