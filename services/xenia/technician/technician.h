/* The side that helps. connect.c has its life, technician.c what the host sends, and menu.c what is typed. */
#pragma once

#include "runtime/resolver.h"
#include "runtime/service.h"
#include "services/xenia/channel.h"
#include "services/xenia/filter.h"
#include "services/xenia/line.h"
#include "services/xenia/technician/connect.h"
#include "services/xenia/transfer.h"

enum { XENIA_OK, XENIA_FAILED };

typedef struct {
    const xenia_connect_options *options;
    rt_service service;
    xenia_identity identity;
    xenia_side side;
    xenia_channel channel;
    xenia_receipt receipt;
    xenia_transfer transfer;
    xenia_filter filter;
    rt_event keyboard, resized, redial_timer;
    rt_resolver resolver;
    unsigned dials;
    int status; /* of the first stop */
    bool stopped;
    uint64_t request_id;
    bool was_approved, in_own_shell, in_menu, keyboard_open, warned_of_size;
    os_window host_size;
    char wanted[PATH_MAX]; /* the file that we asked for */
    xenia_line line;
} xenia_technician;

/* It moves one file, and leaves. */
static inline bool xenia_is_one_shot(const xenia_technician *t)
{
    return t->options->get || t->options->put;
}

/* technician.c */
void xenia_technician_stop(xenia_technician *t, int status);
void xenia_technician_ask(xenia_technician *t, sw_xenia_scope scope);
void xenia_technician_give_up(xenia_technician *t);
void xenia_technician_take(void *technician, const sw_xenia_message *message, sw_status status);
bool xenia_technician_pump(void *technician);
rt_handler xenia_technician_resize;
void xenia_technician_reset_screen(xenia_technician *t);
void xenia_technician_get(xenia_technician *t, const char *path);
void xenia_technician_put(xenia_technician *t, const char *path);
void xenia_technician_open_shell(xenia_technician *t);

/* menu.c */
rt_handler xenia_technician_type;
