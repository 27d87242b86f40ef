/* An LD_PRELOAD shim that refuses offloaded writes and large buffers, as some systems do, ends a program or
 * fails its disk at a chosen step, and tries the walls of a sandbox from inside.
 *
 * The packet process runs under seccomp, so after its constructor the shim makes no system call of its own
 * unless it is asked to. The test steers it through the file named by $FAULTS_FILE, which both sides map. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/virtio_net.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

/* harness/faults.py mirrors this layout. */
struct fault {
    atomic_int error; /* the errno to fail with, or 0 to let the call through */
    atomic_int hits;  /* calls refused */
};

/* A step is a call that changes a file or a directory, or syncs one. */
struct disk {
    atomic_int bad_step; /* counted from 1; 0 turns all of this off */
    atomic_int error;    /* for that step and all later ones, or 0 to end the process before it */
    atomic_int steps;
};

/* What the process does on SIGURG: it opens `path`, or if that is empty a socket of `family`. */
struct attempt {
    atomic_int family;
    atomic_int error;
    atomic_int begun, ended;
    char path[1024];
};

enum { CRASH_STATUS = 99 };

struct faults {
    struct fault gso_send;
    struct fault coalesced_write;
    struct fault larger_send_buffer;
    struct disk disk;
    struct attempt attempt;
};

static struct faults *faults;
static int (*next_sendmmsg)(int, struct mmsghdr *, unsigned, int);
static ssize_t (*next_writev)(int, const struct iovec *, int);
static int (*next_setsockopt)(int, int, int, const void *, socklen_t);

static void make_attempt(int signal_number)
{
    (void)signal_number;
    struct attempt *attempt = &faults->attempt;
    int saved = errno;
    attempt->begun++;
    int fd = attempt->path[0] ? open(attempt->path, O_RDONLY) : socket(attempt->family, SOCK_DGRAM, 0);
    attempt->error = fd < 0 ? errno : 0;
    attempt->ended++;
    errno = saved;
}

__attribute__((constructor)) static void attach(void)
{
    const char *path = getenv("FAULTS_FILE");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    if (fd < 0)
        abort();
    faults = mmap(NULL, sizeof *faults, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (faults == MAP_FAILED)
        abort();
    close(fd);
    *(void **)&next_sendmmsg = dlsym(RTLD_NEXT, "sendmmsg");
    *(void **)&next_writev = dlsym(RTLD_NEXT, "writev");
    *(void **)&next_setsockopt = dlsym(RTLD_NEXT, "setsockopt");
    sigaction(SIGURG, &(struct sigaction){ .sa_handler = make_attempt, .sa_flags = SA_RESTART }, NULL);
}

static int refuse(struct fault *fault)
{
    fault->hits++;
    errno = fault->error;
    return -1;
}

static bool is_gso(struct msghdr *message)
{
    for (struct cmsghdr *c = CMSG_FIRSTHDR(message); c; c = CMSG_NXTHDR(message, c))
        if (c->cmsg_level == SOL_UDP && c->cmsg_type == UDP_SEGMENT)
            return true;
    return false;
}

static bool is_coalesced(const struct iovec *iov, int count)
{
    if (count < 2 || iov[0].iov_len != sizeof(struct virtio_net_hdr))
        return false;
    const struct virtio_net_hdr *header = iov[0].iov_base;
    return header->gso_type != VIRTIO_NET_HDR_GSO_NONE;
}

/* Like the kernel, sends up to the first bad message and reports an error only if none went. */
int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
    if (faults->gso_send.error == 0 || count == 0)
        return next_sendmmsg(fd, messages, count, flags);
    unsigned good = 0;
    while (good < count && !is_gso(&messages[good].msg_hdr))
        good++;
    return good > 0 ? next_sendmmsg(fd, messages, good, flags) : refuse(&faults->gso_send);
}

/* Whether this step fails. A crash runs no handler and flushes nothing, just as SIGKILL would not. */
static bool step_fails(void)
{
    struct disk *disk = faults ? &faults->disk : NULL;
    if (!disk || disk->bad_step == 0 || ++disk->steps < disk->bad_step)
        return false;
    if (disk->error == 0)
        syscall(SYS_exit_group, CRASH_STATUS);
    errno = disk->error;
    return true;
}

static bool write_fails(int fd)
{
    struct stat file;
    return faults && faults->disk.bad_step != 0 && fd > STDERR_FILENO && fstat(fd, &file) == 0 &&
           S_ISREG(file.st_mode) && step_fails();
}

/* Removing a file needs no space, so only a crash stops it. */
static bool removal_fails(void)
{
    return faults && faults->disk.error == 0 && step_fails();
}

#define DISK_CALL(type, name, fails, parameters, ...)                                                        \
    type name parameters                                                                                     \
    {                                                                                                        \
        static __typeof__(name) *next;                                                                       \
        if (!next)                                                                                           \
            *(void **)&next = dlsym(RTLD_NEXT, #name);                                                       \
        return (fails) ? -1 : next(__VA_ARGS__);                                                             \
    }

DISK_CALL(ssize_t, write, write_fails(fd), (int fd, const void *data, size_t len), fd, data, len)
DISK_CALL(ssize_t, pwrite, step_fails(), (int fd, const void *data, size_t len, off_t at), fd, data, len, at)
DISK_CALL(ssize_t, pwrite64, step_fails(), (int fd, const void *data, size_t len, off64_t at), fd, data, len,
          at)
DISK_CALL(int, fsync, step_fails(), (int fd), fd)
DISK_CALL(int, fdatasync, step_fails(), (int fd), fd)
DISK_CALL(int, link, step_fails(), (const char *from, const char *to), from, to)
DISK_CALL(int, linkat, step_fails(), (int a, const char *from, int b, const char *to, int flags), a, from, b,
          to, flags)
DISK_CALL(int, rename, step_fails(), (const char *from, const char *to), from, to)
DISK_CALL(int, renameat, step_fails(), (int a, const char *from, int b, const char *to), a, from, b, to)
DISK_CALL(int, renameat2, step_fails(), (int a, const char *from, int b, const char *to, unsigned flags), a,
          from, b, to, flags)
DISK_CALL(int, unlink, removal_fails(), (const char *path), path)
DISK_CALL(int, unlinkat, removal_fails(), (int directory, const char *path, int flags), directory, path,
          flags)

ssize_t writev(int fd, const struct iovec *iov, int count)
{
    if (write_fails(fd))
        return -1;
    if (faults->coalesced_write.error != 0 && is_coalesced(iov, count))
        return refuse(&faults->coalesced_write);
    return next_writev(fd, iov, count);
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t len)
{
    bool resizes = level == SOL_SOCKET && (name == SO_SNDBUF || name == SO_SNDBUFFORCE);
    if (resizes && faults->larger_send_buffer.error != 0)
        return refuse(&faults->larger_send_buffer);
    return next_setsockopt(fd, level, name, value, len);
}
