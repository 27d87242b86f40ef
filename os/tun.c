#include "os/tun.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "core/text.h"
#include "os/file.h"
#include "os/log.h"

#ifndef TUN_F_USO4
#define TUN_F_USO4 0x20
#define TUN_F_USO6 0x40
#endif

/* UDP offloads came with Linux 6.2. But before 6.8.5 a run of datagrams that reaches a VXLAN or Geneve socket
 * is lost without an error, so nothing but the version can tell. */
static bool has_sound_udp_offloads(void)
{
    struct utsname system;
    return uname(&system) == 0 && strverscmp(system.release, "6.9") >= 0;
}

int os_tun_open(os_tun_info *info)
{
    struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR };
    memcpy(request.ifr_name, info->name, IFNAMSIZ);
    int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    /* A persistent device keeps the header size and offloads of its last user, so set both either way. */
    if (fd < 0 || ioctl(fd, TUNSETIFF, &request) < 0 ||
        ioctl(fd, TUNSETVNETHDRSZ, &(int){ sizeof(struct virtio_net_hdr) }) < 0) {
        int err = -errno;
        os_close(&fd);
        return err;
    }
    memcpy(info->name, request.ifr_name, IFNAMSIZ);
    unsigned long tcp = info->offloads ? TUN_F_CSUM | TUN_F_TSO4 : 0;
    info->udp =
        tcp && has_sound_udp_offloads() && ioctl(fd, TUNSETOFFLOAD, tcp | TUN_F_USO4 | TUN_F_USO6) == 0;
    if (!info->udp && ioctl(fd, TUNSETOFFLOAD, tcp) < 0)
        info->offloads = false;
    return fd;
}

uint64_t os_tun_overflows(const char *name)
{
    enum { TX_DROPPED_COLUMN = 12, MAX_TABLE = 16 << 20 };
    sw_buffer table = { 0 };
    uint64_t dropped = 0;
    os_file_read("/proc/self/net/dev", MAX_TABLE, &table);
    for (sw_text lines = { table.data, table.len }; lines.at;) {
        sw_text line = sw_text_split(&lines, '\n');
        if (!sw_text_is(sw_text_trim(sw_text_split(&line, ':')), name))
            continue;
        for (int column = 0; column < TX_DROPPED_COLUMN; column++) {
            line = sw_text_trim(line);
            sw_text_number(sw_text_split(&line, ' '), UINT64_MAX, &dropped);
        }
    }
    sw_buffer_release(&table);
    return dropped;
}

int os_tun_read(os_tun *tun)
{
    ssize_t n = read(tun->fd, &tun->frame, sizeof tun->frame.vnet + sizeof tun->frame.packet);
    if (n < (ssize_t)sizeof tun->frame.vnet)
        return n < 0 ? -errno : -EIO;
    size_t len = SW_MIN((size_t)n - sizeof tun->frame.vnet, sizeof tun->frame.packet);
    os_split_start(&tun->reading, &tun->frame.vnet, tun->frame.packet, len);
    return 0;
}

static bool write_singly(const os_tun *tun)
{
    static const struct virtio_net_hdr plain;
    bool all = true;
    for (size_t i = 0; i < tun->run.count; i++) {
        struct iovec parts[] = { { (void *)&plain, sizeof plain }, tun->run.packets[i] };
        if (writev(tun->fd, parts, 2) < 0) {
            tun->on_failure.report(tun->on_failure.context, tun->tags[i], -errno);
            all = false;
        }
    }
    return all;
}

static void write_coalesced(os_tun *tun)
{
    os_coalesced whole;
    os_coalesce_finish(&tun->run, &whole);
    if (writev(tun->fd, whole.parts, whole.count) >= 0)
        return;
    bool refused = errno == EINVAL;
    if (!write_singly(tun) || !refused)
        return;
    bool udp = whole.vnet.gso_type == VIRTIO_NET_HDR_GSO_UDP_L4;
    tun->run.udp = false;
    tun->coalesce = udp;
    os_warn("the kernel refuses coalesced %s; writing them one at a time from now on",
            udp ? "UDP datagrams" : "TCP segments");
}

void os_tun_flush(os_tun *tun)
{
    if (tun->run.count > 1)
        write_coalesced(tun);
    else
        write_singly(tun);
    tun->run.count = 0;
}

void os_tun_write(os_tun *tun, uint8_t *packet, size_t len, void *tag)
{
    if (!tun->coalesce || !os_coalesce_add(&tun->run, packet, len)) {
        os_tun_flush(tun);
        os_coalesce_add(&tun->run, packet, len);
    }
    tun->tags[tun->run.count - 1] = tag;
}
