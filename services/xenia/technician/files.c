#include "services/xenia/technician/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/format.h"
#include "services/xenia/files/path.h"

enum { STATUS_INTERVAL_MS = 200 };

bool xenia_files_are_busy(const xenia_files *f)
{
    return f->awaited || f->transfer.state != XENIA_IDLE;
}

bool xenia_files_have_failed(const xenia_files *f)
{
    return f->failed || f->transfer.failed;
}

/* ---- Progress, which must be off the line before the transfer logs its end ---- */

static void show_progress(xenia_files *f)
{
    const xenia_transfer *t = &f->transfer;
    if (t->state == XENIA_IDLE) {
        xenia_display_set_status(f->display, "%s", "");
    } else if (!xenia_display_is_active(f->display)) {
        rt_progress_show(&f->progress, t->file_done, t->file_size);
    } else if (os_now() >= f->progress.due_at) {
        f->progress.due_at = os_now() + STATUS_INTERVAL_MS * SW_MILLISECOND;
        xenia_display_set_status(f->display, "\"%s\": %s%s%s", t->name.text, rt_format_bytes(t->bytes).text,
                                 t->is_directory ? " so far" : " of ",
                                 t->is_directory ? "" : rt_format_bytes(t->file_size).text);
    }
}

/* ---- Requests ---- */

static void fail(xenia_files *f, const char *why)
{
    os_say("cannot %s \"%s\": %s", f->awaited == XENIA_LIST ? "list" : "get",
           xenia_show(sw_text_of(f->path.text)).text, why);
    f->awaited = XENIA_NO_FILES;
    f->failed = true;
}

/* Empty if the path has no last name to lend. */
static os_path destination_of(const xenia_file_request *request)
{
    const char *to = request->to ? request->to : "";
    sw_text name = xenia_last_name(sw_text_of(request->path));
    if (*to && to[strlen(to) - 1] != '/')
        return os_path_format("%s", to);
    return xenia_is_plain_name(name) ? os_path_format("%s%.*s", to, (int)name.len, name.at) : (os_path){ "" };
}

static void put(xenia_files *f)
{
    int fd = open(f->path.text, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    xenia_transfer_send(&f->transfer, fd < 0 ? -errno : fd, sw_text_of(f->destination.text), f->replace);
}

void xenia_files_begin(xenia_files *f, const xenia_file_request *request)
{
    xenia_session *session = f->transfer.session;
    f->path = os_path_format("%s", request->path);
    f->destination = destination_of(request);
    f->replace = request->replace;
    f->failed = f->transfer.failed = false;
    f->progress = rt_progress_start(isatty(STDERR_FILENO));
    xenia_listing_release(&f->listing);
    if (request->verb != XENIA_LIST && !f->destination.text[0]) {
        os_say("\"%s\" ends in no name: give the copy one with --to",
               xenia_show(sw_text_of(request->path)).text);
        f->failed = true;
    } else if (request->verb == XENIA_PUT) {
        put(f);
    } else {
        f->awaited = request->verb;
        if (request->verb == XENIA_LIST && !session->peer_said_hello)
            fail(f, "the host's sealwire is too old");
        else
            xenia_session_send(session, request->verb == XENIA_GET ? XENIA_FILE_GET : XENIA_FILE_LIST,
                               f->path.text, strlen(f->path.text));
    }
}

void xenia_files_abort(xenia_files *f, const char *why)
{
    rt_progress_end(&f->progress);
    xenia_transfer_abort(&f->transfer, why);
    if (f->awaited)
        fail(f, why);
    show_progress(f);
}

/* ---- Answers ---- */

static void on_offer(xenia_files *f, xenia_offer offer)
{
    char leaf[NAME_MAX + 1];
    sw_text name = xenia_last_name(sw_text_of(f->destination.text));
    snprintf(leaf, sizeof leaf, "%.*s", (int)name.len, name.at);
    offer.name = sw_text_of(f->path.text);
    offer.replace = f->replace;
    f->awaited = XENIA_NO_FILES;
    int directory = -ENAMETOOLONG;
    if (name.len <= NAME_MAX) {
        directory = open(os_path_parent(f->destination.text).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        directory = directory < 0 ? -errno : directory;
    }
    xenia_transfer_receive(&f->transfer, directory, leaf, offer);
}

static void on_listed_entry(xenia_files *f, sw_text payload)
{
    static const char too_long[] = "it has more entries than fit in a listing";
    xenia_entry entry;
    const char *fault = NULL;
    if (!xenia_entry_read(payload, &entry))
        fault = "the listing makes no sense";
    else if (entry.kind != XENIA_ENTRY_END && !xenia_listing_add(&f->listing, &entry))
        fault = too_long;
    if (!fault)
        return;
    xenia_session_send(f->transfer.session, XENIA_FILE_RESULT, fault, strlen(fault));
    fail(f, fault);
}

static void on_result(xenia_files *f, sw_text why)
{
    if (f->awaited != XENIA_LIST || why.len) {
        fail(f, xenia_show(why).text);
        return;
    }
    xenia_listing_sort(&f->listing);
    f->awaited = XENIA_NO_FILES;
    f->listed = true;
}

/* While an answer is awaited, anything else is the tail of a transfer that we stopped. */
void xenia_files_on_message(xenia_files *f, const sw_xenia_message *message)
{
    uint8_t type = message->type;
    if (type != XENIA_FILE_DATA && type != XENIA_FILE_ENTRY)
        rt_progress_end(&f->progress);
    if (!f->awaited)
        xenia_transfer_take(&f->transfer, message);
    else if (type == XENIA_FILE_RESULT)
        on_result(f, message->data);
    else if (f->awaited == XENIA_LIST && type == XENIA_FILE_ENTRY)
        on_listed_entry(f, message->data);
    else if (f->awaited == XENIA_GET && (type == XENIA_FILE_BEGIN || type == XENIA_FILE_OFFER))
        on_offer(f, xenia_offer_read(message));
    show_progress(f);
}

bool xenia_files_pump(xenia_files *f)
{
    if (!xenia_transfer_pump(&f->transfer))
        return false;
    show_progress(f);
    return true;
}
