#include "os/netlink.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <unistd.h>

#include "core/cursor.h"
#include "os/socket.h"

enum { QUEUE_LENGTH = 2048, ROUTE_METRIC = 30000 };

/* A request or an answer. Our requests are all far smaller, so appending needs no check beyond an assertion.
 */
typedef union {
    struct nlmsghdr header;
    uint8_t bytes[8192];
} message;

static void *append(message *m, const void *data, size_t len)
{
    assert(m->header.nlmsg_len + NLMSG_ALIGN(len) <= sizeof m->bytes);
    uint8_t *end = m->bytes + m->header.nlmsg_len;
    memset(end, 0, NLMSG_ALIGN(len));
    m->header.nlmsg_len += (uint32_t)NLMSG_ALIGN(len);
    return len ? memcpy(end, data, len) : end;
}

static void begin(message *m, int type, int flags, const void *body, size_t len)
{
    m->header = (struct nlmsghdr){
        .nlmsg_len = NLMSG_HDRLEN,
        .nlmsg_type = (uint16_t)type,
        .nlmsg_flags = (uint16_t)(NLM_F_REQUEST | flags),
    };
    append(m, body, len);
}

/* Each RTM_DEL... follows its RTM_NEW... */
static void begin_change(message *m, os_change change, int new_type, const void *body, size_t len)
{
    if (change == OS_ADD)
        begin(m, new_type, NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL, body, len);
    else
        begin(m, new_type + 1, NLM_F_ACK, body, len);
}

static struct rtattr *put(message *m, uint16_t type, const void *data, size_t len)
{
    struct rtattr *attribute =
        append(m, &(struct rtattr){ (uint16_t)RTA_LENGTH(len), type }, sizeof *attribute);
    append(m, data, len);
    return attribute;
}

static void put_u32(message *m, uint16_t type, uint32_t value)
{
    put(m, type, &value, sizeof value);
}

static void end_nest(const message *m, struct rtattr *nest)
{
    nest->rta_len = (uint16_t)(m->bytes + m->header.nlmsg_len - (const uint8_t *)nest);
}

/* Every request draws exactly one answer, which takes its place in `m`. */
static int exchange(int netlink, message *m)
{
    if (send(netlink, m, m->header.nlmsg_len, 0) < 0)
        return -errno;
    ssize_t n = TEMP_FAILURE_RETRY(recv(netlink, m, sizeof *m, 0));
    if (n < 0)
        return -errno;
    if (n < (ssize_t)NLMSG_LENGTH(sizeof(int)) || m->header.nlmsg_len > (size_t)n)
        return -EPROTO;
    return m->header.nlmsg_type == NLMSG_ERROR ? ((const struct nlmsgerr *)NLMSG_DATA(&m->header))->error : 0;
}

static int open_socket(uint32_t groups, int flags)
{
    struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = groups };
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | flags, NETLINK_ROUTE);
    if (fd < 0)
        return -errno;
    if (bind(fd, (const void *)&address, sizeof address) == 0)
        return fd;
    int err = -errno;
    close(fd);
    return err;
}

int os_netlink_open(void)
{
    return open_socket(0, 0);
}

/* Else the kernel solicits IPv6 routers through the link, and a healthy tunnel shows drops. */
static void stop_ipv6_address(int netlink, unsigned link)
{
    message m;
    begin(&m, RTM_NEWLINK, NLM_F_ACK, &(struct ifinfomsg){ .ifi_index = (int)link },
          sizeof(struct ifinfomsg));
    struct rtattr *families = put(&m, IFLA_AF_SPEC, NULL, 0), *ipv6 = put(&m, AF_INET6, NULL, 0);
    put(&m, IFLA_INET6_ADDR_GEN_MODE, &(uint8_t){ IN6_ADDR_GEN_MODE_NONE }, 1);
    end_nest(&m, ipv6);
    end_nest(&m, families);
    exchange(netlink, &m); /* it fails where there is no IPv6 to stop */
}

int os_link_up(int netlink, unsigned link, unsigned mtu, unsigned max_gso_size)
{
    struct ifinfomsg body = { .ifi_index = (int)link, .ifi_flags = IFF_UP, .ifi_change = IFF_UP };
    message m;
    stop_ipv6_address(netlink, link);
    begin(&m, RTM_NEWLINK, NLM_F_ACK, &body, sizeof body);
    if (mtu) {
        put_u32(&m, IFLA_MTU, mtu);
        put_u32(&m, IFLA_GSO_MAX_SIZE, max_gso_size);
        put_u32(&m, IFLA_TXQLEN, QUEUE_LENGTH);
    }
    return exchange(netlink, &m);
}

int os_address_change(int netlink, os_change change, unsigned link, os_prefix address)
{
    struct ifaddrmsg body = { .ifa_family = AF_INET, .ifa_prefixlen = address.prefix, .ifa_index = link };
    message m;
    begin_change(&m, change, RTM_NEWADDR, &body, sizeof body);
    put_u32(&m, IFA_LOCAL, htonl(address.address));
    put_u32(&m, IFA_ADDRESS, htonl(address.address));
    return exchange(netlink, &m);
}

int os_route_change(int netlink, os_change change, unsigned link, os_prefix network, uint32_t table)
{
    struct rtmsg body = {
        .rtm_family = AF_INET,
        .rtm_dst_len = network.prefix,
        .rtm_protocol = RTPROT_STATIC,
        .rtm_scope = RT_SCOPE_LINK,
        .rtm_type = RTN_UNICAST,
    };
    message m;
    begin_change(&m, change, RTM_NEWROUTE, &body, sizeof body);
    put_u32(&m, RTA_TABLE, table ? table : RT_TABLE_MAIN);
    put_u32(&m, RTA_DST, htonl(network.address));
    put_u32(&m, RTA_OIF, link);
    put_u32(&m, RTA_PRIORITY, ROUTE_METRIC + link); /* two links may not share a metric */
    return exchange(netlink, &m);
}

