#include "runtime/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/format.h"

#define INTERVAL (200 * SW_MILLISECOND)

rt_progress rt_progress_start(bool on_terminal)
{
    return (rt_progress){ .due_at = on_terminal ? os_now() + INTERVAL : UINT64_MAX };
}

void rt_progress_show(rt_progress *progress, uint64_t done, uint64_t size)
{
    if (os_now() < progress->due_at)
        return;
    *progress = (rt_progress){ .due_at = os_now() + INTERVAL, .shown = true };
    dprintf(STDERR_FILENO, "\r%3.0f%%  %s of %s\033[K", size ? 100.0 * (double)done / (double)size : 100.0,
            rt_format_bytes(done).text, rt_format_bytes(size).text);
}

void rt_progress_end(rt_progress *progress)
{
    if (progress->shown)
        dprintf(STDERR_FILENO, "\r\033[K");
    progress->shown = false;
}
