#include "services/xenia/host/shell.h"

#include <errno.h>
#include <unistd.h>

#include "os/file.h"

enum { MAX_QUEUED = 65536, PIECE = 16384, LAST_PIECES = 16 };

static void update(xenia_shell *s)
{
    if (!s->pty.pid)
        return;
    rt_event_enable(&s->readable, !s->held && !s->hung_up && sw_queue_len(&s->output) < MAX_QUEUED);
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

static bool read_piece(xenia_shell *s)
{
    char piece[PIECE];
    ssize_t n = read(s->pty.fd, piece, sizeof piece);
    s->hung_up = n == 0 || (n < 0 && errno != EAGAIN);
    if (n > 0 && s->shown)
        os_write_all(STDOUT_FILENO, piece, (size_t)n);
    if (n > 0 && s->viewer && s->viewer->library) {
        sw_buffer_add(&s->output.bytes, piece, (size_t)n);
        rt_stream_wake(s->viewer->stream);
    }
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
    keys->taken += n >= 0 ? (size_t)n : errno == EAGAIN ? 0 : sw_queue_len(keys);
    sw_queue_tidy(keys);
    resume_viewer(s);
    update(s);
}

int xenia_shell_start(xenia_shell *s, char *const *argv, const char *term, os_window size)
{
    int err = os_pty_start(&s->pty, argv, term, size);
    s->hung_up = false;
    if (!err && (!rt_event_init(&s->readable, s->base, s->pty.fd, EV_READ | EV_PERSIST, take_output, s) ||
                 !rt_event_init(&s->writable, s->base, s->pty.fd, EV_WRITE | EV_PERSIST, give_keys, s))) {
        xenia_shell_close(s, true);
        err = -ENOMEM;
    }
    update(s);
    return err;
}

static void drain(xenia_shell *s)
{
    for (int i = 0; s->pty.pid && i < LAST_PIECES && read_piece(s); i++)
        continue;
}

void xenia_shell_set_viewer(xenia_shell *s, xenia_session *viewer)
{
    if (s->they_typed)
        os_pty_discard_input(&s->pty);
    s->they_typed = false;
    if (viewer)
        drain(s); /* what it wrote before now is not theirs to see */
    empty(&s->their_keys);
    empty(&s->output);
    resume_viewer(s);
    s->viewer = viewer;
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
    rt_event_release(&s->readable);
    rt_event_release(&s->writable);
    return os_pty_close(&s->pty, everything);
}
