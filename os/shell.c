#include "os/shell.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/file.h"
#include "os/reap.h"

enum { MAX_OUTPUT = 256 << 20 };

int os_exit_status(int wait_status)
{
    return WIFSIGNALED(wait_status) ? 128 + WTERMSIG(wait_status) : WEXITSTATUS(wait_status);
}

static int make_pipes(os_fds *ours, os_fds *theirs)
{
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++) {
        int ends[2], mine = stream == STDIN_FILENO;
        if (pipe2(ends, O_CLOEXEC) < 0)
            return errno;
        ours->fd[ours->count++] = ends[mine];
        theirs->fd[theirs->count++] = ends[!mine];
        fcntl(ends[mine], F_SETFL, O_NONBLOCK);
    }
    return 0;
}

static bool is_set(char *const *variables, const char *variable)
{
    for (size_t len = strcspn(variable, "=") + 1; *variables; variables++)
        if (strncmp(*variables, variable, len) == 0)
            return true;
    return false;
}

/* The service manager's socket is ours alone. */
static void list_environment(sw_buffer *list, char *const *variables)
{
    for (char *const *v = variables; *v; v++)
        sw_buffer_add(list, v, sizeof *v);
    for (char *const *v = environ; *v; v++)
        if (!is_set(variables, *v) && !is_set((char *[]){ "NOTIFY_SOCKET=", NULL }, *v))
            sw_buffer_add(list, v, sizeof *v);
    sw_buffer_add(list, &(char *){ NULL }, sizeof(char *));
}

static int spawn(pid_t *pid, const char *program, char *const *argv, char *const *environment,
                 const os_fds *streams)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t all;
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF);
    int err = posix_spawn_file_actions_init(&actions);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO && !err; stream++)
        err = posix_spawn_file_actions_adddup2(&actions, streams->fd[stream], stream);
    if (!err)
        err = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    if (!err)
        err = posix_spawnp(pid, program, &actions, &attributes, argv, environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return err;
}

static pid_t start(const char *program, char *const *argv, char *const *variables, os_fds *pipes)
{
    os_fds theirs = { 0 };
    sw_buffer environment = { 0 };
    pid_t pid = 0;
    *pipes = (os_fds){ 0 };
    list_environment(&environment, variables);
    int err = environment.err ? ENOMEM : make_pipes(pipes, &theirs);
    if (!err)
        err = spawn(&pid, program, argv, (char *const *)(void *)environment.data, &theirs);
    if (err)
        os_fds_close(pipes);
    os_fds_close(&theirs);
    sw_buffer_release(&environment);
    return err ? -err : pid;
}

pid_t os_shell_start(const char *command, char *const *variables, os_fds *pipes)
{
    return start("/bin/sh", (char *[]){ "sh", "-c", (char *)command, NULL }, variables, pipes);
}

/* Whichever end of the pipe closes first, the other sends its signal. */
int os_group_tie(pid_t leader, os_fds *tie)
{
    *tie = (os_fds){ 0 };
    if (pipe2(tie->fd, O_CLOEXEC) < 0)
        return -errno;
    tie->count = 2;
    for (size_t i = 0; i < tie->count; i++)
        if (fcntl(tie->fd[i], F_SETOWN, -leader) < 0 || fcntl(tie->fd[i], F_SETSIG, SIGKILL) < 0 ||
            fcntl(tie->fd[i], F_SETFL, O_ASYNC) < 0)
            return -errno;
    return 0;
}

static void feed(int *fd, sw_text *input)
{
    ssize_t n = input->len ? write(*fd, input->at, input->len) : 0;
    if (n > 0)
        *input = (sw_text){ input->at + n, input->len - (size_t)n };
    if (input->len == 0 || (n < 0 && errno != EAGAIN && errno != EINTR))
        os_close(fd);
}

static int drain(int *fd, sw_buffer *out)
{
    int err = *fd < 0 ? 0 : os_read_all(*fd, MAX_OUTPUT, out);
    if (err == -EAGAIN)
        return 0;
    os_close(fd);
    return err;
}

static int converse(int *fd, sw_text input, uint64_t deadline, sw_buffer *output, sw_buffer *errors)
{
    while (fd[STDOUT_FILENO] >= 0 || fd[STDERR_FILENO] >= 0) {
        struct pollfd ready[] = { { fd[0], POLLOUT, 0 }, { fd[1], POLLIN, 0 }, { fd[2], POLLIN, 0 } };
        if (poll(ready, SW_COUNT(ready), os_milliseconds_until(deadline)) == 0)
            return -ETIMEDOUT;
        if (ready[STDIN_FILENO].revents)
            feed(&fd[STDIN_FILENO], &input);
        int err = drain(&fd[STDOUT_FILENO], output);
        if (err || (err = drain(&fd[STDERR_FILENO], errors)))
            return err;
    }
    return 0;
}

int os_program_run(char *const *argv, sw_text input, unsigned timeout_ms, sw_buffer *output,
                   sw_buffer *errors)
{
    os_fds pipes;
    pid_t pid = start(argv[0], argv, (char *[]){ NULL }, &pipes);
    if (pid < 0)
        return pid;
    int status = 0, err = converse(pipes.fd, input, os_now() + timeout_ms * SW_MILLISECOND, output, errors);
    for (size_t i = 0; i < pipes.count; i++)
        os_close(&pipes.fd[i]);
    if (err) {
        kill(-pid, SIGKILL);
        os_reap_killed(pid, os_awake(), &status);
        return err;
    }
    if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0)
        return -errno;
    return os_exit_status(status);
}
