/* A command on a pseudo-terminal, with a model of its screen, and bounded queues to and from the technician.
 */
#pragma once

#include "os/pty.h"
#include "services/xenia/host/recording.h"
#include "services/xenia/session.h"
#include "services/xenia/terminal/display.h"

/* Set the first part and zero the rest. It must stay in place. */
typedef struct {
    struct event_base *base;
    xenia_display *display;
    xenia_recording *recording; /* NULL unless this is the terminal that we show too */
    uint8_t type;               /* under which its output is sealed */

    os_pty pty;
    xenia_screen screen;
    rt_event readable, writable;
    xenia_session *viewer; /* NULL: nobody else sees it */
    bool held;             /* its output waits, so that it cannot draw over a prompt */
    bool hung_up, they_typed;
    bool normal_is_unseen; /* the viewer joined on the alternate screen */
    bool needs_snapshot;   /* once the queue is empty. Until then its output waits */
    sw_queue own_keys, their_keys;
    sw_queue output; /* not yet sealed */
} xenia_shell;

int xenia_shell_start(xenia_shell *shell, char *const *argv, const char *term, os_window size);
void xenia_shell_resize(xenia_shell *shell, os_window size);

/* A new viewer gets the screen as it is now. What was queued from or for the last one is discarded, also
 * inside the terminal. */
void xenia_shell_set_viewer(xenia_shell *shell, xenia_session *viewer);
void xenia_shell_hold(xenia_shell *shell, bool held);

/* Our own keys go first, ahead of any of the technician's that the terminal has not yet taken. */
void xenia_shell_type(xenia_shell *shell, sw_text keys, bool ours);

/* Seals the next piece of output, and returns whether there was one. */
bool xenia_shell_pump(xenia_shell *shell);

/* Passes on its last output, then as os_pty_close. */
int xenia_shell_close(xenia_shell *shell, bool everything);
