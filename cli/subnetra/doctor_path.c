/* The largest packet that reaches a peer. Routers that drop ICMP or fragments tell nobody, so we try sizes.
 */
#include "cli/subnetra/doctor.h"
#include "mesh/cidr.h"
#include "os/clock.h"
#include "os/file.h"
#include "os/netlink.h"
#include "os/ping.h"
#include "os/socket.h"
#include "services/subnetra/environment.h"
#include "services/subnetra/parent/routes.h"

enum { SMALL = 68, ETHERNET_MTU = 1500, TRIES = 2, MAX_PATHS = 4 };
enum { FIRST_WAIT_MS = 700, MIN_WAIT_MS = 100, STALL_WAIT_MS = 2000 };

static bool answers(int pinger, uint32_t address, unsigned wait_ms)
{
    for (int i = 0; i < TRIES; i++)
        if (os_ping(pinger, address, SMALL, wait_ms))
            return true;
    return false;
}

/* 0 if even small ones get no answer. */
static unsigned largest_answered(int pinger, uint32_t address, unsigned max)
{
    uint64_t start = os_now();
    if (!answers(pinger, address, FIRST_WAIT_MS))
        return 0;
    unsigned wait_ms =
        SW_MIN(MIN_WAIT_MS + 2 * (unsigned)((os_now() - start) / SW_MILLISECOND), (unsigned)FIRST_WAIT_MS);
    unsigned good = SMALL, bad = max + 1;
    for (unsigned size = max; good + 1 < bad; size = (good + bad) / 2) {
        bool fits = os_ping(pinger, address, size, wait_ms);
        /* A path that has stalled would spoil the second try too, so first wait for it to move. */
        if (!fits && !answers(pinger, address, STALL_WAIT_MS))
            return 0;
        *(fits || os_ping(pinger, address, size, wait_ms) ? &good : &bad) = size;
    }
    return good;
}

/* What the kernel believes of the path to an endpoint, or 0. */
static unsigned kernel_mtu(const sw_endpoint *endpoint)
{
    os_sockaddr address;
    socklen_t len = os_sockaddr_from(&address, endpoint, AF_INET);
    bool ipv4 = sw_endpoint_is_ipv4(endpoint);
    int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0), mtu = 0;
    if (connect(fd, &address.any, len) == 0)
        getsockopt(fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                   &(socklen_t){ sizeof mtu });
    os_close(&fd);
    return (unsigned)mtu;
}

static unsigned underlay_mtu(const doctor *d, const sw_endpoint *endpoint)
{
    os_route route;
    if (os_route_find(d->netlink, endpoint, 0, &route) < 0 || route.link == d->link)
        return 0;
    return kernel_mtu(endpoint);
}

/* A member link answers a packet that is too long for its path, so the host adapts and nothing is lost.
 * Returns the MTU that the host has learned in that way, or 0. */
static unsigned adapted_mtu(const doctor *d, uint32_t inside, unsigned measured)
{
    sw_endpoint endpoint = sw_endpoint_ipv4(inside, 1);
    unsigned learned = json_is_true(json_object_get(d->status, "mesh")) ? kernel_mtu(&endpoint) : 0;
    return learned <= measured ? learned : 0;
}

/* By custom a hub or gateway is the first host of its network. */
static uint32_t likely_address(const sw_subnetra_config *config, const sw_subnetra_peer_config *peer)
{
    sw_subnetra_cidr network = peer->allowed_src;
    for (size_t i = config->rule_count; i-- > 0;) /* the first that leads to it */
        if (config->rules[i].target == peer->id)
            network = config->rules[i].dst;
    if (network.prefix == 0 ||
        (config->role == SW_SUBNETRA_SPOKE && config->has_local_tun_ip && config->local_tun_ip.prefix < 31))
        network = config->local_tun_ip;
    uint32_t address = sw_cidr_network(network).address + (network.prefix < 31);
    return network.prefix == 0 || address == config->local_tun_ip.address ? 0 : address;
}

static void advise(doctor *d, doctor_verdict verdict, unsigned peer, unsigned fits, const char *symptom)
{
    char remedy[96];
    snprintf(remedy, sizeof remedy, "set \"local_tun_mtu\": %u on both ends", fits);
    doctor_find(d, "path MTU", verdict, remedy, "packets above %u bytes to peer %u are %s", fits, peer,
                symptom);
}

