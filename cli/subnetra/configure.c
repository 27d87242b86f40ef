/* Putting a config into force. All that can fail is prepared first, so a bad reload changes nothing. */
#include <errno.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/subnetra/cidr.h"
#include "cli/subnetra/daemon.h"
#include "cli/subnetra/environment.h"
#include "cli/subnetra/epoch.h"

/* A port of 0 asks for the ephemeral socket. */
static const os_udp_socket *find_socket(const subnetra_sockets *sockets, uint16_t port)
{
    for (size_t i = 0; i < sockets->count; i++)
        if (sockets->udp[i].port == port || (sockets->ephemeral && port == 0))
            return &sockets->udp[i];
    return NULL;
}

bool subnetra_sockets_open(subnetra_sockets *sockets, const sw_subnetra_config *config,
                           const subnetra_sockets *old)
{
    *sockets = (subnetra_sockets){ .ephemeral = config->ephemeral_port };
    for (size_t wanted = sockets->ephemeral ? 1 : config->listen_port_count; sockets->count < wanted;) {
        uint16_t port = sockets->ephemeral ? 0 : config->listen_ports[sockets->count];
        const os_udp_socket *kept = find_socket(old, port);
        os_udp_socket *udp = &sockets->udp[sockets->count];
        int err = kept ? 0 : os_udp_open(udp, port, subnetra_offloads_wanted());
        if (err) {
            os_say("cannot listen on UDP port %u: %s", port, strerror(-err));
            os_hint("%s, or change listen_ports",
                    err == -EACCES ? "grant CAP_NET_BIND_SERVICE" : "stop what uses it");
            return false;
        }
        if (kept)
            *udp = *kept;
        sockets->count++;
    }
    return true;
}

void subnetra_sockets_close(subnetra_sockets *sockets, const subnetra_sockets *kept)
{
    for (; sockets->count; sockets->count--) {
        const os_udp_socket *udp = &sockets->udp[sockets->count - 1];
        if (!kept || !find_socket(kept, udp->port))
            close(udp->fd);
    }
}

static bool adopt_sockets(subnetra_daemon *d, const subnetra_sockets *sockets)
{
    for (size_t i = 0; i < d->sockets.count; i++)
        if (!find_socket(sockets, d->sockets.udp[i].port))
            d->closed_overflows += os_udp_overflows(&d->sockets.udp[i]);
    subnetra_sockets_close(&d->sockets, sockets);
    d->sockets = *sockets;
    subnetra_host_update(d); /* first, so that the worker's next datagram has its route */

    subnetra_sockets labelled = *sockets;
    os_fds fds = { .count = sockets->count };
    for (size_t i = 0; i < sockets->count; i++) {
        fds.fd[i] = sockets->udp[i].fd;
        labelled.udp[i].port = d->config->listen_ports[i];
    }
    return subnetra_order_worker(d, ORDER_SOCKETS, labelled.udp, fds.count * sizeof *labelled.udp, &fds,
                                 NULL);
}

static void list_additions(const sw_subnetra_config *config, sw_buffer *list)
{
    for (size_t i = 0; i < config->peer_count; i++) {
        const sw_subnetra_peer_config *peer = config->peers[i];
        for (size_t j = 0; peer->rotating && j <= peer->route_count; j++) {
            subnetra_addition a = { j ? 0 : peer->id, j ? peer->routes[j - 1] : peer->allowed_src };
            sw_buffer_add(list, &a, sizeof a);
        }
    }
}

static bool send_config(subnetra_daemon *d, const sw_buffer *text)
{
    sw_buffer additions = { 0 }, body = { 0 };
    list_additions(d->config, &additions);
    subnetra_configure_order order = { d->epoch, subnetra_rule_count(&d->table.rules),
                                       additions.len / sizeof(subnetra_addition) };
    sw_buffer_add(&body, &order, sizeof order);
    sw_buffer_add(&body, d->table.rules.data, d->table.rules.len);
    sw_buffer_add(&body, additions.data, additions.len);
    sw_buffer_add(&body, text->data, text->len);
    if (body.err || additions.err) {
        os_say("out of memory");
        rt_service_fail(&d->service);
    }
    bool sent = subnetra_order_worker(d, ORDER_CONFIGURE, body.data, body.len, NULL, NULL);
    sw_buffer_release(&additions);
    sw_buffer_release(&body);
    return sent;
}

bool subnetra_configure(subnetra_daemon *d, subnetra_config_file *file, subnetra_sockets *sockets,
                        subnetra_table *table)
{
    /* Swap, so that the caller releases what is old. */
    sw_subnetra_config *old_config = d->config;
    subnetra_table old_table = d->table;
    d->config = file->config;
    d->table = *table;
    file->config = old_config;
    *table = old_table;
    for (size_t i = 0; i < d->config->peer_count; i++)
        sw_wipe(d->config->peers[i]->psk, SW_SUBNETRA_KEY_SIZE);

    subnetra_resolver_configure(d);
    return adopt_sockets(d, sockets) && send_config(d, &file->text);
}

