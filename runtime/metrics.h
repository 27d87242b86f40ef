/* Prometheus's text format. */
#pragma once

#include "core/buffer.h"

#define RT_METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

typedef struct {
    const char *name, *value;
} rt_metric_label;

/* Starts a family: a counter if `name` ends in _total, else a gauge. All its samples must follow at once. */
void rt_metric_family(sw_buffer *out, const char *name, const char *help);

/* The same, for a name that does not tell its type. */
void rt_metric_family_of(sw_buffer *out, const char *type, const char *name, const char *help);

/* `labels` is NULL, or ends with { NULL }. */
void rt_metric_sample(sw_buffer *out, const char *name, const rt_metric_label *labels, uint64_t value);

/* The same with one label. */
static inline void rt_metric_by(sw_buffer *out, const char *name, const char *label, const char *text,
                                uint64_t value)
{
    rt_metric_sample(out, name, (rt_metric_label[]){ { label, text }, { 0 } }, value);
}

/* A whole family of one sample. */
void rt_metric_single(sw_buffer *out, const char *name, const char *help, uint64_t value);

enum { RT_MAX_BUCKETS = 16 };

/* Of durations. Set `bounds_ms`, which rise and end with 0, and zero the rest. */
typedef struct {
    const uint32_t *bounds_ms;
    uint64_t buckets[RT_MAX_BUCKETS + 1];
    double seconds;
} rt_histogram;

void rt_histogram_add(rt_histogram *histogram, uint64_t ns);

/* Writes the whole family. */
void rt_metric_histogram(sw_buffer *out, const char *name, const char *help, const rt_histogram *histogram);
