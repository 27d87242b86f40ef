/* Running a user's command. */
#pragma once

#include "os/socket.h"

/* Starts `/bin/sh -c command` as the leader of a new session, with default signals and no descriptor but
 * three pipes. `pipes` gets the other ends of its stdin, stdout and stderr, which do not block. `variables`
 * are "NAME=value" to add to our environment, then NULL. Returns its pid. */
pid_t os_shell_start(const char *command, char *const *variables, os_fds *pipes);
