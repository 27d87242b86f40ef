/* Messages on stderr, one line and one write each. Control characters never get through.
 *
 * Elsewhere in os/, a function that returns int gives -errno on failure and leaves the words to its caller.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/util.h"

SW_PRINTF(1) void os_say(const char *format, ...);  /* "sealwire: ..." */
SW_PRINTF(1) void os_warn(const char *format, ...); /* "sealwire: warning: ..." */
SW_PRINTF(1) void os_hint(const char *format, ...); /* "hint: ..." */

enum { OS_LOG_LINE = 1024 };

typedef enum { OS_LOG_SAY, OS_LOG_WARN, OS_LOG_HINT } os_log_level;

const char *os_log_prefix(os_log_level level);

/* Is offered each message, without its prefix. Returns whether it has shown it, in place of stderr. */
typedef bool os_log_interceptor(void *context, os_log_level level, const char *message);

/* NULL for none. */
void os_log_intercept(os_log_interceptor *interceptor, void *context);

/* While a terminal is raw, a line must return its own carriage. */
void os_log_for_raw_terminal(bool raw);

/* For a message that traffic can provoke: keep one of these, zeroed, beside it. */
typedef struct {
    uint64_t quiet_until;
} os_log_limit;

/* True at most once in ten seconds. */
bool os_log_allowed(os_log_limit *limit);
