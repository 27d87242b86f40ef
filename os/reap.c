#include "os/reap.h"

#include <sys/wait.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/socket.h"

enum { KILL_PATIENCE_MS = 2000, FIRST_PAUSE_US = 50, LONGEST_PAUSE_US = 10000 };

bool os_reap(pid_t pid, uint64_t deadline, int *status)
{
    for (unsigned pause_us = FIRST_PAUSE_US; waitpid(pid, status, WNOHANG) == 0;) {
        if (os_awake() >= deadline)
            return false;
        os_wait_for(-1, 0, os_awake() + pause_us * 1000ULL);
        pause_us = SW_MIN(2 * pause_us, (unsigned)LONGEST_PAUSE_US);
    }
    return true;
}

void os_reap_killed(pid_t pid, uint64_t killed_at, int *status)
{
    if (!os_reap(pid, killed_at + KILL_PATIENCE_MS * SW_MILLISECOND, status))
        os_warn("process %d does not die, and is left behind", pid);
}
