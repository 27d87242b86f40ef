/* The parent process of `serve`. It can start programs, open sockets and write files, and it reads nothing
 * from the network. */
#pragma once

#include "cli/ofp/pin_file.h"
#include "cli/ofp/settings.h"
#include "os/socket.h"
#include "runtime/service.h"

typedef struct ofp_parent ofp_parent;

/* A run of an agent. */
typedef struct {
    pid_t pid; /* 0: this slot is free */
    rt_event timer;
    bool out_of_time;
} ofp_run;

/* The dialling of a target. */
typedef struct {
    ofp_parent *parent;
    rt_child child;
    rt_event answer, timer;
    unsigned backoff_ms;
    bool linked, complained;
} ofp_dial;

struct ofp_parent {
    const ofp_settings *settings;
    rt_service service;
    rt_child worker;
    rt_http pages[2];
    ofp_pin_file pins;
    unsigned pins_told; /* pins.reads when the worker last got the list */
    int pin_channel;
    rt_event child_ended;
    ofp_run runs[OFP_MAX_JOBS];
    ofp_dial dials[OFP_MAX_TARGETS];
};

/* `fds` may be NULL. If the worker is gone, the service stops. */
void ofp_tell_worker(ofp_parent *p, ofp_note_type type, size_t index, int32_t value, const os_fds *fds);

/* runner.c. Those that take a note return false if it makes no sense. */
bool ofp_runner_start(ofp_parent *p);
bool ofp_runner_run(ofp_parent *p, const ofp_note *note);
bool ofp_runner_kill(ofp_parent *p, const ofp_note *note);
void ofp_runner_stop(ofp_parent *p);

/* dialler.c */
bool ofp_dialler_start(ofp_parent *p);
bool ofp_dialler_redial(ofp_parent *p, const ofp_note *note);
void ofp_dialler_stop(ofp_parent *p);
