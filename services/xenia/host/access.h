/* What a technician does under consent. The library has held each message to the scope before it comes here.
 */
#pragma once

#include "services/xenia/files/path.h"
#include "services/xenia/files/transfer.h"
#include "services/xenia/host/options.h"
#include "services/xenia/host/shell.h"

/* It must stay in place. A zeroed one can be released. */
typedef struct {
    const xenia_host_options *options;
    xenia_receipt *receipt;
    xenia_display *display;
    xenia_root root;
    xenia_recording recording;
    xenia_session *session; /* NULL while there is no technician, or their link is down */
    xenia_shell shared, own;
    xenia_transfer transfer;
    os_window technician_size;
    bool warned_of_size;
} xenia_access;

/* False after saying why not. Release it either way. */
bool xenia_access_init(xenia_access *access, const xenia_host_options *options, xenia_receipt *receipt,
                       xenia_display *display, struct event_base *base);
void xenia_access_release(xenia_access *access);

void xenia_access_set_session(xenia_access *access, xenia_session *session);

/* Starts the shared command, the first time. False after saying why it cannot. */
bool xenia_access_grant(xenia_access *access);

/* Each takes back all that consent gave. The first leaves their own shell running, for their return. */
void xenia_access_suspend(xenia_access *access, const char *why);
void xenia_access_withdraw(xenia_access *access);

void xenia_access_on_message(xenia_access *access, const sw_xenia_message *message);
void xenia_access_on_resize(xenia_access *access);

/* Seals the next piece of output, and returns whether there was one. */
bool xenia_access_pump(xenia_access *access);
