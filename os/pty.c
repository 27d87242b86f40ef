#include "os/pty.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/text.h"
#include "os/file.h"
#include "os/log.h"
#include "os/shell.h"

enum { PAUSE_US = 10000, HANGUP_PAUSES = 30, KILL_PAUSES = 200, NOT_FOUND = 127 };

static void become(char *const *argv, const char *term)
{
    char *shell = getenv("SHELL"), *fallback[] = { shell && *shell ? shell : "/bin/sh", NULL };
    sigset_t none;
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    closefrom(STDERR_FILENO + 1);
    if (term)
        setenv("TERM", term, 1);
    argv = argv ? argv : fallback;
    execvp(argv[0], argv);
    os_log_for_raw_terminal(false);
    os_log_intercept(NULL, NULL);
    os_say("cannot run %s: %s", argv[0], strerror(errno));
    _exit(NOT_FOUND);
}

int os_pty_start(os_pty *pty, char *const *argv, const char *term, os_window size)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); /* so that jobs which outlive their shell are ours to reap */
    sigset_t all, before; /* or the child would run our handlers, and they would report its signals to us */
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    pid_t pid = forkpty(&pty->fd, NULL, os_terminal_cooked_modes(),
                        &(struct winsize){ size.rows, size.columns, 0, 0 });
    if (pid == 0)
        become(argv, term);
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (pid < 0)
        return -errno;
    pty->pid = pid;
    fcntl(pty->fd, F_SETFL, O_NONBLOCK);
    return 0;
}

void os_pty_resize(const os_pty *pty, os_window size)
{
    if (pty->pid)
        ioctl(pty->fd, TIOCSWINSZ, &(struct winsize){ size.rows, size.columns, 0, 0 });
}

void os_pty_discard_input(const os_pty *pty)
{
    int inside = pty->pid ? ioctl(pty->fd, TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC) : -1;
    if (inside >= 0)
        tcflush(inside, TCIFLUSH);
    os_close(&inside);
}

bool os_pty_has_exited(const os_pty *pty)
{
    siginfo_t info = { 0 };
    return pty->pid && waitid(P_PID, (id_t)pty->pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid;
}

/* A shell gives each job a process group of its own, so only the session ties them together. Returns how many
 * there were beside the leader. */
static size_t signal_session(pid_t leader, int signal_number)
{
    size_t count = 0;
    DIR *all = opendir("/proc");
    for (const struct dirent *entry; all && (entry = readdir(all));) {
        uint64_t pid;
        if (sw_text_number(sw_text_of(entry->d_name), INT32_MAX, &pid) && (pid_t)pid != leader &&
            getsid((pid_t)pid) == leader && waitpid((pid_t)pid, NULL, WNOHANG) <= 0)
            count += kill((pid_t)pid, signal_number) == 0;
    }
    if (all)
        closedir(all);
    return count;
}

static bool ends_within(const os_pty *pty, bool everything, int signal_number, int pauses)
{
    kill(-pty->pid, signal_number);
    for (; pauses; pauses--) {
        size_t others = everything ? signal_session(pty->pid, signal_number) : 0;
        if (!others && os_pty_has_exited(pty))
            return true;
        usleep(PAUSE_US);
    }
    return false;
}

int os_pty_close(os_pty *pty, bool everything)
{
    int status = 0;
    if (!pty->pid)
        return status;
    os_close(&pty->fd);
    if (!ends_within(pty, everything, SIGHUP, HANGUP_PAUSES) && everything)
        ends_within(pty, everything, SIGKILL, KILL_PAUSES);
    waitpid(pty->pid, &status, WNOHANG);
    pty->pid = 0;
    return os_exit_status(status);
}
