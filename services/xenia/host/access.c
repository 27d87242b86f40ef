#include "services/xenia/host/access.h"

#include <stdio.h>
#include <unistd.h>

bool xenia_access_init(xenia_access *a, const xenia_host_options *options, xenia_receipt *receipt,
                       xenia_display *display, struct event_base *base)
{
    const char *directory = options->directory ? options->directory : ".";
    *a = (xenia_access){
        .options = options,
        .receipt = receipt,
        .display = display,
        .shared = { base, display, &a->recording, .type = SW_XENIA_FRAME },
        .own = { base, display, .type = XENIA_SHELL_DATA },
        .transfer.receipt = receipt,
    };
    int err = xenia_root_open(&a->root, directory);
    if (err) {
        os_say("cannot open the directory %s: %s", directory, strerror(-err));
        os_hint("--dir names the one that files may be copied from and to");
        return false;
    }
    if (options->record)
        return xenia_recording_open(&a->recording, options->record);
    return true;
}

void xenia_access_release(xenia_access *a)
{
    if (!a->options)
        return;
    xenia_shell_close(&a->shared, false);
    xenia_recording_close(&a->recording);
    os_close(&a->root.fd);
}

void xenia_access_set_session(xenia_access *a, xenia_session *session)
{
    a->session = a->transfer.session = session;
    a->technician_size = (os_window){ 0 };
    a->warned_of_size = false;
}

/* A technician of release 0.1 shows only frames, so the news must come in one. */
static void tell_of_recording(xenia_access *a)
{
    static const char news[] = "sealwire: the host is recording this terminal\r\n";
    if (a->recording.path && !a->session->peer_said_hello)
        sw_buffer_add(&a->shared.output.bytes, news, strlen(news));
}

bool xenia_access_grant(xenia_access *a)
{
    os_window size = xenia_grid_limit(os_terminal_size());
    xenia_session_send_window(a->session, XENIA_WINDOW, size, "");
    xenia_shell_hold(&a->shared, false);
    xenia_shell_set_viewer(&a->shared, a->session);
    tell_of_recording(a);
    int err = a->shared.pty.pid ? 0 : xenia_shell_start(&a->shared, a->options->command, NULL, size);
    if (err)
        os_say("cannot open a terminal: %s", strerror(-err));
    return !err;
}

void xenia_access_suspend(xenia_access *a, const char *why)
{
    xenia_shell_set_viewer(&a->shared, NULL);
    xenia_shell_set_viewer(&a->own, NULL);
    xenia_shell_hold(&a->shared, false);
    xenia_transfer_abort(&a->transfer, why);
}

void xenia_access_withdraw(xenia_access *a)
{
    xenia_access_suspend(a, "consent has ended");
    xenia_shell_close(&a->own, true);
}

/* ---- Sizes ---- */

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
    os_window size = xenia_grid_limit(os_terminal_size());
    xenia_session_send_window(a->session, XENIA_WINDOW, size, "");
    xenia_shell_resize(&a->shared, size);
    compare_sizes(a);
}

static void on_window(xenia_access *a, sw_text payload)
{
    a->technician_size = xenia_read_window(&payload);
    xenia_shell_resize(&a->own, a->technician_size);
    compare_sizes(a);
}

/* ---- Their own shell, and files ---- */

static void on_shell_open(xenia_access *a, sw_text payload)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-._";
    os_window size = xenia_read_window(&payload);
    char term[64];
    snprintf(term, sizeof term, "%.*s", (int)payload.len, payload.at);
    if (a->own.pty.pid && a->own.viewer)
        return;
    xenia_shell_resize(&a->own, size);
    xenia_shell_set_viewer(&a->own, a->session);
    if (a->own.pty.pid) /* it has waited for their link to come back */
        return;
    bool is_plain = *term && strspn(term, allowed) == strlen(term);
    if (!xenia_receipt_note(a->receipt, "the technician opened a shell of their own") ||
        xenia_shell_start(&a->own, NULL, is_plain ? term : NULL, size) < 0)
        xenia_session_send(a->session, XENIA_SHELL_EXIT, NULL, 0);
}

static int open_to_read(const xenia_access *a, sw_text path)
{
    char leaf[NAME_MAX + 1];
    int directory = xenia_open_beneath(&a->root, path, leaf);
    if (directory < 0)
        return directory;
    int fd = xenia_open_at(directory, leaf);
    close(directory);
    return fd;
}

static void begin_transfer(xenia_access *a, const sw_xenia_message *message)
{
    char leaf[NAME_MAX + 1] = "";
    xenia_transfer_abort(&a->transfer, "another was begun");
    if (message->type == XENIA_FILE_GET) {
        xenia_transfer_send(&a->transfer, open_to_read(a, message->data), message->data, false);
    } else if (message->type == XENIA_FILE_LIST) {
        int directory = xenia_open_beneath(&a->root, message->data, leaf);
        xenia_transfer_list(&a->transfer, directory, leaf, message->data);
    } else {
        xenia_offer offer = xenia_offer_read(message);
        int directory = xenia_open_beneath(&a->root, offer.name, leaf);
        xenia_transfer_receive(&a->transfer, directory, leaf, offer);
    }
}

void xenia_access_on_message(xenia_access *a, const sw_xenia_message *message)
{
    switch (message->type) {
    case SW_XENIA_INPUT:
        xenia_shell_type(&a->shared, message->data, false);
        break;
    case XENIA_WINDOW:
        on_window(a, message->data);
        break;
    case XENIA_SHELL_OPEN:
        on_shell_open(a, message->data);
        break;
    case XENIA_SHELL_DATA:
        xenia_shell_type(&a->own, message->data, false);
        break;
    case XENIA_FILE_GET:
    case XENIA_FILE_LIST:
    case XENIA_FILE_BEGIN:
    case XENIA_FILE_OFFER:
        begin_transfer(a, message);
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
