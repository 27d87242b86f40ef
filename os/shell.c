#include "os/shell.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <unistd.h>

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

static int spawn(pid_t *pid, const char *command, char *const *environment, const os_fds *streams)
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
        err = posix_spawn(pid, "/bin/sh", &actions, &attributes,
                          (char *[]){ "sh", "-c", (char *)command, NULL }, environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return err;
}

pid_t os_shell_start(const char *command, char *const *variables, os_fds *pipes)
{
    os_fds theirs = { 0 };
    sw_buffer environment = { 0 };
    pid_t pid = 0;
    *pipes = (os_fds){ 0 };
    list_environment(&environment, variables);
    int err = environment.err ? ENOMEM : make_pipes(pipes, &theirs);
    if (!err)
        err = spawn(&pid, command, (char *const *)(void *)environment.data, &theirs);
    if (err)
        os_fds_close(pipes);
    os_fds_close(&theirs);
    sw_buffer_release(&environment);
    return err ? -err : pid;
}
