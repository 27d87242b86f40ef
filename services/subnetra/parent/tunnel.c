#include "services/subnetra/parent/tunnel.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "os/log.h"
#include "runtime/format.h"
#include "services/subnetra/environment.h"
#include "services/subnetra/parent/epoch.h"
#include "services/subnetra/stock.h"

static void out_of_memory(subnetra_tunnel *t)
{
    os_say("out of memory");
    rt_service_fail(t->service);
}

/* ---- The host ---- */

static void update_host(subnetra_tunnel *t, bool restore)
{
    subnetra_setup wanted;
    if (!subnetra_setup_plan(&wanted, t->config)) {
        sw_cidr_list_release(&wanted.routes);
        out_of_memory(t);
        return;
    }
    /* The look-up of the hub's name must not go into a tunnel that waits for its answer. */
    if (!t->host.applied.exit_node && !subnetra_names_all_known(&t->names))
        wanted.exit_node = false;
    for (; wanted.port_count < t->sockets.count; wanted.port_count++)
        wanted.ports[wanted.port_count] = t->sockets.udp[wanted.port_count].port;
    if (!subnetra_host_apply(&t->host, &wanted, restore))
        rt_service_fail(t->service);
}

static void on_setup_lost(void *context)
{
    update_host(context, true);
}

static bool announce(subnetra_tunnel *t)
{
    if (t->observer.on_network)
        t->observer.on_network(t->observer.context);
    return subnetra_packet_send(&t->packet, PACKET_ANNOUNCE, NULL, 0);
}

static void on_network_change(void *context)
{
    subnetra_tunnel *t = context;
    announce(t);
    subnetra_names_refresh(&t->names);
}

static void on_address(void *context, const subnetra_name *name, const rt_resolved *answer, bool first)
{
    subnetra_tunnel *t = context;
    subnetra_endpoint_change change = { name->id, name->endpoint };
    if (t->observer.on_addresses && answer->count)
        t->observer.on_addresses(t->observer.context, answer);
    subnetra_packet_send(&t->packet, PACKET_ENDPOINT, &change, sizeof change);
    if (first && t->config->role == SW_SUBNETRA_SPOKE)
        update_host(t, true);
}

/* ---- Starting and stopping ---- */

void subnetra_tunnel_init(subnetra_tunnel *t, rt_service *service, bool stock)
{
    *t = (subnetra_tunnel){
        .service = service,
        .stock = stock,
        .names = { .context = t, .on_address = on_address },
        .host = { stock, t, on_setup_lost, on_network_change, .device.netlink = -1, .watch = -1,
                  .loop_pipe = -1 },
    };
}

bool subnetra_tunnel_take_device(subnetra_tunnel *t, int fd)
{
    int loops[2];
    if (pipe2(loops, O_NONBLOCK | O_CLOEXEC) < 0) {
        os_say("cannot make a pipe: %s", strerror(errno));
        close(fd);
        return false;
    }
    os_fds fds = { { fd, loops[1] }, 2 };
    t->host.loop_pipe = loops[0];
    bool sent = subnetra_packet_send_fds(&t->packet, PACKET_DEVICE, &t->tun, sizeof t->tun, &fds);
    os_fds_close(&fds);
    return sent;
}

subnetra_table_files subnetra_tunnel_policy_files(const subnetra_tunnel *t, const sw_subnetra_config *config)
{
    const char *socket = subnetra_socket_path();
    subnetra_table_files files = { os_path_format("%s.policy", socket), os_path_format("%s.rules", socket) };
    if (t->state && !t->stock)
        files.edits = os_path_format("%s/%s-%u.rules", t->state, t->tun.name, config->local_id);
    return files;
}

void subnetra_tunnel_say_ready(subnetra_tunnel *t)
{
    const sw_subnetra_config *config = t->config;
    sw_buffer text = { 0 };
    if (t->said_ready)
        return;
    t->said_ready = true;
    if (t->stock) {
        sw_buffer_printf(&text, ", obfuscate=%s) tun=%s sock=%s [ready]",
                         config->obfuscate ? "true" : "false", t->tun.name, subnetra_socket_path());
        subnetra_print_stock_banner(config, text.err ? ") [ready]" : text.data);
    } else {
        for (size_t i = 0; i < t->sockets.count; i++)
            sw_buffer_printf(&text, " %u", t->sockets.udp[i].port);
        os_say("%s %u on %s with %zu peer%s, UDP%s, control socket %s [ready]",
               subnetra_role_name(config->role), config->local_id, t->tun.name, config->peer_count,
               rt_plural(config->peer_count), text.err ? "" : text.data, subnetra_socket_path());
    }
    sw_buffer_release(&text);
}

