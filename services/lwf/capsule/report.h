/* What the operator sees of a daemon: why mail was turned away, and the metrics. */
#pragma once

#include "os/log.h"
#include "services/lwf/contacts.h"
#include "services/lwf/messages.h"

/* Why a whole message was turned away. */
typedef enum {
    LWF_DUPLICATE,
    LWF_TOO_OLD,
    LWF_TOO_NEW,
    LWF_IDS_FULL,
    LWF_BAD_NAME,
    LWF_BAD_BUNDLE,
    LWF_UNKNOWN_SENDER,
    LWF_WRONG_PSK,
    LWF_DISK,
    LWF_QUOTA,
    LWF_NO_MAILBOX,
    LWF_BAD_TYPE,
    LWF_TOO_LARGE,
    LWF_MAX_SIZE,
    LWF_BAD_ARCHIVE,
    LWF_REFUSALS,
} lwf_refusal;

/* Set `contacts` and zero the rest. */
typedef struct {
    const lwf_contacts *contacts;
    uint64_t messages, resumed_bytes, refusals[LWF_REFUSALS];
    os_log_limit refusal_limits[LWF_REFUSALS];
    struct {
        uint8_t cell[SW_LWF_CELL_SIZE];
        os_log_limit limit;
    } strangers[16]; /* those last reported */
} lwf_report;

/* Counts and logs it, and returns the answer for the sender. `detail` may be NULL. */
sw_lwf_verdict lwf_refuse(lwf_report *report, lwf_refusal why, const sw_lwf_id *sender, const char *detail);
void lwf_report_stranger(lwf_report *report, const sw_lwf_id *id);

void lwf_add_switch_metrics(sw_buffer *out, const lwf_switch_counters *counters);
void lwf_add_node_metrics(sw_buffer *out, const sw_lwf_node *node, const lwf_report *report);
