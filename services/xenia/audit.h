/* Checks a receipt, with no key of any kind. */
#pragma once

#include <jansson.h>
#include <sealwire/xenia.h>

/* Its text is escaped. */
typedef struct {
    uint8_t host_key[SW_XENIA_KEY_SIZE], technician_key[SW_XENIA_KEY_SIZE];
    json_t *requests, *notes;
} xenia_audit_report;

/* False after saying what does not hold. Release the report either way. */
bool xenia_audit_file(const char *path, xenia_audit_report *report);
void xenia_audit_report_release(xenia_audit_report *report);
