#include "os/sandbox.h"

#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <seccomp.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/util.h"

enum { NOBODY = 65534 };

typedef struct {
    uid_t uid;
    gid_t gid;
} account;

/* From the file alone, since getpwnam may load any module or ask the network. */
static account find_account(void)
{
    account found = { NOBODY, NOBODY };
    FILE *file = fopen("/etc/passwd", "re");
    if (!file)
        return found;
    for (const struct passwd *entry; (entry = fgetpwent(file));)
        if (strcmp(entry->pw_name, OS_SANDBOX_USER) == 0 && entry->pw_uid && entry->pw_gid)
            found = (account){ entry->pw_uid, entry->pw_gid };
    fclose(file);
    return found;
}

/* A service manager or a user namespace may have withheld the right, and then we stay as we are. */
static int change_user(void)
{
    account a = find_account();
    if (setgroups(0, NULL) < 0 || setresgid(a.gid, a.gid, a.gid) < 0)
        return 0;
    if (setresuid(a.uid, a.uid, a.uid) < 0 && errno != EPERM && errno != EINVAL)
        return -errno;
    return 0;
}

static int drop(bool leave_root)
{
    /* This needs a privilege of its own, which may have been withheld. */
    for (unsigned long capability = 0; prctl(PR_CAPBSET_DROP, capability, 0, 0, 0) == 0; capability++)
        continue;
    int err = leave_root && geteuid() == 0 ? change_user() : 0;
    if (err)
        return err;

    struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = { 0 };
    if (syscall(SYS_capset, &header, none) < 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 ||
        prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) < 0)
        return -errno;
    return 0;
}

int os_drop_privilege(void)
{
    return drop(true);
}

int os_drop_capabilities(void)
{
    return drop(false);
}

/* By name, since each architecture has its own subset. */
static const char *const always[] = {
    /* descriptors */
    "read", "readv", "write", "writev", "recvmsg", "sendmsg", "close", "epoll_ctl", "epoll_wait",
    "epoll_pwait", "poll", "ppoll", "ppoll_time64",
    /* memory; qsort asks how much there is */
    "brk", "munmap", "mremap", "madvise", "futex", "sysinfo",
    /* time and chance */
    "clock_gettime", "clock_gettime64", "gettimeofday", "time", "getrandom",
    /* stopping */
    "exit", "exit_group", "restart_syscall", "rt_sigreturn", "rt_sigprocmask", "getpid", "gettid",
#ifdef SW_SANITIZED
    /* what a sanitizer needs to run */
    "sigaltstack", "pipe2", "readlink", "stat", "fstat", "newfstatat", "sched_yield",
#endif
    NULL
};

static const char *const for_reports[] = {
#ifdef SW_SANITIZED
    "open", "openat", "ioctl",
#endif
    NULL
};

/* Libraries try these, and do without. */
static const char *const harmless[] = { "ioctl", "kill", NULL };

static const char *const without_exec[] = { "mmap", "mmap2", "mprotect", NULL };

static int add_rules(scmp_filter_ctx filter, uint32_t action, const char *const *names,
                     const struct scmp_arg_cmp *condition)
{
    int err = 0;
    for (; *names && !err; names++) {
        int number = seccomp_syscall_resolve_name(*names);
        if (number != __NR_SCMP_ERROR)
            err = seccomp_rule_add_array(filter, action, number, condition != NULL, condition);
    }
    return err;
}

static int allow_udp(scmp_filter_ctx filter)
{
    static const char *const calls[] = { "bind", "getsockname", "setsockopt", NULL };
    static const int families[] = { AF_INET, AF_INET6 };
    int err = add_rules(filter, SCMP_ACT_ALLOW, calls, NULL);
    for (size_t i = 0; i < SW_COUNT(families) && !err; i++)
        err = seccomp_rule_add(
            filter, SCMP_ACT_ALLOW, SCMP_SYS(socket), 3, SCMP_A0(SCMP_CMP_EQ, (scmp_datum_t)families[i], 0),
            SCMP_A1(SCMP_CMP_EQ, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), SCMP_A2(SCMP_CMP_EQ, 0, 0));
    return err;
}

typedef enum { USUAL, ALL_THREADS, WITH_UDP, STRICT } profile;

static int enter(const char *const *extra, profile kind)
{
    bool strict = kind == STRICT;
    scmp_filter_ctx filter = seccomp_init(strict ? SCMP_ACT_KILL_PROCESS : SCMP_ACT_ERRNO(EPERM));
    if (!filter)
        return -ENOSYS;
    int err = add_rules(filter, SCMP_ACT_ALLOW, always, NULL);
    if (!err)
        err = add_rules(filter, SCMP_ACT_ALLOW, extra, NULL);
    if (!err)
        err = add_rules(filter, SCMP_ACT_ALLOW, without_exec,
                        &(struct scmp_arg_cmp){ 2, SCMP_CMP_MASKED_EQ, PROT_EXEC, 0 });
    if (!err)
        err = strict ? add_rules(filter, SCMP_ACT_ERRNO(EPERM), harmless, NULL)
                     : add_rules(filter, SCMP_ACT_ALLOW, for_reports, NULL);
    if (!err && kind == WITH_UDP)
        err = allow_udp(filter);
    if (!err && strict)
        err = seccomp_attr_set(filter, SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_KILL_PROCESS);
    if (!err && (strict || kind == ALL_THREADS))
        err = seccomp_attr_set(filter, SCMP_FLTATR_CTL_TSYNC, 1);
    if (!err)
        err = seccomp_load(filter);
    seccomp_release(filter);
    return err;
}

int os_sandbox_enter(const char *const *extra)
{
    return enter(extra, USUAL);
}

int os_sandbox_enter_all_threads(const char *const *extra)
{
    return enter(extra, ALL_THREADS);
}

int os_sandbox_enter_with_udp(const char *const *extra)
{
    return enter(extra, WITH_UDP);
}

int os_sandbox_enter_strict(const char *const *extra)
{
    return enter(extra, STRICT);
}
