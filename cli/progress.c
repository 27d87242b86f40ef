#include "cli/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "os/clock.h"

#define INTERVAL (200 * SW_MILLISECOND)

cli_progress cli_progress_start(bool on_terminal)
{
    return (cli_progress){ .due_at = on_terminal ? os_now() + INTERVAL : UINT64_MAX };
}

void cli_progress_show(cli_progress *progress, uint64_t done, uint64_t size)
{
    if (os_now() < progress->due_at)
        return;
    *progress = (cli_progress){ .due_at = os_now() + INTERVAL, .shown = true };
    dprintf(STDERR_FILENO, "\r%3.0f%%  %s of %s\033[K", size ? 100.0 * (double)done / (double)size : 100.0,
            rt_format_bytes(done).text, rt_format_bytes(size).text);
}

void cli_progress_end(cli_progress *progress)
{
    if (progress->shown)
        dprintf(STDERR_FILENO, "\r\033[K");
    progress->shown = false;
}
