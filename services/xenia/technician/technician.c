#include "services/xenia/technician/technician.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"

void xenia_technician_stop(xenia_technician *t, int status)
{
    if (!t->stopped)
        t->status = status;
    t->stopped = true;
    if (t->channel.side)
        rt_stream_hold(&t->channel.stream);
    event_base_loopbreak(t->side.base);
}

static void print(sw_buffer *out)
{
    os_write_all(STDOUT_FILENO, out->data, out->len);
    sw_buffer_release(out);
}

void xenia_technician_reset_screen(xenia_technician *t)
{
    sw_buffer out = { 0 };
    xenia_filter_reset(&t->filter, &out);
    sw_buffer_truncate(&out, t->was_approved && !xenia_is_one_shot(t) && isatty(STDOUT_FILENO) ? out.len : 0);
    print(&out);
}

static void lose_access(xenia_technician *t, const char *why)
{
    xenia_technician_reset_screen(t);
    xenia_transfer_abort(&t->transfer, why);
    t->in_own_shell = false;
    t->wanted[0] = '\0';
}

static bool sign(xenia_technician *t, sw_xenia_message *message)
{
    sw_status status = xenia_session_seal(&t->channel.session, message);
    if (status != SW_OK)
        os_say("cannot send that: %s", status == SW_ERR_MALFORMED
                                           ? "--name and --reason must be UTF-8, and within 4 KB"
                                           : sw_strerror(status));
    if (status == SW_OK && xenia_receipt_add(&t->receipt, message))
        return true;
    xenia_technician_stop(t, XENIA_FAILED);
    return false;
}

void xenia_technician_ask(xenia_technician *t, sw_xenia_scope scope)
{
    sw_buffer reason = { 0 };
    sw_buffer_printf(&reason, "%.*s\n%s", (int)strcspn(t->options->name, "\n"), t->options->name,
                     t->options->reason);
    lose_access(t, "another scope was asked for");
    if (reason.err) {
        os_say("out of memory");
        xenia_technician_stop(t, XENIA_FAILED);
    } else if (sign(t, &(sw_xenia_message){ .type = SW_XENIA_REQUEST,
                                            .id = ++t->request_id,
                                            .scope = scope,
                                            .time = os_wall_clock() / SW_SECOND + t->options->secs,
                                            .data = sw_buffer_text(&reason) })) {
        os_say("asked for the scope %s for %s; waiting for the answer", xenia_scope_name(scope),
               rt_format_duration(t->options->secs).text);
    }
    sw_buffer_release(&reason);
}

void xenia_technician_give_up(xenia_technician *t)
{
    lose_access(t, "access was given up");
    if (sign(t, &(sw_xenia_message){ .type = SW_XENIA_REVOCATION,
                                     .id = t->request_id,
                                     .bind = true,
                                     .time = os_wall_clock() / SW_SECOND }))
        os_say("you have given up your access");
}

static void compare_sizes(xenia_technician *t)
{
    os_window ours = os_terminal_size(), theirs = t->host_size;
    bool smaller = isatty(STDIN_FILENO) && !xenia_is_one_shot(t) &&
                   (ours.rows < theirs.rows || ours.columns < theirs.columns);
    if (smaller && !t->warned_of_size)
        os_warn("your window, %ux%u, is smaller than the host's, %ux%u, so you may not see it all",
                ours.columns, ours.rows, theirs.columns, theirs.rows);
    t->warned_of_size = smaller;
}

void xenia_technician_resize(void *technician)
{
    xenia_technician *t = technician;
    if (isatty(STDIN_FILENO) && !xenia_is_one_shot(t))
        xenia_session_send_window(&t->channel.session, XENIA_WINDOW, os_terminal_size(), "");
    compare_sizes(t);
}

static const char *last_name_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

void xenia_technician_get(xenia_technician *t, const char *path)
{
    snprintf(t->wanted, sizeof t->wanted, "%s", path);
    xenia_session_send(&t->channel.session, XENIA_FILE_GET, t->wanted, strlen(t->wanted));
}

void xenia_technician_put(xenia_technician *t, const char *path)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    xenia_transfer_send(&t->transfer, fd < 0 ? -errno : fd, sw_text_of(last_name_of(path)));
}

void xenia_technician_open_shell(xenia_technician *t)
{
    const char *term = getenv("TERM");
    xenia_technician_reset_screen(t);
    os_say("this shell is your own; leave it to see the shared terminal again");
    xenia_session_send_window(&t->channel.session, XENIA_SHELL_OPEN, os_terminal_size(), term ? term : "");
    t->in_own_shell = true;
}

