/* A pseudo-terminal with a command on it. */
#pragma once

#include "os/terminal.h"

typedef struct {
    int fd; /* does not block */
    pid_t pid;
} os_pty;

/* Runs `argv`, or with NULL the user's shell, as the leader of a new session. `term` may be NULL for ours. */
int os_pty_start(os_pty *pty, char *const *argv, const char *term, os_window size);
void os_pty_resize(const os_pty *pty, os_window size);

/* Throws away what was typed and has not yet been read. */
void os_pty_discard_input(const os_pty *pty);

/* Whether its command has ended. It is not reaped, so the session's number stays ours. */
bool os_pty_has_exited(const os_pty *pty);

/* Hangs up, and returns the command's exit status as a shell would give it. With `everything`, each process
 * that is left in its session is killed and reaped too. */
int os_pty_close(os_pty *pty, bool everything);
