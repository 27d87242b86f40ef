/* trusted_peers.json, in the daemon's format. Several processes may use it at once. */
#pragma once

#include <jansson.h>
#include <sys/stat.h>

#include "os/file.h"
#include "services/ofp/pin_text.h"

typedef struct {
    os_path directory, path;
    ofp_pin_text contents;
    struct stat version; /* of the file that they came from or went to */
    unsigned reads;      /* how often it was read, which after the first means that someone else changed it */
    unsigned patience_ms; /* for the lock */
} ofp_pin_file;

/* Each of these returns false after saying why not. A damaged file is never overwritten. */

bool ofp_pin_file_open(ofp_pin_file *file, const char *directory);
bool ofp_pin_file_refresh(ofp_pin_file *file);

/* Fails if the id is pinned to another key. If only the write fails, the pin stays in memory. */
bool ofp_pin_file_add(ofp_pin_file *file, const char *node_id, const char *key);
bool ofp_pin_file_remove(ofp_pin_file *file, const char *node_id);

/* Appends each pin's id and key, each with its NUL; and gives a node the pins of such a list in place of its
 * own. */
void ofp_pin_file_list(const ofp_pin_file *file, sw_buffer *list);
bool ofp_set_pins(sw_ofp_node *node, const sw_buffer *list);

/* As the daemon lists one. */
json_t *ofp_json_pin(const char *node_id, const char *key);

void ofp_pin_file_close(ofp_pin_file *file);
