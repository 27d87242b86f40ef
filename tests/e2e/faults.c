/* An LD_PRELOAD shim that refuses offloaded writes and large buffers, as some systems do.
 *
 * The packet process runs under seccomp, so after its constructor the shim makes no system call of
 * its own. The test steers it through the file named by $FAULTS_FILE, which both sides map. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/virtio_net.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

/* harness/faults.py mirrors this layout. */
struct fault {
    atomic_int error; /* the errno to fail with, or 0 to let the call through */
    atomic_int hits;  /* calls refused */
};

struct faults {
    struct fault gso_send;
    struct fault coalesced_write;
    struct fault larger_send_buffer;
};

static struct faults *faults;
static int (*next_sendmmsg)(int, struct mmsghdr *, unsigned, int);
static ssize_t (*next_writev)(int, const struct iovec *, int);
static int (*next_setsockopt)(int, int, int, const void *, socklen_t);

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

ssize_t writev(int fd, const struct iovec *iov, int count)
{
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
