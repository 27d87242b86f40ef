/* How enrolment brings a daemon its peers whose keys rotate. A hub has one kind, and a joined spoke another.
 */
#pragma once

#include "services/subnetra/config_file.h"
#include "services/subnetra/parent/tunnel.h"

typedef struct {
    void *context;
    bool says_ready; /* it knows better than the daemon when that is */

    /* At the start and at each reload, in this order. `load` is NULL to read the file, and `extend` adds to
     * what was loaded. `commit` comes once the text is wiped, so it may fork. Of all here, only `extend`,
     * `key_of` and `stop` are needed. */
    bool (*load)(void *context, subnetra_config_file *file);
    bool (*extend)(void *context, subnetra_tunnel *tunnel, subnetra_config_file *file);
    bool (*commit)(void *context, bool applied);

    /* `invite` and `revoke`. False if this node enrols nobody. */
    bool (*serve)(void *context, const subnetra_request *request, sw_buffer *reply);
    void (*add_metrics)(void *context, sw_buffer *out);
    sw_enrol_key_report (*key_of)(void *context, uint16_t id);
    void (*stop)(void *context);
} subnetra_peer_source;
