/* Reads and writes the pins for the worker, which can open no file. */
#pragma once

#include "os/socket.h"
#include "services/ofp/pin_file.h"

/* Start from { .channel = -1 }. */
typedef struct {
    ofp_pin_file file;
    bool pinned_only;
    unsigned listed; /* file.reads when the worker last got the list */
    int channel;
} ofp_pin_server;

/* Adds to `fds` the worker's end of the channel and a watch on the directory, and lists the pins for
 * ofp_set_pins. False after saying why not. Close it either way. */
bool ofp_pin_server_open(ofp_pin_server *server, const char *directory, const sw_ofp_options *node,
                         os_fds *fds, sw_buffer *list);

/* Whenever the channel is readable. False if the worker is gone, or has broken the rules. */
bool ofp_pin_server_answer(ofp_pin_server *server);
void ofp_pin_server_close(ofp_pin_server *server);
