#include "runtime/metrics.h"

#include <inttypes.h>

void rt_metric_family_of(sw_buffer *out, const char *type, const char *name, const char *help)
{
    sw_buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void rt_metric_family(sw_buffer *out, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    rt_metric_family_of(out, suffix && strcmp(suffix, "_total") == 0 ? "counter" : "gauge", name, help);
}

static void add_escaped(sw_buffer *out, const char *value)
{
    for (; *value; value++) {
        if (*value == '"' || *value == '\\')
            sw_buffer_add(out, "\\", 1);
        sw_buffer_add(out, *value >= ' ' && *value <= '~' ? value : "?", 1);
    }
}

void rt_metric_sample(sw_buffer *out, const char *name, const rt_metric_label *labels, uint64_t value)
{
    sw_buffer_printf(out, "%s", name);
    for (const rt_metric_label *label = labels; label && label->name; label++) {
        sw_buffer_printf(out, "%c%s=\"", label == labels ? '{' : ',', label->name);
        add_escaped(out, label->value);
        sw_buffer_printf(out, label[1].name ? "\"" : "\"}");
    }
    sw_buffer_printf(out, " %" PRIu64 "\n", value);
}

void rt_metric_single(sw_buffer *out, const char *name, const char *help, uint64_t value)
{
    rt_metric_family(out, name, help);
    rt_metric_sample(out, name, NULL, value);
}

void rt_histogram_add(rt_histogram *histogram, uint64_t ns)
{
    size_t i = 0;
    while (i < RT_MAX_BUCKETS && histogram->bounds_ms[i] && ns > histogram->bounds_ms[i] * SW_MILLISECOND)
        i++;
    histogram->buckets[i]++;
    histogram->seconds += (double)ns / SW_SECOND;
}

void rt_metric_histogram(sw_buffer *out, const char *name, const char *help, const rt_histogram *histogram)
{
    uint64_t count = 0;
    size_t i = 0;
    rt_metric_family_of(out, "histogram", name, help);
    for (; i < RT_MAX_BUCKETS && histogram->bounds_ms[i]; i++) {
        count += histogram->buckets[i];
        sw_buffer_printf(out, "%s_bucket{le=\"%g\"} %" PRIu64 "\n", name, histogram->bounds_ms[i] / 1e3,
                         count);
    }
    count += histogram->buckets[i];
    sw_buffer_printf(out, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n%s_sum %.6f\n%s_count %" PRIu64 "\n", name,
                     count, name, histogram->seconds, name, count);
}
