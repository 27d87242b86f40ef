#include "services/xenia/host/access.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "os/log.h"

bool xenia_access_init(xenia_access *a, const xenia_host_options *options, xenia_receipt *receipt,
                       struct event_base *base)
{
    const char *directory = options->directory ? options->directory : ".";
    *a = (xenia_access){
        .options = options,
        .receipt = receipt,
        .directory = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC),
        .shared = { .base = base, .shown = true, .type = SW_XENIA_FRAME },
        .own = { .base = base, .type = XENIA_SHELL_DATA },
        .transfer.receipt = receipt,
    };
    if (a->directory >= 0)
        return true;
    os_say("cannot open the directory %s: %s", directory, strerror(errno));
    os_hint("--dir names the one that files may be copied from and to");
    return false;
}

void xenia_access_release(xenia_access *a)
{
    xenia_shell_close(&a->shared, false);
    if (a->options)
        os_close(&a->directory);
}

void xenia_access_set_session(xenia_access *a, xenia_session *session)
{
    a->session = a->transfer.session = session;
    a->technician_size = (os_window){ 0 };
    a->warned_of_size = false;
}

bool xenia_access_grant(xenia_access *a)
{
    os_window size = os_terminal_size();
    xenia_shell_hold(&a->shared, false);
    xenia_shell_set_viewer(&a->shared, a->session);
    xenia_session_send_window(a->session, XENIA_WINDOW, size, "");
    os_pty_redraw(&a->shared.pty);
    int err = a->shared.pty.pid ? 0 : xenia_shell_start(&a->shared, a->options->command, NULL, size);
    if (err)
        os_say("cannot open a terminal: %s", strerror(-err));
    return !err;
}

void xenia_access_withdraw(xenia_access *a)
{
    xenia_shell_set_viewer(&a->shared, NULL);
    xenia_shell_set_viewer(&a->own, NULL);
    xenia_shell_hold(&a->shared, false);
    xenia_shell_close(&a->own, true);
    xenia_transfer_abort(&a->transfer, "consent has ended");
}

static void compare_sizes(xenia_access *a)
{
    os_window ours = os_terminal_size(), theirs = a->technician_size;
    bool smaller = theirs.rows && (theirs.rows < ours.rows || theirs.columns < ours.columns);
    if (smaller && !a->warned_of_size)
        os_warn("the technician's window, %ux%u, is smaller than yours, %ux%u, so they may not see it all",
                theirs.columns, theirs.rows, ours.columns, ours.rows);
    a->warned_of_size = smaller;
}

void xenia_access_on_resize(xenia_access *a)
{
    os_pty_resize(&a->shared.pty, os_terminal_size());
    xenia_session_send_window(a->session, XENIA_WINDOW, os_terminal_size(), "");
    compare_sizes(a);
}

static void open_own_shell(xenia_access *a, sw_text payload)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-._";
    os_window size = xenia_read_window(&payload);
    char term[64];
    snprintf(term, sizeof term, "%.*s", (int)payload.len, payload.at);
    if (a->own.pty.pid)
        return;
    xenia_shell_set_viewer(&a->own, a->session);
    if (!xenia_receipt_note(a->receipt, "the technician opened a shell of their own") ||
        xenia_shell_start(&a->own, NULL, *term && strspn(term, allowed) == strlen(term) ? term : NULL, size) <
            0)
        xenia_session_send(a->session, XENIA_SHELL_EXIT, NULL, 0);
}

static int open_to_read(const xenia_access *a, sw_text path)
{
    char leaf[NAME_MAX + 1];
    int directory = xenia_open_beneath(a->directory, path, leaf);
    if (directory < 0)
        return directory;
    int fd = openat(directory, leaf, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC), err = errno;
    close(directory);
    return fd < 0 ? -err : fd;
}

static void begin_transfer(xenia_access *a, uint8_t type, sw_text path)
{
    char leaf[NAME_MAX + 1] = "";
    xenia_transfer_abort(&a->transfer, "another was begun");
    if (type == XENIA_FILE_GET) {
        xenia_transfer_send(&a->transfer, open_to_read(a, path), path);
    } else {
        uint64_t size = xenia_read_begin(&path);
        xenia_transfer_receive(&a->transfer, xenia_open_beneath(a->directory, path, leaf), leaf, path, size);
    }
}

void xenia_access_on_message(xenia_access *a, const sw_xenia_message *message)
{
    sw_text payload = message->data;
    switch (message->type) {
    case SW_XENIA_INPUT:
        xenia_shell_type(&a->shared, payload, false);
        break;
    case XENIA_WINDOW:
        a->technician_size = xenia_read_window(&payload);
        os_pty_resize(&a->own.pty, a->technician_size);
        compare_sizes(a);
        break;
    case XENIA_SHELL_OPEN:
        open_own_shell(a, payload);
        break;
    case XENIA_SHELL_DATA:
        xenia_shell_type(&a->own, payload, false);
        break;
    case XENIA_FILE_GET:
    case XENIA_FILE_BEGIN:
        begin_transfer(a, message->type, payload);
        break;
    default:
        xenia_transfer_take(&a->transfer, message);
    }
}

bool xenia_access_pump(xenia_access *a)
{
    bool shared = xenia_shell_pump(&a->shared), own = xenia_shell_pump(&a->own);
    return xenia_transfer_pump(&a->transfer) || shared || own;
}
