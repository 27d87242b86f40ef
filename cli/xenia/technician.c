#include "cli/xenia/technician.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "os/clock.h"
#include "os/log.h"

static void print(sw_buffer *out)
{
    os_write_all(STDOUT_FILENO, out->data, out->len);
    sw_buffer_release(out);
}

void xenia_visit_reset_screen(xenia_visit *v)
{
    sw_buffer out = { 0 };
    xenia_filter_reset(&v->filter, &out);
    sw_buffer_truncate(&out, v->was_approved && !xenia_is_errand(v) && isatty(STDOUT_FILENO) ? out.len : 0);
    print(&out);
}

static void lose_access(xenia_visit *v, const char *why)
{
    xenia_visit_reset_screen(v);
    xenia_transfer_abort(&v->transfer, why);
    v->in_own_shell = false;
    v->wanted[0] = '\0';
}

static bool sign(xenia_visit *v, sw_xenia_message *message)
{
    sw_status status = xenia_channel_seal(&v->channel, message);
    if (status != SW_OK)
        os_say("cannot send that: %s", status == SW_ERR_MALFORMED
                                           ? "--name and --reason must be UTF-8, and within 4 KB"
                                           : sw_strerror(status));
    if (status == SW_OK && xenia_receipt_add(&v->receipt, message))
        return true;
    xenia_visit_stop(v, CLI_FAILED);
    return false;
}

void xenia_visit_ask(xenia_visit *v, sw_xenia_scope scope)
{
    sw_buffer reason = { 0 };
    sw_buffer_printf(&reason, "%.*s\n%s", (int)strcspn(v->name, "\n"), v->name, v->reason);
    lose_access(v, "another scope was asked for");
    if (reason.err) {
        os_say("out of memory");
        xenia_visit_stop(v, CLI_FAILED);
    } else if (sign(v, &(sw_xenia_message){ .type = SW_XENIA_REQUEST,
                                            .id = ++v->request_id,
                                            .scope = scope,
                                            .time = os_wall_clock() / SW_SECOND + v->secs,
                                            .data = sw_buffer_text(&reason) })) {
        os_say("asked for the scope %s for %s; waiting for the answer", xenia_scope_name(scope),
               rt_format_duration(v->secs).text);
    }
    sw_buffer_release(&reason);
}

void xenia_visit_give_up(xenia_visit *v)
{
    lose_access(v, "access was given up");
    if (sign(v, &(sw_xenia_message){ .type = SW_XENIA_REVOCATION,
                                     .id = v->request_id,
                                     .bind = true,
                                     .time = os_wall_clock() / SW_SECOND }))
        os_say("you have given up your access");
}

static void compare_sizes(xenia_visit *v)
{
    os_window ours = os_terminal_size(), theirs = v->host_size;
    bool smaller = isatty(STDIN_FILENO) && !xenia_is_errand(v) &&
                   (ours.rows < theirs.rows || ours.columns < theirs.columns);
    if (smaller && !v->warned_of_size)
        os_warn("your window, %ux%u, is smaller than the host's, %ux%u, so you may not see it all",
                ours.columns, ours.rows, theirs.columns, theirs.rows);
    v->warned_of_size = smaller;
}

void xenia_visit_resize(void *visit)
{
    xenia_visit *v = visit;
    if (isatty(STDIN_FILENO) && !xenia_is_errand(v))
        xenia_channel_send_window(&v->channel, XENIA_WINDOW, os_terminal_size(), "");
    compare_sizes(v);
}

static const char *last_name_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

void xenia_visit_get(xenia_visit *v, const char *path)
{
    snprintf(v->wanted, sizeof v->wanted, "%s", path);
    xenia_channel_send(&v->channel, XENIA_FILE_GET, v->wanted, strlen(v->wanted));
}

void xenia_visit_put(xenia_visit *v, const char *path)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    xenia_transfer_send(&v->transfer, fd < 0 ? -errno : fd, sw_text_of(last_name_of(path)));
}

void xenia_visit_open_shell(xenia_visit *v)
{
    const char *term = getenv("TERM");
    xenia_visit_reset_screen(v);
    os_say("this shell is your own; leave it to see the shared terminal again");
    xenia_channel_send_window(&v->channel, XENIA_SHELL_OPEN, os_terminal_size(), term ? term : "");
    v->in_own_shell = true;
}

