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

typedef struct {
    sw_buffer storage; /* release this */
    subnetra_totals *totals;
    const subnetra_peer_report *peers; /* in config order */
    uint64_t now;
} subnetra_report;

bool subnetra_report_take(subnetra_reporter *r, subnetra_report *report);

sw_enrol_key_report subnetra_key_of(const subnetra_reporter *r, size_t index);
uint64_t subnetra_key_age(const subnetra_report *report, const sw_enrol_key_report *key); /* in seconds */

uint64_t subnetra_peer_age(const subnetra_report *report, const subnetra_peer_report *peer); /* in seconds */
bool subnetra_peer_online(const subnetra_report *report, const subnetra_peer_report *peer);

void subnetra_write_stock_status(subnetra_reporter *r, sw_buffer *out);
void subnetra_write_json_status(subnetra_reporter *r, sw_buffer *out);
bool subnetra_write_metrics(subnetra_reporter *r, sw_buffer *out);
