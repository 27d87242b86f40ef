/* What the technician sees: the shared terminal, or a shell of their own. Both are modelled all the time, so
 * that either can be drawn again at any size. */
#pragma once

#include "services/xenia/session.h"
#include "services/xenia/terminal/display.h"

/* It must stay in place. A zeroed one can be released. */
typedef struct {
    xenia_session *session;
    xenia_display *display;
    xenia_screen shared, own;
    bool in_own_shell, warned_of_size;
    /* Output is drawn for only so long in one turn, so that no host can keep the keyboard waiting. */
    sw_queue backlog;
    xenia_screen *backlog_screen;
    rt_event next_turn;
} xenia_view;

/* False after saying why not. */
bool xenia_view_init(xenia_view *view, xenia_session *session, xenia_display *display,
                     struct event_base *base);
void xenia_view_release(xenia_view *view);

/* Consent was given or restored, and the host is about to send its screen. */
void xenia_view_start(xenia_view *view);

/* The link is down. What is shown stays. */
void xenia_view_freeze(xenia_view *view);

void xenia_view_open_shell(xenia_view *view);
void xenia_view_on_resize(xenia_view *view);

/* Takes a frame, a window, or a message of their own shell, and ignores any other. */
void xenia_view_on_message(xenia_view *view, const sw_xenia_message *message);
