/* The inside of a node. */
#pragma once

#include <sys/queue.h>

#include "crypto/curve25519.h"
#include "crypto/seen.h"
#include "ofp/directory.h"
#include "ofp/message.h"

/* A minute that opens at its first message. */
typedef struct {
    uint64_t opened;
    uint32_t count;
} sw_ofp_window;

typedef struct {
    sw_ofp_peer visible;
    size_t links, confirmed_links, parting_links;
    sw_buffer description; /* holds the visible address and name */
    sw_ofp_agents agents;
    sw_ofp_window window;
} sw_ofp_entry;

struct sw_ofp_node {
    sw_ofp_options options; /* with the defaults filled in, and pointing at the three below */
    sw_buffer secret, id, name;
    sw_signing_key identity;
    char public_key[SW_OFP_KEY_TEXT];
    uint64_t started;
    sw_ofp_agents agents;
    sw_ofp_directory pins, registry; /* of sw_ofp_pin and of sw_ofp_entry */
    size_t registry_bytes;
    size_t queued_bytes; /* of all links, both ways */
    sw_seen nonces;
    uint64_t next_sweep;
    sw_ofp_window window;
    LIST_HEAD(, sw_ofp_link) links;
    void (*random)(void *bytes, size_t len); /* tests replay recordings through this */
};

/* Errors: SW_ERR_REPLAY, SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_ofp_track_nonce(sw_ofp_node *node, uint64_t now, sw_text nonce);

/* registry.c. Joining takes the agents out of `hello`, and returns NULL if there is no room. */
sw_ofp_entry *sw_ofp_registry_join(sw_ofp_node *node, uint64_t now, const char *id, const char *address,
                                   bool dialled, sw_ofp_message *hello);
void sw_ofp_registry_recount(sw_ofp_entry *entry); /* after a change to its counts of links */

/* Applies a notification, or the full list of a peer's agents. False if there is no room for it. */
bool sw_ofp_registry_update(sw_ofp_node *node, sw_ofp_entry *entry, const sw_ofp_message *message);
void sw_ofp_registry_release(sw_ofp_node *node);
