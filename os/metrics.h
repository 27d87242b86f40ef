/* Prometheus's text format. */
#pragma once

#include "core/buffer.h"

#define OS_METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

typedef struct {
    const char *name, *value;
} os_metric_label;

/* Starts a family: a counter if `name` ends in _total, else a gauge. All its samples must follow at once. */
void os_metric_family(sw_buffer *out, const char *name, const char *help);

/* `labels` is NULL, or ends with { NULL }. */
void os_metric_sample(sw_buffer *out, const char *name, const os_metric_label *labels, uint64_t value);
