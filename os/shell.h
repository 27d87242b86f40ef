/* Running a user's command, or another program. */
#pragma once

#include "os/socket.h"

/* What a shell would make of a wait status. */
int os_exit_status(int wait_status);

/* Starts `/bin/sh -c command` as the leader of a new session, with default signals and no descriptor but
 * three pipes. `pipes` gets the other ends of its stdin, stdout and stderr, which do not block. `variables`
 * are "NAME=value" to add to our environment, then NULL. Returns its pid. */
pid_t os_shell_start(const char *command, char *const *variables, os_fds *pipes);

/* Has the kernel kill the process group of `leader` when these two descriptors close, even if that is because
 * we were killed. */
int os_group_tie(pid_t leader, os_fds *tie);

/* Runs a program from PATH, with no shell, and waits for it. It reads `input`, and its stdout and stderr are
 * appended to `output` and `errors`. Returns its exit status as a shell would give it. One that takes more
 * than `timeout_ms` is killed, for -ETIMEDOUT. Any thread may call this. */
int os_program_run(char *const *argv, sw_text input, unsigned timeout_ms, sw_buffer *output,
                   sw_buffer *errors);
