/* How each pass over a config reports what it finds. */
#include <stdarg.h>
#include <stdio.h>

#include "subnetra/config.h"

void sw_subnetra_complain(sw_subnetra_loader *l, unsigned line, const char *name, const char *hint,
                          const char *format, ...)
{
    if (l->err != SW_OK || (!name && l->warnings++ >= SW_SUBNETRA_MAX_WARNINGS))
        return;
    char message[256];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    if (l->report)
        l->report(l->context,
                  &(sw_subnetra_problem){ name ? l->stage : SW_SUBNETRA_WARNING, line, name, message, hint });
    if (name)
        l->err = SW_ERR_MALFORMED;
}
