/* The side that helps. connect.c has its life, technician.c what the host sends, and menu.c what is typed. */
#pragma once

#include "cli/xenia/filter.h"
#include "cli/xenia/line.h"
#include "cli/xenia/transfer.h"
#include "runtime/service.h"

typedef struct {
    /* from the command line */
    rt_remote remote;
    sw_xenia_scope scope;
    uint32_t secs;
    const char *name, *reason, *get, *put;
    bool has_host_key;
    uint8_t host_key[SW_XENIA_KEY_SIZE];

    rt_service service;
    xenia_identity identity;
    xenia_side side;
    xenia_channel channel;
    xenia_receipt receipt;
    xenia_transfer transfer;
    xenia_filter filter;
    rt_event keyboard, resized, redial_timer;
    unsigned dials;
    int status; /* of the first stop */
    bool stopped;
    uint64_t request_id;
    bool was_approved, in_own_shell, in_menu, keyboard_open, warned_of_size;
    os_window host_size;
    char wanted[PATH_MAX]; /* the file that we asked for */
    xenia_line line;
} xenia_visit;

/* It moves one file, and leaves. */
static inline bool xenia_is_errand(const xenia_visit *v)
{
    return v->get || v->put;
}

/* connect.c */
void xenia_visit_stop(xenia_visit *v, int status);

/* technician.c */
void xenia_visit_ask(xenia_visit *v, sw_xenia_scope scope);
void xenia_visit_give_up(xenia_visit *v);
void xenia_visit_take(void *visit, const sw_xenia_message *message, sw_status status);
bool xenia_visit_pump(void *visit);
rt_handler xenia_visit_resize;
void xenia_visit_reset_screen(xenia_visit *v);
void xenia_visit_get(xenia_visit *v, const char *path);
void xenia_visit_put(xenia_visit *v, const char *path);
void xenia_visit_open_shell(xenia_visit *v);

/* menu.c */
rt_handler xenia_visit_type;
