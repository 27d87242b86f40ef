/* Getting, putting and listing. The host chooses neither whether a file comes, nor where it lands, nor
 * whether it replaces one. */
#pragma once

#include "runtime/progress.h"
#include "services/xenia/files/transfer.h"
#include "services/xenia/technician/listing.h"
#include "services/xenia/technician/options.h"
#include "services/xenia/terminal/display.h"

/* Set the first two members, and zero the rest. */
typedef struct {
    xenia_transfer transfer;
    xenia_display *display;

    xenia_file_verb awaited; /* what the host has yet to answer */
    os_path path, destination;
    bool replace, failed;
    xenia_listing listing;
    bool listed; /* the listing is whole. Clear this when you have taken it */
    rt_progress progress;
} xenia_files;

void xenia_files_begin(xenia_files *files, const xenia_file_request *request);
bool xenia_files_are_busy(const xenia_files *files);

/* Whether the last request has failed. */
bool xenia_files_have_failed(const xenia_files *files);

void xenia_files_on_message(xenia_files *files, const sw_xenia_message *message);
bool xenia_files_pump(xenia_files *files);
void xenia_files_abort(xenia_files *files, const char *why);
