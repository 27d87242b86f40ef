#include "runtime/child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/log.h"
#include "os/reap.h"
#include "os/sandbox.h"

enum {
    CHANNEL_FD = 3,
    LIFELINE_FD = 4,
    CHECK_MS = 1000,
    GRACE_MS = RT_HEARTBEAT_MS + 900, /* time for a beat, and just short of a check */
    EXIT_PATIENCE_MS = 200,           /* from closing its channel until it has exited */
};

/* ---- In the child ---- */

/* A parent without CAP_KILL cannot signal a child of another user, not even by PR_SET_PDEATHSIG. So the child
 * asks, in its own name, for SIGKILL when the parent's end of a pipe closes. That reaches a stopped one too.
 */
static int arm_lifeline(int fd)
{
    if (fcntl(fd, F_SETOWN, getpid()) < 0 || fcntl(fd, F_SETSIG, SIGKILL) < 0 ||
        fcntl(fd, F_SETFL, O_ASYNC) < 0)
        return -errno;
    if (os_wait_for(fd, POLLIN, 0))
        _exit(1);
    return 0;
}

static int keep_descriptors(int channel, int lifeline)
{
    /* By way of stdin, since the lifeline may lie where the channel goes. */
    if (dup2(lifeline, STDIN_FILENO) < 0 || dup2(channel, CHANNEL_FD) < 0 ||
        dup2(STDIN_FILENO, LIFELINE_FD) < 0)
        return -errno;
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    closefrom(LIFELINE_FD + 1);
    return 0;
}

static int isolate(const rt_child *child, int channel)
{
    int err = keep_descriptors(channel, child->lifeline[0]);
    if (!err)
        err = os_drop_privilege();
    return err ? err : arm_lifeline(LIFELINE_FD);
}

static int enter_child(const rt_child *child, int channel, const char *name, bool as_user)
{
    signal(SIGHUP, SIG_IGN);
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    prctl(PR_SET_NAME, name);
    rt_heartbeat_attach(child->beats);
    close(child->channel);
    close(child->lifeline[1]);
    int err = as_user ? arm_lifeline(child->lifeline[0]) : isolate(child, channel);
    if (err)
        os_say("cannot give up privilege: %s", strerror(-err));
    return err;
}

/* ---- Starting and stopping ---- */

static void release(rt_child *child)
{
    rt_event_release(&child->readable);
    rt_event_release(&child->check);
    os_close(&child->channel);
    os_close(&child->lifeline[1]);
    os_close(&child->lifeline[0]); /* held so that the child cannot disarm it by closing its own */
    if (child->beats != MAP_FAILED)
        munmap(child->beats, sizeof *child->beats);
    child->pid = 0;
}

