/* What the parent process of every daemon does: wait for events, obey signals, and serve pages. */
#pragma once

#include "os/event.h"
#include "os/http.h"

enum { CLI_MAX_EVENTS = 16 };

/* Set `context`, which every handler gets, and zero the rest. */
typedef struct {
    void *context;
    struct event_base *base;
    os_event events[CLI_MAX_EVENTS];
    os_http http;
    os_event *http_requests;
    bool failed;
} cli_service;

/* SIGTERM and SIGINT stop the service, and SIGHUP calls `reload` unless that is NULL. False after saying why
 * not. */
bool cli_service_open(cli_service *service, os_handler *reload);

/* For one that has a terminal to restore, or jobs to end, before it dies. */
bool cli_service_stop_on(cli_service *service, int signal_number);

/* Stops a child. If a signal had ended it, says so of `what`, and returns false. */
bool cli_stop_child(os_child *child, const char *what, unsigned patience_ms);

void cli_explain_listen(const sw_endpoint *address, int err);

/* Starts a server for pages that another process will write. False after saying why not. */
bool cli_start_http(os_http *http, sw_endpoint address);

/* Call it before any secret is in memory. False after saying why not. */
bool cli_service_serve_pages(cli_service *service, sw_endpoint address, const os_http_page *pages);

/* These two stop the service and return NULL if they fail. os_event_after accepts that NULL. */
os_event *cli_service_on_readable(cli_service *service, int fd, os_handler *handler);
os_event *cli_service_timer(cli_service *service, os_handler *handler);
void cli_event_remove(os_event **event);

/* Stops the service with a failure, once the cause has been logged. */
void cli_service_fail(cli_service *service);

/* Tells the service manager that we are ready, and runs until stopped. */
void cli_service_run(cli_service *service);
void cli_service_close(cli_service *service);
