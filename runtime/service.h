/* What the parent process of every daemon does: wait for events, handle signals, and serve pages. */
#pragma once

#include "runtime/event.h"
#include "runtime/http.h"
#include "runtime/listener.h"

enum { RT_MAX_EVENTS = 16 };

/* Set `context`, which every handler gets, and zero the rest. */
typedef struct {
    void *context;
    struct event_base *base;
    rt_event events[RT_MAX_EVENTS];
    rt_http http;
    rt_event *watchdog;
    bool failed;
} rt_service;

/* SIGTERM and SIGINT stop the service, and SIGHUP calls `reload` unless that is NULL. False after saying why
 * not. */
bool rt_service_open(rt_service *service, rt_handler *reload);

/* For one that has a terminal to restore, or jobs to end, before it dies. */
bool rt_service_stop_on(rt_service *service, int signal_number);

/* The server is forked now, and again if it ends. False after saying why not. */
bool rt_service_serve_pages(rt_service *service, sw_endpoint address, const rt_http_page *pages);

/* These two stop the service and return NULL if they fail. rt_event_after accepts that NULL. */
rt_event *rt_service_on_readable(rt_service *service, int fd, rt_handler *handler);
rt_event *rt_service_timer(rt_service *service, rt_handler *handler);
void rt_event_remove(rt_event **event);

/* Stops the service with a failure, once the cause has been logged. */
void rt_service_fail(rt_service *service);

/* Tells the service manager that we are ready, and runs until stopped, feeding its watchdog. */
void rt_service_run(rt_service *service);
void rt_service_close(rt_service *service);
