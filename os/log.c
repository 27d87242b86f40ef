#include "os/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "core/text.h"
#include "core/utf8.h"
#include "os/clock.h"
#include "os/file.h"

static bool raw_terminal;
static os_log_interceptor *interceptor;
static void *interceptor_context;

void os_log_intercept(os_log_interceptor *new_interceptor, void *context)
{
    interceptor = new_interceptor;
    interceptor_context = context;
}

const char *os_log_prefix(os_log_level level)
{
    static const char *const prefixes[] = { "sealwire: ", "sealwire: warning: ", "hint: " };
    return prefixes[level];
}

void os_log_for_raw_terminal(bool raw)
{
    raw_terminal = raw;
}

static void emit(os_log_level level, const char *format, va_list args)
{
    const char *prefix = os_log_prefix(level);
    char line[OS_LOG_LINE];
    size_t len = (size_t)snprintf(line, sizeof line, "%s", prefix);
    vsnprintf(line + len, sizeof line - len - 1, format, args);
    for (sw_text rest = sw_text_of(line + len); rest.len;) {
        uint32_t code = sw_utf8_take(&rest);
        size_t end = (size_t)(rest.at - line);
        if (code == SW_UTF8_INVALID || sw_steers_display(code))
            memset(line + len, '?', end - len);
        len = end;
    }
    if (interceptor && interceptor(interceptor_context, level, line + strlen(prefix)))
        return;
    if (raw_terminal)
        line[len++] = '\r';
    line[len++] = '\n';
    os_write_all(2, line, len);
}

void os_say(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit(OS_LOG_SAY, format, args);
    va_end(args);
}

void os_warn(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit(OS_LOG_WARN, format, args);
    va_end(args);
}

void os_hint(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit(OS_LOG_HINT, format, args);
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
