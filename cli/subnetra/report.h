/* A running node's state, in the three forms that it is asked for. Each writes nothing if the worker is gone.
 */
#pragma once

#include "cli/subnetra/daemon.h"

typedef struct {
    sw_buffer storage; /* release this */
    subnetra_totals *totals;
    const subnetra_peer_report *peers; /* in config order */
    uint64_t now;
} subnetra_report;

bool subnetra_report_take(subnetra_daemon *d, subnetra_report *report);

subnetra_key_report subnetra_key_of(const subnetra_daemon *d, size_t index);
uint64_t subnetra_key_age(const subnetra_report *report, const subnetra_key_report *key); /* in seconds */

uint64_t subnetra_peer_age(const subnetra_report *report, const subnetra_peer_report *peer); /* in seconds */
bool subnetra_peer_online(const subnetra_report *report, const subnetra_peer_report *peer);

void subnetra_write_stock_status(subnetra_daemon *d, sw_buffer *out);
void subnetra_write_json_status(subnetra_daemon *d, sw_buffer *out);
int subnetra_write_metrics(void *daemon, sw_text target, sw_buffer *out);
