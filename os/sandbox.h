/* What a process gives up before it reads the network. Neither step can be undone. */
#pragma once

/* Drops every capability for good, and becomes nobody where the system allows that. */
int os_drop_privilege(void);

/* Allows computing, and using the descriptors that the process holds or is sent, and kills it for any other
 * system call: it can open no file and no socket, and run no program. `extra` names more calls, then NULL. */
int os_sandbox_enter(const char *const *extra);
