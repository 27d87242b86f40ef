/* Prometheus's text format. */
#pragma once

#include "core/buffer.h"

#define OS_METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

typedef struct {
    const char *name, *value;
} os_metric_label;

/* Starts a family: a counter if `name` ends in _total, else a gauge. All its samples must follow at once. */
void os_metric_family(sw_buffer *out, const char *name, const char *help);

/* The same, for a name that does not tell its type. */
void os_metric_family_of(sw_buffer *out, const char *type, const char *name, const char *help);

/* `labels` is NULL, or ends with { NULL }. */
void os_metric_sample(sw_buffer *out, const char *name, const os_metric_label *labels, uint64_t value);

/* The same with one label. */
static inline void os_metric_by(sw_buffer *out, const char *name, const char *label, const char *text,
                                uint64_t value)
{
    os_metric_sample(out, name, (os_metric_label[]){ { label, text }, { 0 } }, value);
}

/* A whole family of one sample. */
void os_metric_single(sw_buffer *out, const char *name, const char *help, uint64_t value);

enum { OS_MAX_BUCKETS = 16 };

/* Of durations. Set `bounds_ms`, which rise and end with 0, and zero the rest. */
typedef struct {
    const uint32_t *bounds_ms;
    uint64_t buckets[OS_MAX_BUCKETS + 1];
    double seconds;
} os_histogram;

void os_histogram_add(os_histogram *histogram, uint64_t ns);

/* Writes the whole family. */
void os_metric_histogram(sw_buffer *out, const char *name, const char *help, const os_histogram *histogram);
