#include "runtime/format.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "core/utf8.h"

static int add_piece(const char *piece, size_t len, void *out)
{
    sw_buffer_add(out, piece, len);
    return 0;
}

void rt_add_json(sw_buffer *out, json_t *value, size_t flags)
{
    if (json_dump_callback(value, add_piece, out, flags) < 0)
        out->err = SW_ERR_NO_MEMORY;
    json_decref(value);
}

void rt_add_escaped(sw_buffer *out, sw_text text, const char *keep)
{
    while (text.len) {
        uint32_t code = sw_utf8_repair(sw_utf8_take(&text));
        if (sw_steers_display(code) && !(code && code < ' ' && strchr(keep, (int)code)))
            sw_buffer_printf(out, code < 0x100 ? "\\x%02x" : "\\u%04x", code);
        else
            sw_utf8_add(out, code);
    }
}

void rt_add_untrusted(sw_buffer *out, const char *text)
{
    rt_add_escaped(out, sw_text_of(text ? text : ""), "");
}

sw_label rt_format_bytes(uint64_t bytes)
{
    static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
    double value = (double)bytes;
    size_t unit = 0;
    for (; unit + 1 < SW_COUNT(units) && bytes >> 10 * (unit + 1); unit++)
        value /= 1024;
    sw_label label;
    snprintf(label.text, sizeof label.text, "%.*f %s", unit ? 2 : 0, value, units[unit]);
    return label;
}

sw_label rt_format_hex(const uint8_t *bytes, size_t len)
{
    sw_label label;
    assert(2 * len < sizeof label.text);
    sw_hex_encode(label.text, bytes, len);
    return label;
}

sw_label rt_format_date(uint64_t unix_secs)
{
    sw_label label = { "an impossible date" };
    struct tm date;
    if (unix_secs <= INT64_MAX && gmtime_r(&(time_t){ (time_t)unix_secs }, &date))
        strftime(label.text, sizeof label.text, "%Y-%m-%dT%H:%M:%SZ", &date);
    return label;
}

sw_label rt_format_duration(uint64_t seconds)
{
    static const struct {
        const char *name;
        uint64_t seconds;
    } units[] = { { "day", 86400 }, { "hour", 3600 }, { "minute", 60 }, { "second", 1 } };
    size_t unit = 0;
    while (unit + 1 < SW_COUNT(units) && seconds < units[unit].seconds)
        unit++;
    uint64_t large = seconds / units[unit].seconds, rest = seconds % units[unit].seconds;
    uint64_t small = rest ? rest / units[unit + 1].seconds : 0;
    sw_label label;
    int used = snprintf(label.text, sizeof label.text, "%" PRIu64 " %s%s", large, units[unit].name,
                        rt_plural(large));
    if (small)
        snprintf(label.text + used, sizeof label.text - (size_t)used, ", %" PRIu64 " %s%s", small,
                 units[unit + 1].name, rt_plural(small));
    return label;
}
