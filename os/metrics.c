#include "os/metrics.h"

#include <inttypes.h>

void os_metric_family(sw_buffer *out, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    sw_buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name,
                     suffix && strcmp(suffix, "_total") == 0 ? "counter" : "gauge");
}

static void add_escaped(sw_buffer *out, const char *value)
{
    for (; *value; value++) {
        if (*value == '"' || *value == '\\')
            sw_buffer_add(out, "\\", 1);
        sw_buffer_add(out, *value >= ' ' && *value <= '~' ? value : "?", 1);
    }
}

void os_metric_sample(sw_buffer *out, const char *name, const os_metric_label *labels, uint64_t value)
{
    sw_buffer_printf(out, "%s", name);
    for (const os_metric_label *label = labels; label && label->name; label++) {
        sw_buffer_printf(out, "%c%s=\"", label == labels ? '{' : ',', label->name);
        add_escaped(out, label->value);
        sw_buffer_printf(out, label[1].name ? "\"" : "\"}");
    }
    sw_buffer_printf(out, " %" PRIu64 "\n", value);
}
