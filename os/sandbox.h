/* What a process gives up before it reads the network. No step can be undone. */
#pragma once

#define OS_SANDBOX_USER "sealwire"

/* Drops every capability for good. Where the system allows it, root becomes OS_SANDBOX_USER, or nobody if
 * there is no such user. */
int os_drop_privilege(void);

/* The same for a process that must still reach its user's files. */
int os_drop_capabilities(void);

/* Allows computing, and using the descriptors that the process holds or is sent, and nothing else: it can
 * open no file and no socket, and run no program. `extra` names more calls, then NULL. Any other call fails
 * with EPERM and does not kill, since the C library makes some that it can do without. */
int os_sandbox_enter(const char *const *extra);

/* The same for every thread that the process has already. */
int os_sandbox_enter_all_threads(const char *const *extra);

/* The same as the first, but it may also open UDP sockets. */
int os_sandbox_enter_with_udp(const char *const *extra);

/* The same as the first, for every thread, but any other call kills the process. Leave it with _exit. */
int os_sandbox_enter_strict(const char *const *extra);
