#include "services/xenia/host/shell.h"

#include <errno.h>
#include <unistd.h>

enum { MAX_QUEUED = 65536, PIECE = 16384, LAST_PIECES = 16 };

static void update(xenia_shell *s)
{
    if (!s->pty.pid)
        return;
    rt_event_enable(&s->readable,
                    !s->held && !s->hung_up && !s->needs_snapshot && sw_queue_len(&s->output) < MAX_QUEUED);
    rt_event_enable(&s->writable,
                    !s->hung_up && (sw_queue_len(&s->own_keys) || sw_queue_len(&s->their_keys)));
}

static void empty(sw_queue *queue)
{
    sw_buffer_release(&queue->bytes);
    queue->taken = 0;
}

static void resume_viewer(const xenia_shell *s)
{
    if (s->viewer && s->viewer->library && s->viewer->stream->held &&
        sw_queue_len(&s->their_keys) < MAX_QUEUED)
        rt_stream_resume(s->viewer->stream);
}

static void wake_viewer(const xenia_shell *s)
{
    if (s->viewer && s->viewer->library)
        rt_stream_wake(s->viewer->stream);
}

/* `modes` are those that the viewer's terminal will be in by then. */
static void queue_snapshot(xenia_shell *s, xenia_modes modes)
{
    xenia_paint_snapshot(&s->screen, modes, &s->output.bytes);
    s->needs_snapshot = false;
    s->normal_is_unseen |= s->screen.modes.alternate;
}

/* The viewer gets what the filter has passed, so that a snapshot never falls within a sequence. */
static void pass_on(xenia_shell *s, sw_text output)
{
    if (s->recording)
        xenia_recording_output(s->recording, output);
    xenia_display_write(s->display, &s->screen, output, &s->output.bytes);
    if (!s->viewer)
        empty(&s->output);
    if (s->normal_is_unseen && !s->screen.modes.alternate) {
        s->normal_is_unseen = false;
        s->needs_snapshot = true;
    }
    wake_viewer(s);
}

static bool read_piece(xenia_shell *s)
{
    char piece[PIECE];
    ssize_t n = read(s->pty.fd, piece, sizeof piece);
    s->hung_up = n == 0 || (n < 0 && errno != EAGAIN);
    if (n > 0)
        pass_on(s, sw_bytes(piece, (size_t)n));
    return n > 0;
}

static void take_output(void *shell)
{
    read_piece(shell);
    update(shell);
}

static void give_keys(void *shell)
{
    xenia_shell *s = shell;
    if (!xenia_session_grants(s->viewer, SW_XENIA_SCOPE_INPUT))
        empty(&s->their_keys);
    sw_queue *keys = sw_queue_len(&s->own_keys) ? &s->own_keys : &s->their_keys;
    ssize_t n = write(s->pty.fd, sw_queue_head(keys), sw_queue_len(keys));
    s->they_typed |= n > 0 && keys == &s->their_keys;
    if (n >= 0)
        keys->taken += (size_t)n;
    else if (errno != EAGAIN)
        keys->taken += sw_queue_len(keys);
    sw_queue_tidy(keys);
    resume_viewer(s);
    update(s);
}

static int start_command(xenia_shell *s, char *const *argv, const char *term)
{
    int err = os_pty_start(&s->pty, argv, term, s->screen.size);
    if (err)
        return err;
    if (!rt_event_init(&s->readable, s->base, s->pty.fd, EV_READ | EV_PERSIST, take_output, s) ||
        !rt_event_init(&s->writable, s->base, s->pty.fd, EV_WRITE | EV_PERSIST, give_keys, s))
        return -ENOMEM;
    return 0;
}

static int stop_command(xenia_shell *s, bool everything)
{
    rt_event_release(&s->readable);
    rt_event_release(&s->writable);
    xenia_screen_release(&s->screen);
    return os_pty_close(&s->pty, everything);
}

int xenia_shell_start(xenia_shell *s, char *const *argv, const char *term, os_window size)
{
    int err = xenia_screen_init(&s->screen, size) ? start_command(s, argv, term) : -ENOMEM;
    if (err) {
        stop_command(s, true);
        return err;
    }
    s->hung_up = false;
    if (s->recording) {
        xenia_display_show(s->display, &s->screen);
        xenia_recording_start(s->recording, s->screen.size);
    }
    update(s);
    return 0;
}

/* The viewer's model is resized at another point of the output than ours, so it gets ours again. */
void xenia_shell_resize(xenia_shell *s, os_window size)
{
    os_window before = s->screen.size;
    if (!s->pty.pid || !xenia_screen_resize(&s->screen, size))
        return;
    if (s->recording)
        xenia_display_show(s->display, &s->screen);
    if (before.rows == s->screen.size.rows && before.columns == s->screen.size.columns)
        return;
    os_pty_resize(&s->pty, s->screen.size);
    if (s->recording)
        xenia_recording_resize(s->recording, s->screen.size);
    s->needs_snapshot |= s->viewer && s->viewer->peer_said_hello;
    wake_viewer(s);
    update(s);
}

static void drain(xenia_shell *s)
{
    for (int i = 0; s->pty.pid && i < LAST_PIECES && read_piece(s); i++)
        continue;
}

static void queue_first_snapshot(xenia_shell *s)
{
    if (!s->viewer->peer_said_hello) /* it goes straight to their terminal, whose lines should be kept */
        for (int row = 1; row < s->screen.size.rows; row++)
            sw_buffer_add(&s->output.bytes, "\n", 1);
    queue_snapshot(s, (xenia_modes){ 0 });
    wake_viewer(s);
}

void xenia_shell_set_viewer(xenia_shell *s, xenia_session *viewer)
{
    if (s->they_typed)
        os_pty_discard_input(&s->pty);
    s->they_typed = false;
    if (viewer)
        drain(s); /* of what it wrote before now, they see only what is still on the screen */
    empty(&s->their_keys);
    empty(&s->output);
    resume_viewer(s);
    s->viewer = viewer;
    s->needs_snapshot = s->normal_is_unseen = false;
    if (viewer && s->pty.pid)
        queue_first_snapshot(s);
    update(s);
}

void xenia_shell_hold(xenia_shell *s, bool held)
{
    s->held = held;
    update(s);
}

void xenia_shell_type(xenia_shell *s, sw_text keys, bool ours)
{
    sw_queue *queue = ours ? &s->own_keys : &s->their_keys;
    if (!s->pty.pid || s->hung_up || (!ours && !s->viewer) ||
        (ours && sw_queue_len(queue) > 16 * (size_t)MAX_QUEUED))
        return;
    sw_buffer_add(&queue->bytes, keys.at, keys.len);
    if (!ours && sw_queue_len(queue) >= MAX_QUEUED)
        rt_stream_hold(s->viewer->stream);
    give_keys(s);
}

bool xenia_shell_pump(xenia_shell *s)
{
    if (s->needs_snapshot && sw_queue_len(&s->output) == 0)
        queue_snapshot(s, s->screen.modes);
    size_t len = SW_MIN(sw_queue_len(&s->output), (size_t)PIECE);
    if (len == 0)
        return false;
    xenia_session_send(s->viewer, s->type, sw_queue_head(&s->output), len);
    s->output.taken += len;
    sw_queue_tidy(&s->output);
    update(s);
    return true;
}

int xenia_shell_close(xenia_shell *s, bool everything)
{
    drain(s);
    while (xenia_shell_pump(s))
        continue;
    xenia_shell_set_viewer(s, NULL);
    empty(&s->own_keys);
    if (s->display->screen == &s->screen)
        xenia_display_hide(s->display);
    return stop_command(s, everything);
}