/* Whatever was typed before now was typed without consent. */
static void gain_access(xenia_visit *v)
{
    char unwanted[4096];
    for (int i = 0; i < 256 && v->keyboard_open && os_terminal_read(unwanted, sizeof unwanted) > 0; i++)
        continue;
    v->was_approved = true;
    os_say("approved: %s%s", xenia_scope_name(sw_xenia_session_consent(v->channel.session)->scope),
           xenia_is_errand(v) ? "" : ". Ctrl-] opens the menu");
    xenia_visit_resize(v);
    if (v->get)
        xenia_visit_get(v, v->get);
    else if (v->put)
        xenia_visit_put(v, v->put);
}

static void take_consent(xenia_visit *v, const sw_xenia_message *message, sw_status status)
{
    /* An answer to an earlier request may cross a newer one. The gate is closed either way. */
    bool crossed = status == SW_ERR_VIOLATION && message->id >= 1 && message->id < v->request_id;
    if (status != SW_OK && !crossed) {
        os_say("the host's message is refused: %s", sw_strerror(status));
        xenia_visit_stop(v, CLI_FAILED);
    } else if ((crossed || message->applied) && !xenia_receipt_add(&v->receipt, message)) {
        xenia_visit_stop(v, CLI_FAILED);
    } else if (message->applied && message->approved) {
        gain_access(v);
    } else if (message->applied) {
        lose_access(v, "consent has ended");
        os_say("%s: %s",
               message->type == SW_XENIA_RESPONSE ? "the request was denied" : "consent was revoked",
               xenia_read_answer(message).text);
        if (!v->was_approved || xenia_is_errand(v) || !isatty(STDIN_FILENO))
            xenia_visit_stop(v, v->was_approved && !xenia_is_errand(v) ? CLI_OK : CLI_FAILED);
        else
            os_hint("Ctrl-] and then 'scope view' asks again, and 'quit' leaves");
    }
}

/* The host chooses neither whether a file comes, nor its name here. */
static void take_file_message(xenia_visit *v, const sw_xenia_message *message)
{
    sw_text payload = message->data;
    if (!v->wanted[0]) {
        xenia_transfer_take(&v->transfer, message);
        return;
    }
    if (message->type == XENIA_FILE_BEGIN) {
        int here = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        xenia_transfer_receive(&v->transfer, here < 0 ? -errno : here, last_name_of(v->wanted),
                               sw_text_of(v->wanted), xenia_read_begin(&payload));
    } else if (message->type == XENIA_FILE_RESULT) {
        os_say("cannot get \"%s\": %s", xenia_show(sw_text_of(v->wanted)).text, xenia_show(payload).text);
        v->transfer.failed = true;
    } else {
        return; /* the tail of a transfer that we stopped */
    }
    v->wanted[0] = '\0';
}

static void show(xenia_visit *v, sw_text output)
{
    sw_buffer out = { 0 };
    xenia_filter_pass(&v->filter, output, &out);
    print(&out);
}

void xenia_visit_take(void *visit, const sw_xenia_message *message, sw_status status)
{
    xenia_visit *v = visit;
    sw_text payload = message->data;
    switch (message->type) {
    case SW_XENIA_RESPONSE:
    case SW_XENIA_REVOCATION:
        take_consent(v, message, status);
        break;
    case SW_XENIA_FRAME:
    case SW_XENIA_FRAME_LZ4:
    case XENIA_SHELL_DATA:
        if (!xenia_is_errand(v) && v->in_own_shell == (message->type == XENIA_SHELL_DATA))
            show(v, payload);
        break;
    case XENIA_WINDOW:
        v->host_size = xenia_read_window(&payload);
        compare_sizes(v);
        break;
    case XENIA_SHELL_EXIT:
        xenia_visit_reset_screen(v);
        v->in_own_shell = false;
        os_say("your own shell has ended; this is the shared terminal");
        break;
    default:
        take_file_message(v, message);
    }
}

bool xenia_visit_pump(void *visit)
{
    xenia_visit *v = visit;
    if (xenia_is_errand(v) && v->was_approved && !v->wanted[0] && v->transfer.state == XENIA_IDLE)
        xenia_visit_stop(v, v->transfer.failed ? CLI_FAILED : CLI_OK);
    if (v->keyboard_open)
        rt_event_enable(&v->keyboard, true);
    return xenia_transfer_pump(&v->transfer);
}
