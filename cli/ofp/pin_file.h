/* trusted_peers.json, in the daemon's format. Several processes may use it at once. */
#pragma once

#include <jansson.h>
#include <sealwire/ofp.h>
#include <sys/stat.h>

#include "core/text.h"
#include "os/file.h"

typedef struct {
    os_path directory, path;
    json_t *root;        /* all of it, so that what we do not know survives a change */
    struct stat version; /* of the file that `root` came from or went to */
    unsigned reads;      /* how often it was found changed by someone else */
    bool serving;
} ofp_pin_file;

/* Each of these returns false after saying why not. A damaged file is never overwritten. */

bool ofp_pin_file_open(ofp_pin_file *file, const char *directory);
bool ofp_pin_file_refresh(ofp_pin_file *file);

/* Fails if the id is pinned to another key. If only the write fails, the pin stays in `root`. */
bool ofp_pin_file_add(ofp_pin_file *file, const char *node_id, const char *key);
bool ofp_pin_file_remove(ofp_pin_file *file, const char *node_id);

/* Appends each pin's id and key, each with its NUL; and gives a node the pins of such a list in place of its
 * own. */
void ofp_pin_file_list(const ofp_pin_file *file, sw_buffer *list);
bool ofp_set_pins(sw_ofp_node *node, const sw_buffer *list);

/* As the daemon lists one. */
json_t *ofp_json_pin(const char *node_id, const char *key);

void ofp_pin_file_close(ofp_pin_file *file);
