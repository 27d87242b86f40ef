#include "os/ping.h"

#include <errno.h>
#include <netinet/ip_icmp.h>
#include <poll.h>

#include "core/ipv4.h"
#include "crypto/random.h"
#include "os/clock.h"
#include "os/socket.h"

enum { MAX_SIZE = 1500, SEQUENCE = 6 };

int os_ping_open(void)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, IPPROTO_ICMP);
    if (fd < 0)
        fd = socket(AF_INET, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_ICMP);
    if (fd < 0)
        return -errno;
    os_socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER,
                  IP_PMTUDISC_PROBE); /* DF, whatever MTU was learned before */
    return fd;
}

static bool answers(const uint8_t *reply, size_t len, const uint8_t *request, size_t request_len)
{
    size_t skip = sw_ip_has_header(reply, len) ? sw_ip_header_len(reply) : 0; /* only raw sockets show it */
    return len - skip == request_len && reply[skip] == ICMP_ECHOREPLY &&
           memcmp(reply + skip + SEQUENCE, request + SEQUENCE, request_len - SEQUENCE) == 0;
}

bool os_ping(int fd, uint32_t address, size_t size, unsigned timeout_ms)
{
    uint8_t request[MAX_SIZE] = { ICMP_ECHO }, reply[MAX_SIZE + 64];
    size_t len = size - SW_IP_MIN_HEADER;
    sw_random(request + 4, len - 4);
    sw_checksum_store(request + 2, sw_checksum_add(0, request, len));
    struct sockaddr_in to = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(address) };
    if (sendto(fd, request, len, 0, (const void *)&to, sizeof to) < 0)
        return false;

    for (uint64_t now = os_now(), deadline = now + timeout_ms * SW_MILLISECOND; now < deadline;
         now = os_now()) {
        struct timespec left = os_timespec(deadline - now);
        ppoll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, &left, NULL);
        ssize_t n = recv(fd, reply, sizeof reply, MSG_DONTWAIT);
        if (n > 0 && answers(reply, (size_t)n, request, len))
            return true;
    }
    return false;
}
