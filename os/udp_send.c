/* Sending, and what to do when the kernel refuses. */
#include <errno.h>
#include <netinet/udp.h>

#include "core/map.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/udp.h"

enum { MAX_SEGMENTS = 64, NARROW_SECONDS = 60 };

/* What a msghdr points to. */
typedef struct {
    os_sockaddr name;
    os_udp_control control;
    struct iovec parts[MAX_SEGMENTS];
} envelope;

static size_t narrow_index(const sw_endpoint *remote)
{
    return sw_map_spread(sw_endpoint_hash(remote), OS_UDP_NARROW_BITS);
}

bool os_udp_can_segment(const os_udp_sender *sender, const sw_endpoint *remote, size_t len)
{
    const os_udp_narrow_path *path = &sender->narrow[narrow_index(remote)];
    return !sender->gso_broken &&
           !(sw_endpoint_equal(&path->remote, remote) && len >= path->segment && os_now() < path->until);
}

void os_udp_forget(os_udp_sender *sender)
{
    memset(sender->narrow, 0, sizeof sender->narrow);
    sender->lost_source = (sw_endpoint){ 0 };
}

static void attach_source(struct msghdr *message, const os_udp_run *run)
{
    if (run->udp->family == AF_INET) {
        struct in_pktinfo info = { 0 };
        memcpy(&info.ipi_spec_dst, run->local.ip + 12, sizeof info.ipi_spec_dst);
        os_control_attach(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    } else {
        struct in6_pktinfo info = { 0 };
        memcpy(&info.ipi6_addr, run->local.ip, sizeof info.ipi6_addr);
        os_control_attach(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
}

static void attach_marks(struct msghdr *message, const os_udp_run *run)
{
    bool ipv4 = sw_endpoint_is_ipv4(&run->remote);
    int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
    if (run->marks.ecn)
        os_control_attach(message, level, ipv4 ? IP_TOS : IPV6_TCLASS, &(int){ run->marks.ecn }, sizeof(int));
    if (run->marks.ttl)
        os_control_attach(message, level, ipv4 ? IP_TTL : IPV6_HOPLIMIT, &(int){ run->marks.ttl },
                          sizeof(int));
}

static struct mmsghdr address(const os_udp_sender *sender, const os_udp_run *run, envelope *e)
{
    const struct iovec *datagrams = &sender->datagrams[run->first];
    struct iovec *part = e->parts;
    *part = datagrams[0];
    for (size_t i = 1; i < run->count; i++) { /* the kernel copies one long piece faster than many */
        if ((uint8_t *)part->iov_base + part->iov_len == datagrams[i].iov_base)
            part->iov_len += datagrams[i].iov_len;
        else
            *++part = datagrams[i];
    }
    e->control = (os_udp_control){ 0 };
    struct msghdr message = {
        .msg_name = &e->name,
        .msg_namelen = os_sockaddr_from(&e->name, &run->remote, run->udp->family),
        .msg_iov = e->parts,
        .msg_iovlen = (size_t)(part - e->parts) + 1,
        .msg_control = &e->control,
    };
    if (sw_endpoint_has_ip(&run->local) && !sw_endpoint_equal(&run->local, &sender->lost_source))
        attach_source(&message, run);
    attach_marks(&message, run);
    if (run->count > 1)
        os_control_attach(&message, IPPROTO_UDP, UDP_SEGMENT, &(uint16_t){ (uint16_t)datagrams[0].iov_len },
                          sizeof(uint16_t));
    return (struct mmsghdr){ .msg_hdr = message };
}

static int send_run(const os_udp_sender *sender, const os_udp_run *run)
{
    envelope e;
    struct mmsghdr message = address(sender, run, &e);
    return sendmmsg(run->udp->fd, &message, 1, 0) < 0 ? -errno : 0;
}

/* These errors may mean that the source address is no longer ours. */
static int retry_from_any_address(os_udp_sender *sender, os_udp_run run, int err)
{
    if (!sw_endpoint_has_ip(&run.local) || (err != -EINVAL && err != -ENETUNREACH && err != -EADDRNOTAVAIL))
        return err;
    sw_endpoint source = run.local;
    run.local = (sw_endpoint){ 0 };
    err = send_run(sender, &run);
    if (!err)
        sender->lost_source = source;
    return err;
}

static void report(const os_udp_sender *sender, const os_udp_run *run, int err)
{
    for (size_t i = 0; err && i < run->count; i++)
        sender->on_failure.report(sender->on_failure.context, sender->tags[run->first + i], err);
}

static bool send_singly(os_udp_sender *sender, const os_udp_run *run)
{
    bool all = true;
    os_udp_run one = *run;
    for (one.count = 1; one.first < run->first + run->count; one.first++) {
        int err = retry_from_any_address(sender, one, send_run(sender, &one));
        report(sender, &one, err);
        all &= !err;
    }
    return all;
}

static void recover(os_udp_sender *sender, const os_udp_run *run, int err)
{
    err = retry_from_any_address(sender, *run, err);
    /* Too narrow a path is EMSGSIZE, or EINVAL before Linux 6.14. No checksum offload is EIO. */
    if (run->count == 1 || (err != -EMSGSIZE && err != -EINVAL && err != -EIO)) {
        report(sender, run, err);
    } else if (!send_singly(sender, run)) {
        return; /* so GSO was not at fault */
    } else if (err != -EIO) {
        sender->narrow[narrow_index(&run->remote)] =
            (os_udp_narrow_path){ run->remote, sender->datagrams[run->first].iov_len,
                                  os_now() + NARROW_SECONDS * SW_SECOND };
    } else if (!sender->gso_broken) {
        sender->gso_broken = true;
        os_warn("the network device refuses UDP GSO; sending datagrams one at a time from now on");
    }
}

void os_udp_flush(os_udp_sender *sender)
{
    const os_udp_run *runs = sender->runs;
    struct mmsghdr messages[OS_UDP_SEND_BATCH];
    envelope envelopes[OS_UDP_SEND_BATCH];
    for (size_t i = 0; i < sender->run_count; i++)
        messages[i] = address(sender, &runs[i], &envelopes[i]);

    for (size_t next = 0; next < sender->run_count;) {
        unsigned together = 1;
        while (next + together < sender->run_count && runs[next + together].udp == runs[next].udp)
            together++;
        int sent = sendmmsg(runs[next].udp->fd, &messages[next], together, 0);
        if (sent > 0)
            next += (size_t)sent;
        else
            recover(sender, &runs[next++], -errno);
    }
    sender->run_count = sender->queued = 0;
}

static bool extends(const os_udp_sender *sender, const os_udp_run *run, size_t len)
{
    size_t segment = sender->datagrams[run->first].iov_len;
    return len && len <= segment && run->len == run->count * segment && run->count < MAX_SEGMENTS &&
           run->len + len <= OS_UDP_MAX_PAYLOAD &&
           (run->count > 1 || (run->udp->gso && os_udp_can_segment(sender, &run->remote, segment)));
}

void os_udp_send_marked(os_udp_sender *sender, const os_udp_socket *udp, struct iovec datagram,
                        const sw_endpoint *remote, const sw_endpoint *local, os_udp_marks marks, void *tag)
{
    if (sender->queued == OS_UDP_MAX_QUEUED)
        os_udp_flush(sender);
    os_udp_run *run = sender->run_count ? &sender->runs[sender->run_count - 1] : NULL;
    if (!run || run->udp != udp || !sw_endpoint_equal(&run->remote, remote) ||
        !sw_endpoint_equal(&run->local, local) || run->marks.ecn != marks.ecn ||
        run->marks.ttl != marks.ttl || !extends(sender, run, datagram.iov_len)) {
        if (sender->run_count == OS_UDP_SEND_BATCH)
            os_udp_flush(sender);
        run = &sender->runs[sender->run_count++];
        *run = (os_udp_run){ udp, *remote, *local, marks, .first = sender->queued };
    }
    run->count++;
    run->len += datagram.iov_len;
    sender->datagrams[sender->queued] = datagram;
    sender->tags[sender->queued++] = tag;
}
