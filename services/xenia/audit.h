/* Checks a receipt, with no key of any kind. */
#pragma once

#include <jansson.h>
#include <sealwire/xenia.h>

#include "core/text.h"

/* Its text is escaped. */
typedef struct {
    uint8_t host_key[SW_XENIA_KEY_SIZE], technician_key[SW_XENIA_KEY_SIZE];
    const char *writer;      /* who signed the start, the notes and the end: "host", "technician" or NULL */
    sw_label started, ended; /* each is empty if the receipt does not have it */
    json_t *requests, *notes, *note_times;
} xenia_audit_report;

/* False after saying what does not hold. Release the report either way. */
bool xenia_audit_file(const char *path, xenia_audit_report *report);
void xenia_audit_report_release(xenia_audit_report *report);