/* Whatever was typed before now was typed without consent. */
static void gain_access(xenia_technician *t)
{
    char unwanted[4096];
    for (int i = 0; i < 256 && t->keyboard_open && os_terminal_read(unwanted, sizeof unwanted) > 0; i++)
        continue;
    t->was_approved = true;
    os_say("approved: %s%s", xenia_scope_name(sw_xenia_session_consent(t->channel.session.library)->scope),
           xenia_is_one_shot(t) ? "" : ". Ctrl-] opens the menu");
    xenia_technician_resize(t);
    if (t->options->get)
        xenia_technician_get(t, t->options->get);
    else if (t->options->put)
        xenia_technician_put(t, t->options->put);
}

static void take_consent(xenia_technician *t, const sw_xenia_message *message, sw_status status)
{
    /* An answer to an earlier request may cross a newer one. The gate is closed either way. */
    bool crossed = status == SW_ERR_VIOLATION && message->id >= 1 && message->id < t->request_id;
    if (status != SW_OK && !crossed) {
        os_say("the host's message is refused: %s", sw_strerror(status));
        xenia_technician_stop(t, XENIA_FAILED);
    } else if ((crossed || message->applied) && !xenia_receipt_add(&t->receipt, message)) {
        xenia_technician_stop(t, XENIA_FAILED);
    } else if (message->applied && message->approved) {
        gain_access(t);
    } else if (message->applied) {
        lose_access(t, "consent has ended");
        os_say("%s: %s",
               message->type == SW_XENIA_RESPONSE ? "the request was denied" : "consent was revoked",
               xenia_read_answer(message).text);
        if (!t->was_approved || xenia_is_one_shot(t) || !isatty(STDIN_FILENO))
            xenia_technician_stop(t, t->was_approved && !xenia_is_one_shot(t) ? XENIA_OK : XENIA_FAILED);
        else
            os_hint("Ctrl-] and then 'scope view' asks again, and 'quit' leaves");
    }
}

/* The host chooses neither whether a file comes, nor its name here. */
static void take_file_message(xenia_technician *t, const sw_xenia_message *message)
{
    sw_text payload = message->data;
    if (!t->wanted[0]) {
        xenia_transfer_take(&t->transfer, message);
        return;
    }
    if (message->type == XENIA_FILE_BEGIN) {
        int here = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        xenia_transfer_receive(&t->transfer, here < 0 ? -errno : here, last_name_of(t->wanted),
                               sw_text_of(t->wanted), xenia_read_begin(&payload));
    } else if (message->type == XENIA_FILE_RESULT) {
        os_say("cannot get \"%s\": %s", xenia_show(sw_text_of(t->wanted)).text, xenia_show(payload).text);
        t->transfer.failed = true;
    } else {
        return; /* the tail of a transfer that we stopped */
    }
    t->wanted[0] = '\0';
}

static void show(xenia_technician *t, sw_text output)
{
    sw_buffer out = { 0 };
    xenia_filter_pass(&t->filter, output, &out);
    print(&out);
}

void xenia_technician_take(void *technician, const sw_xenia_message *message, sw_status status)
{
    xenia_technician *t = technician;
    sw_text payload = message->data;
    switch (message->type) {
    case SW_XENIA_RESPONSE:
    case SW_XENIA_REVOCATION:
        take_consent(t, message, status);
        break;
    case SW_XENIA_FRAME:
    case SW_XENIA_FRAME_LZ4:
    case XENIA_SHELL_DATA:
        if (!xenia_is_one_shot(t) && t->in_own_shell == (message->type == XENIA_SHELL_DATA))
            show(t, payload);
        break;
    case XENIA_WINDOW:
        t->host_size = xenia_read_window(&payload);
        compare_sizes(t);
        break;
    case XENIA_SHELL_EXIT:
        xenia_technician_reset_screen(t);
        t->in_own_shell = false;
        os_say("your own shell has ended; this is the shared terminal");
        break;
    default:
        take_file_message(t, message);
    }
}

bool xenia_technician_pump(void *technician)
{
    xenia_technician *t = technician;
    if (xenia_is_one_shot(t) && t->was_approved && !t->wanted[0] && t->transfer.state == XENIA_IDLE)
        xenia_technician_stop(t, t->transfer.failed ? XENIA_FAILED : XENIA_OK);
    if (t->keyboard_open)
        rt_event_enable(&t->keyboard, true);
    return xenia_transfer_pump(&t->transfer);
}
