/* Children that do the work which needs no privilege. A parent trusts none of them: every wait here has a
 * deadline, and no child outlives its parent. */
#pragma once

#include <sys/types.h>

#include "runtime/channel.h"
#include "runtime/heartbeat.h"

typedef struct {
    const char *what; /* for the log: "the packet process" */
    struct event_base *base;
    void *context;
    /* Returns false if the child has broken the rules, which ends it. With NULL, others read the channel. */
    bool (*on_message)(void *context, rt_message *message);
    size_t max_message;
    /* The child has exited, hung or broken the rules, and is gone. Start another, or give up. */
    rt_handler *on_end;
} rt_supervisor;

/* It must stay in place while it runs. A zeroed one can be stopped. */
typedef struct {
    pid_t pid;  /* 0: not running */
    int status; /* the wait status, once it has been stopped */
    int channel;
    int lifeline[2];
    atomic_uint *beats;
    unsigned last_beat;
    uint64_t heard_ns, suspected_ns; /* the second is 0 until its silence has grown long */
    rt_supervisor supervisor;
    rt_event readable, check;
} rt_child;

/* Returns the child's exit status. */
typedef int rt_child_main(int channel, void *context);

/* Forks. The child has no capabilities, is not root if it can avoid that, and holds no descriptor of ours but
 * stderr and the channel. It ignores the signals that stop a daemon, and should end when the channel closes.
 * It sees a copy of our memory, so keep secrets in os_secret_new's, or wipe them first. */
int rt_child_start(rt_child *child, const char *name, rt_child_main *run, void *context);

/* The same for a child that works on the user's files, and confines itself. It keeps our user, privilege and
 * descriptors, so start it before anything is opened. */
int rt_child_start_as_user(rt_child *child, const char *name, rt_child_main *run, void *context);

/* Watches its messages, its life and its heartbeat until it is stopped. False if out of memory. */
bool rt_child_supervise(rt_child *child, rt_supervisor supervisor);

/* For a parent with a loop of its own, to call about once a second. */
bool rt_child_is_hung(rt_child *child);

/* rt_channel_recv for an answer. It also gives up, with -ETIMEDOUT, once the child counts as hung. */
int rt_child_recv(rt_child *child, size_t max, rt_message *message);

/* Closes the channel and waits, killing a child that takes more than `patience_ms`. Returns the wait status.
 */
int rt_child_stop(rt_child *child, unsigned patience_ms);

/* The same. If a signal had ended it, says so of `what`, and returns false. */
bool rt_child_stop_and_report(rt_child *child, const char *what, unsigned patience_ms);
