/* What a process gives up before it reads the network. Neither step can be undone. */
#pragma once

/* Drops every capability for good, and becomes nobody where the system allows that. */
int os_drop_privilege(void);

/* Allows computing, and using the descriptors that the process holds or is sent, and nothing else: it can
 * open no file and no socket, and run no program. `extra` names more calls, then NULL. Any other call fails
 * with EPERM and does not kill, since the C library makes some that it can do without. */
int os_sandbox_enter(const char *const *extra);