void subnetra_tunnel_stop(subnetra_tunnel *t)
{
    subnetra_names_stop(&t->names);
    subnetra_host_stop(&t->host);
    subnetra_sockets_close(&t->sockets, NULL);
    subnetra_packet_stop(&t->packet);
    subnetra_table_release(&t->table);
    sw_subnetra_config_free(t->config);
}

/* ---- A whole config ---- */

/* v1 leaves a narrow path to the kernel, which fragments. Member links find their own MTU, and so need a
 * socket that never does. */
static bool send_twin(subnetra_tunnel *t)
{
    os_udp_socket twin;
    if (!t->config->mesh)
        return subnetra_packet_send(&t->packet, PACKET_MESH_SOCKET, NULL, 0);
    int err = os_udp_open_twin(&twin, &t->sockets.udp[0]);
    if (err) {
        os_say("cannot open a second socket on UDP port %u: %s", twin.port, strerror(-err));
        rt_service_fail(t->service);
        return false;
    }
    os_udp_never_fragment(&twin);
    os_udp_report_ecn(&t->sockets.udp[0]);
    bool sent = subnetra_packet_send_fds(&t->packet, PACKET_MESH_SOCKET, &twin, sizeof twin,
                                         &(os_fds){ { twin.fd }, 1 });
    close(twin.fd);
    return sent;
}

static bool adopt_sockets(subnetra_tunnel *t, const subnetra_sockets *sockets)
{
    t->closed_overflows += subnetra_sockets_close(&t->sockets, sockets);
    t->sockets = *sockets;
    update_host(t, true); /* first, so that the next datagram has its route */

    if (!send_twin(t))
        return false;
    subnetra_sockets labelled = *sockets;
    os_fds fds = { .count = sockets->count };
    for (size_t i = 0; i < sockets->count; i++) {
        fds.fd[i] = sockets->udp[i].fd;
        labelled.udp[i].port = t->config->listen_ports[i];
    }
    return subnetra_packet_send_fds(&t->packet, PACKET_SOCKETS, labelled.udp,
                                    fds.count * sizeof *labelled.udp, &fds);
}

bool subnetra_tunnel_apply(subnetra_tunnel *t, subnetra_prepared *next)
{
    subnetra_prepared old = { .config = t->config, .table = t->table };
    if (!next->config->mesh)
        subnetra_mesh_stop(&t->mesh); /* while it still has a socket for its goodbyes */
    t->config = next->config;
    t->table = next->table;
    if (!subnetra_names_configure(&t->names, t->config))
        out_of_memory(t);
    bool applied = adopt_sockets(t, &next->sockets);
    if (applied)
        applied = subnetra_packet_configure(&t->packet, t->config, t->epoch, t->table.rules.items,
                                            t->table.rules.count);
    for (size_t i = 0; i < t->config->peer_count; i++)
        sw_wipe(t->config->peers[i]->psk, SW_SUBNETRA_KEY_SIZE);
    *next = old;
    return applied;
}

void subnetra_prepared_release(subnetra_prepared *prepared, const subnetra_tunnel *t)
{
    sw_subnetra_config_free(prepared->config);
    subnetra_sockets_close(&prepared->sockets, &t->sockets);
    subnetra_table_release(&prepared->table);
}

static sw_subnetra_peer_config *find_peer(const sw_subnetra_config *config, uint32_t id)
{
    for (size_t i = config->peer_count; i-- > 0;)
        if (config->peers[i]->id == id)
            return config->peers[i];
    return NULL;
}

/* The operator's rules stay, since the peer may come back. But so may another under its id. */
static void warn_of_orphans(const subnetra_tunnel *t, const sw_subnetra_config *old)
{
    for (size_t i = t->table.implied_count; i < t->table.rules.count; i++) {
        const sw_subnetra_rule *rule = &t->table.rules.items[i];
        if (rule->forward && !find_peer(t->config, rule->target) && find_peer(old, rule->target))
            os_warn("the rule for %s still forwards to id %u, which was removed; 'policy del' and 'save' end "
                    "that",
                    sw_cidr_format(rule->dst).text, rule->target);
    }
}

