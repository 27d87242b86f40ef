/* The checks of this host. */
#include <fcntl.h>
#include <linux/capability.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/timex.h>
#include <unistd.h>

#include "cli/subnetra/client.h"
#include "cli/subnetra/doctor.h"
#include "mesh/cidr.h"
#include "os/clock.h"
#include "os/file.h"
#include "os/netlink.h"
#include "os/resolve.h"
#include "services/subnetra/parent/routes.h"
#include "services/subnetra/request.h"

enum { MAX_COMPLAINTS = 8, POLICY_TIMEOUT_MS = 3000 };

static void check_tun(doctor *d)
{
    int fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC);
    if (fd >= 0)
        doctor_find(d, "tun", DOCTOR_OK, NULL, "/dev/net/tun opens");
    else
        doctor_find(d, "tun", DOCTOR_FAIL,
                    errno == EACCES ? "run this with sudo"
                                    : "run 'modprobe tun', or give the container that device",
                    "cannot open /dev/net/tun: %s", strerror(errno));
    os_close(&fd);
}

static void check_privileges(doctor *d)
{
    struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3] = { 0 };
    if (syscall(SYS_capget, &header, held) == 0 && held[0].effective >> CAP_NET_ADMIN & 1)
        doctor_find(d, "privileges", DOCTOR_OK, NULL, "CAP_NET_ADMIN is held");
    else
        doctor_find(d, "privileges", DOCTOR_FAIL,
                    "use sudo, or give the service or container that capability",
                    "a node needs CAP_NET_ADMIN");
}

static void check_clock(doctor *d)
{
    if (os_wall_clock() < SW_SUBNETRA_MIN_EPOCH)
        doctor_find(d, "clock", DOCTOR_FAIL, "set it, for example with 'timedatectl set-ntp true'",
                    "before 2024, so a node with no stored epoch will not start");
    else if (adjtimex(&(struct timex){ 0 }) == TIME_ERROR)
        doctor_find(d, "clock", DOCTOR_OK, NULL, "set, but not synchronised");
    else
        doctor_find(d, "clock", DOCTOR_OK, NULL, "synchronised");
}

void doctor_check_system(doctor *d)
{
    check_tun(d);
    check_privileges(d);
    check_clock(d);
}

static bool ask_device(const doctor *d, unsigned long what, struct ifreq *request)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    snprintf(request->ifr_name, sizeof request->ifr_name, "%s", d->tun);
    bool answered = ioctl(fd, what, request) == 0;
    os_close(&fd);
    return answered;
}

void doctor_check_device(doctor *d)
{
    static const char set_up[] = "run the commands that 'subnetrad --print-network-plan' prints";
    struct ifreq request = { 0 };
    if (!ask_device(d, SIOCGIFFLAGS, &request) || !(request.ifr_flags & IFF_UP) ||
        !ask_device(d, SIOCGIFMTU, &request)) {
        doctor_find(d, "device", DOCTOR_FAIL, set_up, "%s is down, or in another network namespace", d->tun);
        return;
    }
    d->link = if_nametoindex(d->tun);
    d->mtu = (unsigned)request.ifr_mtu;
    if (d->mtu > SW_SUBNETRA_MAX_PACKET)
        doctor_find(d, "device", DOCTOR_FAIL, "lower it, and local_tun_mtu, to 1436",
                    "%s has MTU %u, and the tunnel carries at most 1452", d->tun, d->mtu);
    else if (d->config && d->config->has_local_tun_ip && !ask_device(d, SIOCGIFADDR, &request))
        doctor_find(d, "device", DOCTOR_FAIL, set_up, "%s has no address", d->tun);
    else
        doctor_find(d, "device", DOCTOR_OK, NULL, "%s is up with MTU %u", d->tun, d->mtu);
}

static bool leads_beyond_host(const doctor *d, const sw_subnetra_rule *rule)
{
    return rule->forward && rule->target == SW_SUBNETRA_LOCAL &&
           (rule->dst.prefix < 32 ||
            (d->config->has_local_tun_ip && rule->dst.address != d->config->local_tun_ip.address));
}

/* Relaying between spokes happens inside the node. Only a network behind this host needs the kernel. */
static bool find_network_behind(const doctor *d, sw_subnetra_rule *rule)
{
    for (size_t i = 0; i < d->config->rule_count; i++) {
        *rule = d->config->rules[i];
        if (leads_beyond_host(d, rule))
            return true;
    }
    sw_buffer table = { 0 };
    bool found = false;
    if (d->status)
        subnetra_exchange("policy show", POLICY_TIMEOUT_MS, &table, 1);
    for (sw_text lines = { table.data, table.len }; !found && subnetra_next_rule(&lines, rule);)
        found = leads_beyond_host(d, rule);
    sw_buffer_release(&table);
    return found;
}

