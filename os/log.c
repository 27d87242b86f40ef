#include "os/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "core/text.h"
#include "core/utf8.h"
#include "os/clock.h"
#include "os/file.h"

static bool raw_terminal;

void os_log_for_raw_terminal(bool raw)
{
    raw_terminal = raw;
}

static void emit(const char *prefix, const char *format, va_list args)
{
    char line[1024];
    size_t len = (size_t)snprintf(line, sizeof line, "%s", prefix);
    vsnprintf(line + len, sizeof line - len - 1, format, args);
    for (sw_text rest = sw_text_of(line + len); rest.len;) {
        uint32_t code = sw_utf8_take(&rest);
        size_t end = (size_t)(rest.at - line);
        if (code == SW_UTF8_INVALID || sw_steers_display(code))
            memset(line + len, '?', end - len);
        len = end;
    }
    if (raw_terminal)
        line[len++] = '\r';
    line[len++] = '\n';
    os_write_all(2, line, len);
}

void os_say(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit("sealwire: ", format, args);
    va_end(args);
}

void os_warn(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit("sealwire: warning: ", format, args);
    va_end(args);
}

void os_hint(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit("hint: ", format, args);
    va_end(args);
}

bool os_log_allowed(os_log_limit *limit)
{
    uint64_t now = os_now();
    if (now < limit->quiet_until)
        return false;
    limit->quiet_until = now + 10 * SW_SECOND;
    return true;
}