/* Returns whether a ping crossed the tunnel. */
static bool check_path(doctor *d, int pinger, const sw_subnetra_peer_config *peer,
                       const sw_endpoint *endpoint, uint32_t inside)
{
    unsigned mtu = SW_MIN(d->mtu ? d->mtu : d->config->local_tun_mtu, (unsigned)SW_SUBNETRA_MAX_PACKET);
    unsigned overhead = sw_endpoint_is_ipv4(endpoint) ? SUBNETRA_IPV4_OVERHEAD : SUBNETRA_IPV6_OVERHEAD;
    bool through =
        d->link && inside && subnetra_route_enters(d->netlink, d->link, (sw_subnetra_cidr){ inside, 32 });
    unsigned measured = through ? largest_answered(pinger, inside, mtu) : 0;
    unsigned outside = underlay_mtu(d, endpoint), probed = 0;
    if (!measured && outside && sw_endpoint_is_ipv4(endpoint))
        probed = largest_answered(pinger, (uint32_t)sw_load_be(endpoint->ip + 12, 4),
                                  SW_MIN(outside, (unsigned)ETHERNET_MTU));
    if (probed)
        outside = probed;

    unsigned adapted = measured < mtu ? adapted_mtu(d, inside, measured) : 0;
    if (adapted)
        doctor_find(d, "path MTU", DOCTOR_OK, NULL,
                    "the path to %s carries packets of %u bytes, and the mesh fits traffic to that",
                    sw_cidr_format_address(inside).text, adapted);
    else if (measured && measured < mtu)
        advise(d, DOCTOR_FAIL, peer->id, measured, "lost");
    else if (outside > overhead && outside < mtu + overhead)
        advise(d, measured ? DOCTOR_NOTE : DOCTOR_FAIL, peer->id, outside - overhead,
               measured ? "fragmented, which is slow" : "fragmented or lost");
    else if (measured || probed)
        doctor_find(d, "path MTU", DOCTOR_OK, NULL, "the path to peer %u carries packets of %u bytes",
                    peer->id, mtu);
    else
        doctor_find(d, "path MTU", DOCTOR_NOTE, NULL, "not measured: peer %u answers no ping", peer->id);
    return measured;
}

/* A guessed address may belong to nobody, so that alone is no failure if the peer has been heard. */
static void explain_silence(doctor *d, size_t index, uint32_t inside, bool guessed)
{
    const json_t *peer = json_array_get(json_object_get(d->status, "peers"), index);
    bool heard = json_is_integer(json_object_get(peer, "last_seen_age_seconds"));
    unsigned id = d->config->peers[index]->id;
    if (!inside)
        doctor_find(d, "tunnel", DOCTOR_NOTE, "name one with --to", "no address behind peer %u is known", id);
    else
        doctor_find(
            d, "tunnel", heard && guessed ? DOCTOR_NOTE : DOCTOR_FAIL,
            "run 'status' on that peer and read its drops; if it has another address, name that with --to",
            "no answer to a ping of %s through peer %u%s", sw_cidr_format_address(inside).text, id,
            heard ? "" : ", which has never been heard");
}

static bool serves(const sw_subnetra_config *config, const sw_subnetra_peer_config *peer, uint32_t address)
{
    bool found = config->peer_count == 1 || sw_cidr_has(peer->allowed_src, address);
    for (size_t i = 0; i < peer->route_count; i++)
        found |= sw_cidr_has(peer->routes[i], address);
    return found;
}

/* Returns whether there was something to say. A hub's members may be away, but a member's hub may not. */
static bool explain_missing_udp(doctor *d, size_t index)
{
    unsigned id = d->config->peers[index]->id;
    if (doctor_peer_has_path(d, index, "tcp")) {
        doctor_find(d, "tunnel", DOCTOR_NOTE, "let UDP out of the member's network, and in to the hub's port",
                    "peer %u is reached by TCP, which is slower, since UDP does not pass", id);
        return true;
    }
    if (d->config->role == SW_SUBNETRA_HUB || !doctor_peer_has_path(d, index, "none"))
        return false;
    doctor_find(d, "tunnel", DOCTOR_FAIL,
                "see that the hub is running, that its name resolves, and that a firewall lets its ports in",
                "the hub answers neither by UDP nor by TCP");
    return true;
}

void doctor_check_paths(doctor *d, uint32_t to)
{
    int pinger = os_ping_open();
    if (pinger < 0) {
        doctor_find(d, "path MTU", DOCTOR_NOTE, "run this with sudo", "not measured: cannot send pings");
        return;
    }
    size_t checked = 0;
    for (size_t i = 0; i < d->config->peer_count && checked < MAX_PATHS; i++) {
        const sw_subnetra_peer_config *peer = d->config->peers[i];
        sw_endpoint endpoint;
        if (to && !serves(d->config, peer, to))
            continue;
        if (explain_missing_udp(d, i)) {
            checked++;
        } else if (doctor_peer_endpoint(d, i, &endpoint)) {
            uint32_t inside = to ? to : likely_address(d->config, peer);
            if (!check_path(d, pinger, peer, &endpoint, inside) && d->link)
                explain_silence(d, i, inside, !to);
            checked++;
        }
    }
    if (!checked)
        doctor_find(d, "path MTU", DOCTOR_NOTE,
                    "see that peers are running, and that a firewall lets their UDP in",
                    "not measured: no such peer is online");
    os_close(&pinger);
}