void doctor_check_forwarding(doctor *d)
{
    sw_subnetra_rule rule;
    sw_buffer setting = { 0 };
    if (!find_network_behind(d, &rule))
        doctor_find(d, "forwarding", DOCTOR_OK, NULL, "not needed: no network lies behind this node");
    else if (os_file_read("/proc/sys/net/ipv4/ip_forward", 64, &setting) == 0 && setting.data[0] != '0')
        doctor_find(d, "forwarding", DOCTOR_OK, NULL,
                    "on; %s also needs NAT here, or a route back through this host",
                    sw_cidr_format(rule.dst).text);
    else
        doctor_find(d, "forwarding", DOCTOR_FAIL, "sysctl -w net.ipv4.ip_forward=1",
                    "off, so nothing reaches %s behind this node", sw_cidr_format(rule.dst).text);
    sw_buffer_release(&setting);
}

static bool enters_device(doctor *d, sw_subnetra_cidr network)
{
    sw_label name = sw_cidr_format(sw_cidr_network(network));
    if (subnetra_route_enters(d->netlink, d->link, network))
        return true;
    char remedy[256];
    snprintf(remedy, sizeof remedy,
             "ip route replace %s dev %s, unless a local network has the same addresses", name.text, d->tun);
    doctor_find(d, "routes", DOCTOR_FAIL, remedy, "%s is not routed into %s", name.text, d->tun);
    return false;
}

static bool reaches_peer(doctor *d, size_t index)
{
    json_int_t port = json_integer_value(json_object_get(d->status, "listen_port"));
    sw_endpoint endpoint;
    os_route route;
    bool known = doctor_peer_endpoint(d, index, &endpoint);
    const char *host = d->config->peers[index]->host;
    if (!known && (doctor_peer_has_path(d, index, "tcp") || doctor_peer_has_path(d, index, "none")))
        return true; /* a member link has an endpoint only while UDP passes, and the path's check says so */
    if (!known &&
        (!host || (d->config->role == SW_SUBNETRA_HUB || (!d->status && os_resolve(host, &endpoint) == 0))))
        return true;
    if (!known)
        doctor_find(d, "routes", DOCTOR_FAIL,
                    "check the name, and that the resolver can be reached outside the tunnel",
                    "%s, the endpoint of peer %u, does not resolve", host, d->config->peers[index]->id);
    else if (os_route_find(d->netlink, &endpoint, (uint16_t)port, &route) < 0)
        doctor_find(d, "routes", DOCTOR_FAIL, "connect this host, or correct the peer's endpoint",
                    "there is no route to peer %u at %s", d->config->peers[index]->id,
                    sw_endpoint_format_ip(&endpoint).text);
    else if (d->link && route.link == d->link)
        doctor_find(
            d, "routes", DOCTOR_FAIL, "narrow that route, or add one for the peer through the gateway",
            "the route %s/%u sends peer %u's endpoint into %s itself",
            sw_endpoint_format_ip(&route.network).text, route.prefix, d->config->peers[index]->id, d->tun);
    else
        return true;
    return false;
}

void doctor_check_routes(doctor *d)
{
    subnetra_setup setup;
    size_t complaints = 0;
    if (d->netlink < 0 || !subnetra_setup_plan(&setup, d->config)) {
        doctor_find(d, "routes", DOCTOR_NOTE, NULL, "cannot be read here");
        return;
    }
    if (setup.has_address && setup.address.prefix < 31)
        sw_cidr_list_add(&setup.routes, setup.address);
    const sw_subnetra_cidr *routes = setup.routes.items;
    for (size_t i = 0; d->link && i < setup.routes.count && complaints < MAX_COMPLAINTS; i++)
        complaints += !enters_device(d, routes[i]);
    /* Any address beyond the host's own networks would do, and this one is reserved for tests. */
    if (d->link && setup.exit_node &&
        !subnetra_route_enters(d->netlink, d->link, (sw_subnetra_cidr){ 0xc6130000, 16 })) {
        doctor_find(d, "routes", DOCTOR_FAIL, "see 'ip rule' for one that comes before priority 18020",
                    "the default route does not enter %s", d->tun);
        complaints++;
    }
    for (size_t i = 0; i < d->config->peer_count && complaints < MAX_COMPLAINTS; i++)
        complaints += !reaches_peer(d, i);
    if (!complaints)
        doctor_find(d, "routes", DOCTOR_OK, NULL, "%s",
                    d->link ? "the network's addresses enter the device, and peers' endpoints do not"
                            : "each known endpoint has one");
    sw_cidr_list_release(&setup.routes);
}