int os_rule_change(int netlink, os_change change, const os_routing_rule *rule)
{
    struct fib_rule_hdr body = { .family = AF_INET,
                                 .action = rule->unreachable ? FR_ACT_UNREACHABLE : FR_ACT_TO_TBL };
    struct fib_rule_port_range port = { rule->from_udp_port, rule->from_udp_port };
    message m;
    begin_change(&m, change, RTM_NEWRULE, &body, sizeof body);
    put_u32(&m, FRA_PRIORITY, rule->priority);
    if (!rule->unreachable)
        put_u32(&m, FRA_TABLE, rule->table ? rule->table : RT_TABLE_MAIN);
    if (rule->skip_default)
        put_u32(&m, FRA_SUPPRESS_PREFIXLEN, 0);
    if (rule->from_udp_port) { /* from any interface, or strict rp_filter would not match the replies */
        put(&m, FRA_IP_PROTO, &(uint8_t){ IPPROTO_UDP }, 1);
        put(&m, FRA_SPORT_RANGE, &port, sizeof port);
    }
    return exchange(netlink, &m);
}

void os_rules_clear(int netlink, uint32_t priority)
{
    message m;
    do {
        begin_change(&m, OS_REMOVE, RTM_NEWRULE, &(struct fib_rule_hdr){ .family = AF_INET },
                     sizeof(struct fib_rule_hdr));
        put_u32(&m, FRA_PRIORITY, priority);
    } while (exchange(netlink, &m) == 0);
}

static os_route read_route(const struct nlmsghdr *header)
{
    sw_reader r = { .pos = NLMSG_DATA(header), .left = header->nlmsg_len - NLMSG_HDRLEN };
    const struct rtmsg *body = (const void *)sw_read(&r, sizeof *body);
    os_route route = { .prefix = body ? body->rtm_dst_len : 0 };
    if (body && body->rtm_family == AF_INET)
        route.network = sw_endpoint_ipv4(0, 0);
    for (const struct rtattr *a; (a = (const void *)sw_read(&r, sizeof *a)) && a->rta_len >= sizeof *a;) {
        size_t len = a->rta_len - sizeof *a;
        const uint8_t *value = sw_read(&r, RTA_ALIGN(len));
        if (value && a->rta_type == RTA_OIF && len == sizeof route.link)
            memcpy(&route.link, value, len);
        else if (value && a->rta_type == RTA_DST && len <= sizeof route.network.ip)
            memcpy(route.network.ip + sizeof route.network.ip - len, value, len);
    }
    return route;
}

int os_route_find(int netlink, const sw_endpoint *to, uint16_t from_port, os_route *route)
{
    size_t len = sw_endpoint_is_ipv4(to) ? 4 : 16;
    struct rtmsg body = {
        .rtm_family = (uint8_t)os_endpoint_family(to),
        .rtm_dst_len = (uint8_t)(8 * len),
        .rtm_flags = RTM_F_FIB_MATCH,
    };
    message m;
    begin(&m, RTM_GETROUTE, 0, &body, sizeof body);
    put(&m, RTA_DST, to->ip + sizeof to->ip - len, len);
    put(&m, RTA_IP_PROTO, &(uint8_t){ IPPROTO_UDP }, 1);
    put(&m, RTA_SPORT, &(uint16_t){ htons(from_port) }, sizeof(uint16_t));
    int err = exchange(netlink, &m);
    if (!err)
        *route = read_route(&m.header);
    return err;
}

int os_netlink_watch(void)
{
    return open_socket(RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV4_RULE |
                           RTMGRP_IPV6_ROUTE,
                       SOCK_NONBLOCK);
}

static void note(const struct nlmsghdr *header, unsigned link, os_network_changes *changes)
{
    if (header->nlmsg_type == RTM_NEWLINK) {
        const struct ifinfomsg *body = NLMSG_DATA(header);
        changes->link_down |=
            (unsigned)body->ifi_index == link && (body->ifi_change & ~body->ifi_flags & IFF_UP);
    } else if (header->nlmsg_type == RTM_DELADDR) {
        changes->setup_lost |= ((const struct ifaddrmsg *)NLMSG_DATA(header))->ifa_index == link;
    } else if (header->nlmsg_type == RTM_DELRULE) {
        changes->setup_lost = true;
    } else if (header->nlmsg_type == RTM_NEWROUTE || header->nlmsg_type == RTM_DELROUTE) {
        /* IPv6 makes link-local and multicast routes of its own accord, which lead to no peer. */
        os_route route = read_route(header);
        changes->setup_lost |= route.link == link && header->nlmsg_type == RTM_DELROUTE;
        changes->other_routes |= route.link != link && route.network.ip[0] < 0xfe;
    }
}

void os_netlink_changes(int watch, unsigned link, os_network_changes *changes)
{
    message m;
    for (ssize_t n; (n = recv(watch, &m, sizeof m, 0)) > 0 || (n < 0 && errno == ENOBUFS);) {
        if (n < 0) /* some were lost, so anything may have happened */
            changes->setup_lost = changes->other_routes = true;
        for (ssize_t at = 0; at + NLMSG_HDRLEN <= n;) {
            const struct nlmsghdr *header = (const void *)(m.bytes + at);
            if (header->nlmsg_len < NLMSG_HDRLEN || header->nlmsg_len > n - at)
                break;
            note(header, link, changes);
            at += NLMSG_ALIGN(header->nlmsg_len);
        }
    }
}