bool subnetra_apply_peers(subnetra_daemon *d)
{
    subnetra_table table;
    if (!subnetra_table_build(&table, d->config, true, &d->table)) {
        os_say("the policy would have too many rules");
        subnetra_table_release(&table);
        return false;
    }
    subnetra_table_release(&d->table);
    d->table = table;
    subnetra_host_update(d);
    /* It need not be stored: no link with a lasting key starts at this epoch. */
    d->epoch++;
    return send_config(d, &(sw_buffer){ 0 });
}

bool subnetra_load(subnetra_daemon *d, subnetra_config_file *file)
{
    const subnetra_keeper *keeper = d->options.keeper;
    return keeper && keeper->load ? keeper->load(d, file) : subnetra_config_load(file);
}

bool subnetra_extend(subnetra_daemon *d, subnetra_config_file *file)
{
    if (d->options.keeper)
        return d->options.keeper->extend(d, file);
    if (file->config->enrol_address.port)
        os_warn("\"enrol\" is ignored: it needs 'sealwire subnetra up' from the full build");
    return true;
}

bool subnetra_settle(subnetra_daemon *d, bool applied)
{
    return !d->keeper_state || d->options.keeper->settle(d, applied);
}

static bool has_peer(const sw_subnetra_config *config, uint32_t id)
{
    for (size_t i = 0; i < config->peer_count; i++)
        if (config->peers[i]->id == id)
            return true;
    return false;
}

/* The operator's rules stay, since the peer may come back. But so may another under its id. */
static void warn_of_orphans(const subnetra_daemon *d, const sw_subnetra_config *old)
{
    for (size_t i = d->table.implied_count; i < subnetra_rule_count(&d->table.rules); i++) {
        const sw_subnetra_rule *rule = &subnetra_rules(&d->table.rules)[i];
        if (rule->forward && !has_peer(d->config, rule->target) && has_peer(old, rule->target))
            os_warn("the rule for %s still forwards to id %u, which was removed; 'policy del' and 'save' end "
                    "that",
                    subnetra_format_cidr(rule->dst).text, rule->target);
    }
}

/* Returns NULL, or why not. */
static const char *reload(subnetra_daemon *d, subnetra_config_file *file, subnetra_sockets *sockets,
                          subnetra_table *table)
{
    if (!subnetra_load(d, file) || !subnetra_extend(d, file))
        return file->message;
    if (!subnetra_table_build(table, file->config, !d->options.stock, &d->table))
        return "the policy would have too many rules";
    if (!subnetra_sockets_open(sockets, file->config, &d->sockets))
        return "cannot listen on one of listen_ports";
    uint64_t epoch = subnetra_epoch_take(d->state, d->epoch);
    if (!epoch)
        return "cannot store the epoch";
    d->epoch = epoch;
    return subnetra_configure(d, file, sockets, table) ? NULL : "the node has stopped";
}

void subnetra_reload_config(subnetra_daemon *d, sw_buffer *reply)
{
    subnetra_config_file file = { .path = d->options.config_path };
    subnetra_sockets sockets = { 0 };
    subnetra_table table = { 0 };
    const char *error = reload(d, &file, &sockets, &table);
    if (error) {
        sw_buffer_printf(reply, "reload failed: %s\n%s%s", error, file.hint, file.hint[0] ? "\n" : "");
        if (!d->service.failed)
            os_say("reload failed; the previous config stays in force");
    } else {
        size_t peers = d->config->peer_count;
        warn_of_orphans(d, file.config);
        sw_buffer_printf(reply, "reloaded %s: %zu peer%s\n", file.path, peers, rt_plural(peers));
        os_say("reloaded %s: %zu peer%s", file.path, peers, rt_plural(peers));
    }
    subnetra_config_release(&file);
    subnetra_sockets_close(&sockets, &d->sockets);
    subnetra_table_release(&table);
    subnetra_settle(d, !error);
}

void subnetra_rebind_port(subnetra_daemon *d, sw_buffer *reply)
{
    subnetra_sockets sockets;
    if (!d->sockets.ephemeral)
        sw_buffer_printf(reply, "rebind failed: this node's ports are fixed\n"
                                "set \"ephemeral_port\": true in its config, and reload\n");
    else if (subnetra_sockets_open(&sockets, d->config, &(subnetra_sockets){ 0 }) &&
             adopt_sockets(d, &sockets) && subnetra_order_worker(d, ORDER_ANNOUNCE, NULL, 0, NULL, NULL))
        sw_buffer_printf(reply, "now sending from UDP port %u\n", sockets.udp[0].port);
    else
        sw_buffer_printf(reply, "rebind failed: cannot open a new socket\n");
}
