/* Our own terminal. While it shows a screen, log lines become notices that lie over that for a few seconds,
 * and they and dialogs leave nothing behind. At other times, and when stdin or stdout is no terminal, all
 * are plain lines. */
#pragma once

#include "os/log.h"
#include "runtime/event.h"
#include "services/xenia/terminal/painter.h"

enum { XENIA_MAX_NOTICES = 6 };

typedef struct {
    char text[OS_LOG_LINE];
    uint64_t drawn_at; /* or 0 */
} xenia_notice;

/* It must stay in place. A zeroed one can be released. */
typedef struct {
    bool trusted; /* the output is a local program's, and reaches the terminal unfiltered */
    bool on_terminal, in_dialog;
    xenia_screen *screen; /* NULL while none is shown */
    xenia_painter painter;
    xenia_notice notices[XENIA_MAX_NOTICES];
    size_t notice_count;
    char status[OS_LOG_LINE];
    int overlay_top, overlay_rows; /* what notices and the status cover now */
    uint64_t forced_at;            /* when we stop waiting for the program to finish a sequence, or 0 */
    rt_event timer;
} xenia_display;

bool xenia_display_init(xenia_display *display, struct event_base *base, bool trusted);
void xenia_display_release(xenia_display *display);

/* What was on the terminal moves to its scrollback, unless it was a screen. Call it again whenever the screen
 * or the terminal has been resized, or the screen reset. */
void xenia_display_show(xenia_display *display, xenia_screen *screen);

/* Leaves the terminal in its usual modes, with the cursor on a fresh line. */
void xenia_display_hide(xenia_display *display);

static inline bool xenia_display_is_active(const xenia_display *display)
{
    return display->screen && display->on_terminal;
}

/* xenia_screen_write, for a screen that may be the one shown. */
void xenia_display_write(xenia_display *display, xenia_screen *screen, sw_text output, sw_buffer *passed);

/* The user is typing, and has had time to see the older notices. */
void xenia_display_dismiss_notices(xenia_display *display);

/* A notice that stays until it is replaced, or with "" removed. It shows only while the display is active. */
SW_PRINTF(2) void xenia_display_set_status(xenia_display *display, const char *format, ...);

/* Shows lines at the bottom, with the cursor after them, and nothing else until it is closed. */
void xenia_display_open_dialog(xenia_display *display, const char *text);
void xenia_display_close_dialog(xenia_display *display);

/* As xenia_painter_pan. With two zeros, the view follows the cursor again. */
void xenia_display_pan(xenia_display *display, int down, int right);