static int prepare(rt_child *child, int *far_end)
{
    int ends[2];
    *child = (rt_child){ .channel = -1, .lifeline = { -1, -1 }, .heard_ns = os_awake() };
    child->beats =
        mmap(NULL, sizeof *child->beats, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (child->beats == MAP_FAILED || pipe2(child->lifeline, O_CLOEXEC) < 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    child->channel = ends[0];
    *far_end = ends[1];
    return 0;
}

static int start(rt_child *child, const char *name, rt_child_main *run, void *context, bool as_user)
{
    int far_end = -1, err = prepare(child, &far_end);
    if (!err) {
        child->pid = fork();
        if (child->pid == 0)
            _exit(enter_child(child, far_end, name, as_user) ? 1
                                                             : run(as_user ? far_end : CHANNEL_FD, context));
        if (child->pid < 0)
            err = -errno;
    }
    os_close(&far_end);
    if (err)
        release(child);
    else
        madvise(child->beats, sizeof *child->beats, MADV_DONTFORK); /* no other child can beat for it */
    return err;
}

int rt_child_start(rt_child *child, const char *name, rt_child_main *run, void *context)
{
    return start(child, name, run, context, false);
}

int rt_child_start_as_user(rt_child *child, const char *name, rt_child_main *run, void *context)
{
    return start(child, name, run, context, true);
}

/* Returns whether it ended by itself. A closed channel is no proof of that, so this asks the kernel. */
static bool stop(rt_child *child, unsigned patience_ms, int *status)
{
    if (!child->pid)
        return true;
    shutdown(child->channel, SHUT_WR);
    bool exited = os_reap(child->pid, os_awake() + patience_ms * SW_MILLISECOND, status);
    if (!exited) {
        os_close(&child->lifeline[1]);
        kill(child->pid, SIGKILL);
        os_reap_killed(child->pid, os_awake(), status);
    }
    child->status = *status;
    release(child);
    return exited;
}

int rt_child_stop(rt_child *child, unsigned patience_ms)
{
    int status = 0;
    stop(child, patience_ms, &status);
    return status;
}

bool rt_child_stop_and_report(rt_child *child, const char *what, unsigned patience_ms)
{
    int status = 0;
    if (!stop(child, patience_ms, &status) || !WIFSIGNALED(status))
        return true;
    os_say("%s was ended by a signal: %s", what, strsignal(WTERMSIG(status)));
    return false;
}

/* ---- Supervising ---- */

/* The child may have stood still only because we all did, as in a paused container. So the last GRACE_MS
 * count from when we notice the silence, however long it has been by then. */
bool rt_child_is_hung(rt_child *child)
{
    unsigned beat = atomic_load_explicit(child->beats, memory_order_relaxed);
    uint64_t now = os_awake();
    if (beat != child->last_beat) {
        child->last_beat = beat;
        child->heard_ns = now;
        child->suspected_ns = 0;
    }
    if (now - child->heard_ns < (RT_HUNG_MS - GRACE_MS) * SW_MILLISECOND)
        return false;
    if (!child->suspected_ns)
        child->suspected_ns = now;
    return now - child->suspected_ns >= GRACE_MS * SW_MILLISECOND;
}

int rt_child_recv(rt_child *child, size_t max, rt_message *message)
{
    *message = (rt_message){ 0 };
    for (unsigned waited_ms = 0; waited_ms < RT_CHANNEL_PATIENCE_MS; waited_ms += CHECK_MS) {
        if (os_wait_for(child->channel, POLLIN, os_awake() + CHECK_MS * SW_MILLISECOND))
            return rt_channel_recv(child->channel, max, message);
        if (rt_child_is_hung(child))
            break;
    }
    return -ETIMEDOUT;
}

static void end(rt_child *child, unsigned patience_ms)
{
    rt_supervisor supervisor = child->supervisor;
    rt_child_stop_and_report(child, supervisor.what, patience_ms);
    supervisor.on_end(supervisor.context);
}

static void on_readable(void *context)
{
    rt_child *child = context;
    rt_supervisor supervisor = child->supervisor;
    pid_t pid = child->pid;
    rt_message message;
    if (!os_wait_for(child->channel, POLLIN, 0)) /* rt_child_recv has since taken what woke us */
        return;
    int err = rt_channel_recv(child->channel, supervisor.max_message, &message);
    if (!err && !supervisor.on_message(supervisor.context, &message))
        err = -EPROTO;
    rt_message_release(&message);
    if (!err || child->pid != pid) /* the handler may have stopped it */
        return;
    if (err != -EPIPE)
        os_warn("%s has failed: %s", supervisor.what, strerror(-err));
    end(child, err == -EPIPE ? EXIT_PATIENCE_MS : 0);
}

static bool has_exited(const rt_child *child)
{
    siginfo_t info = { 0 };
    return waitid(P_PID, (id_t)child->pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid;
}

static void on_check(void *context)
{
    rt_child *child = context;
    if (!child->supervisor.on_message && has_exited(child)) {
        end(child, 0);
    } else if (rt_child_is_hung(child)) {
        os_warn("%s has hung", child->supervisor.what);
        end(child, 0);
    } else {
        rt_event_after(&child->check, CHECK_MS);
    }
}

bool rt_child_supervise(rt_child *child, rt_supervisor supervisor)
{
    child->supervisor = supervisor;
    if (!rt_event_init(&child->check, supervisor.base, -1, 0, on_check, child))
        return false;
    rt_event_after(&child->check, CHECK_MS);
    if (!supervisor.on_message)
        return true;
    if (!rt_event_init(&child->readable, supervisor.base, child->channel, EV_READ | EV_PERSIST, on_readable,
                       child))
        return false;
    return rt_event_enable(&child->readable, true);
}