static const char *reconfigure(subnetra_tunnel *t, subnetra_prepared *next)
{
    if (!subnetra_table_build(&next->table, next->config, !t->stock, &t->table))
        return "the policy would have too many rules";
    if (!subnetra_sockets_open(&next->sockets, next->config, &t->sockets))
        return "cannot listen on one of listen_ports";
    uint64_t epoch = subnetra_epoch_take(t->state, t->epoch);
    if (!epoch)
        return "cannot store the epoch";
    t->epoch = epoch;
    if (!subnetra_tunnel_apply(t, next))
        return "the node has stopped";
    warn_of_orphans(t, next->config);
    return NULL;
}

const char *subnetra_tunnel_reconfigure(subnetra_tunnel *t, sw_subnetra_config *config)
{
    subnetra_prepared next = { .config = config };
    const char *error = reconfigure(t, &next);
    subnetra_prepared_release(&next, t);
    return error;
}

bool subnetra_tunnel_rebind(subnetra_tunnel *t)
{
    subnetra_sockets sockets;
    if (!subnetra_sockets_open(&sockets, t->config, &(subnetra_sockets){ 0 }) || !adopt_sockets(t, &sockets))
        return false;
    return announce(t);
}

/* ---- One peer, or one rule ---- */

/* Tells the packet process what now wins for one prefix. */
static void send_rule(subnetra_tunnel *t, sw_subnetra_cidr dst)
{
    const sw_subnetra_rule *rule = subnetra_table_find(&t->table, dst);
    if (rule)
        subnetra_packet_send(&t->packet, PACKET_PUT_RULE, rule, sizeof *rule);
    else
        subnetra_packet_send(&t->packet, PACKET_REMOVE_RULE, &dst, sizeof dst);
    if (t->observer.on_rule)
        t->observer.on_rule(t->observer.context, sw_cidr_network(dst));
}

/* After the config has gained or lost the peer that has these networks. */
static bool update_routes(subnetra_tunnel *t, const sw_cidr_list *networks)
{
    subnetra_table table = { 0 };
    if (networks->err || !subnetra_table_build(&table, t->config, true, &t->table)) {
        subnetra_table_release(&table);
        return false;
    }
    subnetra_table_release(&t->table);
    t->table = table;
    update_host(t, false);
    for (size_t i = 0; i < networks->count; i++)
        send_rule(t, networks->items[i]);
    return true;
}

static sw_cidr_list networks_of(const sw_subnetra_peer_config *peer)
{
    sw_cidr_list networks = { 0 };
    sw_cidr_list_add(&networks, peer->allowed_src);
    for (size_t i = 0; i < peer->route_count; i++)
        sw_cidr_list_add(&networks, peer->routes[i]);
    return networks;
}

bool subnetra_tunnel_add_peer(subnetra_tunnel *t, uint16_t id)
{
    const sw_subnetra_peer_config *peer = find_peer(t->config, id);
    if (!subnetra_packet_put_peer(&t->packet, peer))
        return false;
    sw_cidr_list networks = networks_of(peer);
    bool added = update_routes(t, &networks);
    sw_cidr_list_release(&networks);
    if (!added)
        os_say("the policy would have too many rules");
    return added;
}

void subnetra_tunnel_set_member_link(subnetra_tunnel *t, uint16_t id, bool member_link)
{
    sw_subnetra_peer_config *peer = find_peer(t->config, id);
    if (peer->member_link == member_link)
        return;
    peer->member_link = member_link;
    subnetra_packet_put_peer(&t->packet, peer);
}

void subnetra_tunnel_remove_peer(subnetra_tunnel *t, uint16_t id)
{
    sw_cidr_list networks = networks_of(find_peer(t->config, id));
    subnetra_packet_send(&t->packet, PACKET_REMOVE_PEER, &id, sizeof id);
    sw_subnetra_config_remove_peer(t->config, id);
    if (!update_routes(t, &networks))
        out_of_memory(t);
    sw_cidr_list_release(&networks);
}

bool subnetra_tunnel_edit_policy(subnetra_tunnel *t, const subnetra_request *request)
{
    if (!subnetra_table_edit(&t->table, request))
        return false;
    send_rule(t, request->rule.dst);
    return true;
}
