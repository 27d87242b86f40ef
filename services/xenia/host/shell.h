/* A command on a pseudo-terminal, with bounded queues to and from the technician. */
#pragma once

#include "os/pty.h"
#include "services/xenia/session.h"

/* Set the first three members and zero the rest. */
typedef struct {
    struct event_base *base;
    bool shown;   /* its output goes to our own terminal too */
    uint8_t type; /* under which its output is sealed */
    os_pty pty;
    rt_event readable, writable;
    xenia_session *viewer; /* NULL: nobody else sees it */
    bool held;             /* its output waits, so that it cannot draw over a prompt */
    bool hung_up, they_typed;
    sw_queue own_keys, their_keys;
    sw_queue output; /* not yet sealed */
} xenia_shell;

int xenia_shell_start(xenia_shell *shell, char *const *argv, const char *term, os_window size);

/* Changing the viewer discards what was queued from or for the last one, also inside the terminal. */
void xenia_shell_set_viewer(xenia_shell *shell, xenia_session *viewer);
void xenia_shell_hold(xenia_shell *shell, bool held);

/* Our own keys go first, ahead of any of the technician's that the terminal has not yet taken. */
void xenia_shell_type(xenia_shell *shell, sw_text keys, bool ours);

/* Seals the next piece of output, and returns whether there was one. */
bool xenia_shell_pump(xenia_shell *shell);

/* Passes on its last output, then as os_pty_close. */
int xenia_shell_close(xenia_shell *shell, bool everything);
