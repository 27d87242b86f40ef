#include "os/child.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/log.h"
#include "os/sandbox.h"
#include "os/socket.h"

enum {
    CHANNEL_FD = 3,
    ANSWER_TIMEOUT_MS = 30000, /* a child that is silent for this long is hung */
};

static int enter_child(int channel, const char *name)
{
    signal(SIGHUP, SIG_IGN);
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    prctl(PR_SET_NAME, name);
    if (dup2(channel, CHANNEL_FD) < 0)
        return -errno;
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    closefrom(CHANNEL_FD + 1);
    return os_drop_privilege();
}

int os_child_start(os_child *child, const char *name, os_child_main *run, void *context)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    pid_t pid = fork();
    if (pid == 0) {
        int err = enter_child(ends[1], name);
        if (err)
            os_say("cannot give up privilege: %s", strerror(-err));
        _exit(err ? 1 : run(CHANNEL_FD, context));
    }
    int err = pid < 0 ? -errno : 0;
    close(ends[1]);
    if (err) {
        close(ends[0]);
        return err;
    }
    *child = (os_child){ pid, ends[0] };
    return os_socket_timeout(child->channel, ANSWER_TIMEOUT_MS);
}

int os_child_stop(os_child *child, unsigned patience_ms)
{
    int status = 0;
    if (!child->pid)
        return status;
    /* The child's end closes when it exits. If it runs as another user, we may be unable to kill it. */
    struct pollfd gone = { .fd = child->channel, .events = POLLRDHUP };
    shutdown(child->channel, SHUT_WR);
    if (TEMP_FAILURE_RETRY(poll(&gone, 1, (int)patience_ms)) == 1 || kill(child->pid, SIGKILL) == 0)
        TEMP_FAILURE_RETRY(waitpid(child->pid, &status, 0));
    close(child->channel);
    child->pid = 0;
    return status;
}
