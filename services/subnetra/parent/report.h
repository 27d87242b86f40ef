/* A running node's state, in the three forms that it is asked for. Each writes nothing if the packet process
 * is gone.
 */
#pragma once

#include "services/subnetra/parent/peer_source.h"

typedef struct {
    subnetra_tunnel *tunnel;
    const subnetra_peer_source *source; /* may be NULL */
    os_path config_path;                /* absolute, for clients in other directories */
    uint64_t wall_offset;               /* the wall clock less os_now */
} subnetra_reporter;

/* A peer of the config, or another member that a member has a link to. */
typedef struct {
    sw_subnetra_peer_config config;
    subnetra_peer_report traffic;
    sw_enrol_key_report key;
    sw_mesh_link_report link; /* if config.member_link */
} subnetra_peer_status;

typedef struct {
    subnetra_totals totals;
    subnetra_peer_status *peers; /* free this. Those of the config come first, in its order */
    size_t count;
    uint64_t now;
} subnetra_report;

bool subnetra_report_take(subnetra_reporter *r, subnetra_report *report);

/* In seconds. */
uint64_t subnetra_key_age(const subnetra_report *report, const subnetra_peer_status *peer);
uint64_t subnetra_peer_age(const subnetra_report *report, const subnetra_peer_status *peer);

bool subnetra_peer_online(const subnetra_report *report, const subnetra_peer_status *peer);

void subnetra_write_stock_status(subnetra_reporter *r, sw_buffer *out);
void subnetra_write_json_status(subnetra_reporter *r, sw_buffer *out);
bool subnetra_write_metrics(subnetra_reporter *r, sw_buffer *out);
