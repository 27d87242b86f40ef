/* What a technician does under consent. The library has held each message to the scope before it comes here.
 */
#pragma once

#include "services/xenia/host/options.h"
#include "services/xenia/host/shell.h"
#include "services/xenia/transfer.h"

typedef struct {
    const xenia_host_options *options;
    xenia_receipt *receipt;
    int directory;
    xenia_session *session; /* NULL while there is no technician */
    xenia_shell shared, own;
    xenia_transfer transfer;
    os_window technician_size;
    bool warned_of_size;
} xenia_access;

/* False after saying why not. Release it either way. */
bool xenia_access_init(xenia_access *access, const xenia_host_options *options, xenia_receipt *receipt,
                       struct event_base *base);
void xenia_access_release(xenia_access *access);

void xenia_access_set_session(xenia_access *access, xenia_session *session);

/* Starts the shared command, the first time. False after saying why it cannot. */
bool xenia_access_grant(xenia_access *access);

/* Takes back all that consent gave. */
void xenia_access_withdraw(xenia_access *access);

void xenia_access_on_message(xenia_access *access, const sw_xenia_message *message);
void xenia_access_on_resize(xenia_access *access);

/* Seals the next piece of output, and returns whether there was one. */
bool xenia_access_pump(xenia_access *access);
