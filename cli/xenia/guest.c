/* What a technician does under consent. The library has held each message to the scope before it comes here.
 */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/xenia/host.h"
#include "os/log.h"

void xenia_guest_admit(xenia_hosting *h)
{
    os_window size = os_terminal_size();
    xenia_shell_hold(&h->shared, false);
    xenia_shell_set_viewer(&h->shared, h->guest);
    xenia_channel_send_window(h->guest, XENIA_WINDOW, size, "");
    os_pty_redraw(&h->shared.pty);
    int err = h->shared.pty.pid ? 0 : xenia_shell_start(&h->shared, h->command, NULL, size);
    if (err) {
        os_say("cannot open a terminal: %s", strerror(-err));
        xenia_host_stop(h, CLI_FAILED);
    }
}

void xenia_guest_shut_out(xenia_hosting *h)
{
    if (h->prompting)
        os_write_all(STDERR_FILENO, "\r\n", 2);
    h->prompting = false;
    xenia_shell_set_viewer(&h->shared, NULL);
    xenia_shell_set_viewer(&h->own, NULL);
    xenia_shell_hold(&h->shared, false);
    xenia_shell_close(&h->own, true);
    xenia_transfer_abort(&h->transfer, "consent has ended");
}

void xenia_guest_dismiss(xenia_hosting *h, const char *goodbye)
{
    xenia_guest_shut_out(h);
    xenia_channel_close(h->guest, goodbye);
    h->guest = h->transfer.channel = NULL;
    h->guest_size = (os_window){ 0 };
    h->warned_of_size = false;
    xenia_receipt_end(&h->receipt);
    xenia_host_alone(h);
}

void xenia_guest_compare_sizes(xenia_hosting *h)
{
    os_window ours = os_terminal_size(), theirs = h->guest_size;
    bool smaller = theirs.rows && (theirs.rows < ours.rows || theirs.columns < ours.columns);
    if (smaller && !h->warned_of_size)
        os_warn("the technician's window, %ux%u, is smaller than yours, %ux%u, so they may not see it all",
                theirs.columns, theirs.rows, ours.columns, ours.rows);
    h->warned_of_size = smaller;
}

static void open_own_shell(xenia_hosting *h, sw_text payload)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-._";
    os_window size = xenia_read_window(&payload);
    char term[64];
    snprintf(term, sizeof term, "%.*s", (int)payload.len, payload.at);
    if (h->own.pty.pid)
        return;
    xenia_shell_set_viewer(&h->own, h->guest);
    if (!xenia_receipt_note(&h->receipt, "the technician opened a shell of their own") ||
        xenia_shell_start(&h->own, NULL, *term && strspn(term, allowed) == strlen(term) ? term : NULL, size) <
            0)
        xenia_channel_send(h->guest, XENIA_SHELL_EXIT, NULL, 0);
}

static int open_to_read(const xenia_hosting *h, sw_text path)
{
    char leaf[NAME_MAX + 1];
    int directory = xenia_open_beneath(h->directory, path, leaf);
    if (directory < 0)
        return directory;
    int fd = openat(directory, leaf, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC), err = errno;
    close(directory);
    return fd < 0 ? -err : fd;
}

static void begin_transfer(xenia_hosting *h, uint8_t type, sw_text path)
{
    char leaf[NAME_MAX + 1] = "";
    xenia_transfer_abort(&h->transfer, "another was begun");
    if (type == XENIA_FILE_GET) {
        xenia_transfer_send(&h->transfer, open_to_read(h, path), path);
    } else {
        uint64_t size = xenia_read_begin(&path);
        xenia_transfer_receive(&h->transfer, xenia_open_beneath(h->directory, path, leaf), leaf, path, size);
    }
}

void xenia_guest_take(void *host, const sw_xenia_message *message, sw_status status)
{
    xenia_hosting *h = host;
    sw_text payload = message->data;
    switch (message->type) {
    case SW_XENIA_REQUEST:
    case SW_XENIA_REVOCATION:
        xenia_consent_take(h, message, status);
        break;
    case SW_XENIA_INPUT:
        xenia_shell_type(&h->shared, payload, false);
        break;
    case XENIA_WINDOW:
        h->guest_size = xenia_read_window(&payload);
        os_pty_resize(&h->own.pty, h->guest_size);
        xenia_guest_compare_sizes(h);
        break;
    case XENIA_SHELL_OPEN:
        open_own_shell(h, payload);
        break;
    case XENIA_SHELL_DATA:
        xenia_shell_type(&h->own, payload, false);
        break;
    case XENIA_FILE_GET:
    case XENIA_FILE_BEGIN:
        begin_transfer(h, message->type, payload);
        break;
    default:
        xenia_transfer_take(&h->transfer, message);
    }
}

bool xenia_guest_pump(void *host)
{
    xenia_hosting *h = host;
    bool shared = xenia_shell_pump(&h->shared), own = xenia_shell_pump(&h->own);
    return xenia_transfer_pump(&h->transfer) || shared || own;
}
