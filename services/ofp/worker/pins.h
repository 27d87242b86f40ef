/* Keeps the node's pins the same as those in the file, by way of the parent. */
#pragma once

#include "services/ofp/worker/to_parent.h"

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    sw_ofp_node *node;
    ofp_to_parent *parent;
    int watch; /* inotify, on the file's directory */
    rt_handler *on_change;
    void *context;

    rt_event readable;
} ofp_pin_client;

bool ofp_pins_start(ofp_pin_client *pins);

/* Takes in any change that someone has made to the pins by now. */
void ofp_pins_refresh(ofp_pin_client *pins);
void ofp_pins_store(ofp_pin_client *pins, const sw_ofp_peer *peer);
