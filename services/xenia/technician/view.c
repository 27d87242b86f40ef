#include "services/xenia/technician/view.h"

#include <unistd.h>

#include "os/clock.h"

enum { SLICE = 2048, TURN_MS = 10 };

static void show_current(xenia_view *v)
{
    xenia_display_show(v->display, v->in_own_shell ? &v->own : &v->shared);
}

/* Returns whether there is more. */
static bool draw_backlog(xenia_view *v)
{
    uint64_t until = os_now() + TURN_MS * SW_MILLISECOND;
    sw_buffer passed = { 0 };
    while (sw_queue_len(&v->backlog) && os_now() < until) {
        size_t len = SW_MIN(sw_queue_len(&v->backlog), (size_t)SLICE);
        xenia_display_write(v->display, v->backlog_screen, sw_bytes(sw_queue_head(&v->backlog), len),
                            &passed);
        sw_buffer_truncate(&passed, 0);
        v->backlog.taken += len;
    }
    sw_buffer_release(&passed);
    sw_queue_tidy(&v->backlog);
    if (sw_queue_len(&v->backlog))
        rt_event_after(&v->next_turn, 0);
    return sw_queue_len(&v->backlog);
}

static void on_next_turn(void *context)
{
    xenia_view *v = context;
    if (!draw_backlog(v))
        rt_stream_resume(v->session->stream);
}

static void on_output(xenia_view *v, xenia_screen *screen, sw_text output)
{
    v->backlog_screen = screen;
    sw_buffer_add(&v->backlog.bytes, output.at, output.len);
    if (draw_backlog(v))
        rt_stream_hold(v->session->stream);
}

void xenia_view_freeze(xenia_view *v)
{
    rt_event_enable(&v->next_turn, false);
    sw_buffer_release(&v->backlog.bytes);
    v->backlog.taken = 0;
}

/* ---- Sizes ---- */

static void resize(xenia_screen *screen, os_window size)
{
    if (!xenia_screen_resize(screen, size))
        os_warn("out of memory for a screen of %ux%u", size.columns, size.rows);
}

static void compare_sizes(xenia_view *v)
{
    os_window ours = os_terminal_size(), theirs = v->shared.size;
    bool smaller =
        xenia_display_is_active(v->display) && (ours.rows < theirs.rows || ours.columns < theirs.columns);
    if (smaller && !v->warned_of_size)
        os_warn("your window, %ux%u, is smaller than the host's, %ux%u. The view follows the cursor, and the "
                "menu's 'pan' moves it",
                ours.columns, ours.rows, theirs.columns, theirs.rows);
    v->warned_of_size = smaller;
}

static void send_size(xenia_view *v)
{
    if (isatty(STDIN_FILENO))
        xenia_session_send_window(v->session, XENIA_WINDOW, os_terminal_size(), "");
}

void xenia_view_on_resize(xenia_view *v)
{
    resize(&v->own, os_terminal_size());
    send_size(v);
    if (v->display->screen)
        show_current(v);
    compare_sizes(v);
}

static void on_window(xenia_view *v, sw_text payload)
{
    os_window size = xenia_grid_limit(xenia_read_window(&payload));
    if (size.rows != v->shared.size.rows || size.columns != v->shared.size.columns) {
        resize(&v->shared, size);
        show_current(v);
    }
    compare_sizes(v);
}

/* ---- Which terminal ---- */

static void attach_own_shell(xenia_view *v)
{
    const char *term = getenv("TERM");
    xenia_screen_reset(&v->own);
    xenia_session_send_window(v->session, XENIA_SHELL_OPEN, v->own.size, term ? term : "");
}

void xenia_view_start(xenia_view *v)
{
    xenia_screen_reset(&v->shared);
    send_size(v);
    if (v->in_own_shell)
        attach_own_shell(v);
    show_current(v);
}

void xenia_view_open_shell(xenia_view *v)
{
    if (v->in_own_shell) {
        os_say("this shell is your own already");
        return;
    }
    v->in_own_shell = true;
    attach_own_shell(v);
    show_current(v);
    os_say("this shell is your own; leave it to see the shared terminal again");
}

static void on_shell_exit(xenia_view *v)
{
    if (!v->in_own_shell)
        return;
    v->in_own_shell = false;
    show_current(v);
    os_say("your own shell has ended; this is the shared terminal");
}

void xenia_view_on_message(xenia_view *v, const sw_xenia_message *message)
{
    if (message->type == XENIA_WINDOW)
        on_window(v, message->data);
    else if (message->type == XENIA_SHELL_EXIT)
        on_shell_exit(v);
    else if (message->type == XENIA_SHELL_DATA)
        on_output(v, &v->own, message->data);
    else if (message->type == SW_XENIA_FRAME || message->type == SW_XENIA_FRAME_LZ4)
        on_output(v, &v->shared, message->data);
}

bool xenia_view_init(xenia_view *v, xenia_session *session, xenia_display *display, struct event_base *base)
{
    *v = (xenia_view){ .session = session, .display = display };
    if (!xenia_screen_load())
        return false;
    if (xenia_screen_init(&v->shared, os_terminal_size()) && xenia_screen_init(&v->own, os_terminal_size()) &&
        rt_event_init(&v->next_turn, base, -1, 0, on_next_turn, v))
        return true;
    os_say("out of memory");
    return false;
}

void xenia_view_release(xenia_view *v)
{
    rt_event_release(&v->next_turn);
    sw_buffer_release(&v->backlog.bytes);
    xenia_screen_release(&v->shared);
    xenia_screen_release(&v->own);
}
