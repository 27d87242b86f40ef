#include "services/subnetra/parent/hub.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/tcp.h"
#include "runtime/metrics.h"
#include "services/lewes/identity.h"
#include "services/subnetra/parent/invite.h"
#include "services/subnetra/parent/key_log.h"
#include "services/subnetra/parent/listener_process.h"
#include "services/subnetra/parent/members_file.h"
#include "services/subnetra/parent/roster.h"

enum { LOCK_PATIENCE_MS = 2000, BUSY_RETRIES = 250, BUSY_PAUSE_US = 20000 };

enum { FIRST, SECOND, PORTS };

/* So that our own connections cross a path that drops long packets in silence. */
enum { MAX_SEGMENT = 1200 };

typedef struct {
    int fd;
    sw_endpoint address; /* as the config gives it */
} tcp_socket;

typedef struct {
    subnetra_tunnel *tunnel;
    os_path directory;
    int lock; /* on the directory, from when the members are loaded */
    sw_enrol_hub enrol;
    subnetra_roster roster;
    tcp_socket sockets[PORTS], next_sockets[PORTS];
    subnetra_listener_process listener;
    rt_event tick;
    os_log_limit refusal_log;
} hub_state;

static os_path path_of(const hub_state *hub, const char *name)
{
    return os_path_format("%s/%s", hub->directory.text, name);
}

static bool is_enrolling(const hub_state *hub)
{
    return hub->sockets[FIRST].fd >= 0;
}

/* ---- What enrolment calls ---- */

static void change_key(void *context, uint16_t id, sw_enrol_key_change change, const uint8_t *psk)
{
    const hub_state *hub = context;
    subnetra_packet_change_key(&hub->tunnel->packet, id, change, psk);
}

static void on_key_event(void *context, uint16_t id, sw_enrol_key_event event, const char *cause)
{
    const hub_state *hub = context;
    subnetra_log_key_event(sw_enrol_member_with_id(&hub->enrol.members, id)->name, event, cause);
}

static bool save(void *context)
{
    const hub_state *hub = context;
    return subnetra_members_save(&hub->enrol.members, path_of(hub, "members").text);
}

static bool add_peer(void *context, const sw_enrol_member *m)
{
    const hub_state *hub = context;
    return subnetra_tunnel_add_peer(hub->tunnel, m->rotation.id);
}

static void remove_peer(void *context, const sw_enrol_member *m)
{
    const hub_state *hub = context;
    subnetra_tunnel_remove_peer(hub->tunnel, m->rotation.id);
}

static void reconnect(void *context, const sw_enrol_member *m)
{
    hub_state *hub = context;
    subnetra_listener_reconnect(&hub->listener, m ? m->key : NULL);
}

static void on_joined(void *context, const sw_enrol_member *m)
{
    (void)context;
    os_say("%s has joined as id %u, %s", m->name, m->rotation.id, sw_cidr_format_address(m->address).text);
}

static void on_revoked(void *context, const sw_enrol_member *m)
{
    const hub_state *hub = context;
    subnetra_roster_forget_key(&hub->roster, m);
    os_say("revoked %s", m->name);
}

static bool store_mesh_key(void *context, const sw_mesh_public_key *key)
{
    const hub_state *hub = context;
    return subnetra_roster_store_key(&hub->roster, key);
}

static void update_link(void *context, const sw_enrol_member *m)
{
    hub_state *hub = context;
    subnetra_roster_update(&hub->roster, m);
}

/* ---- Events ---- */

static void on_request(void *context, const uint8_t identity[SW_LEWES_KEY_SIZE],
                       const sw_enrol_request *request, sw_enrol_answer *answer)
{
    static const char *const refusals[] = {
        [SW_ENROL_USED] = "a token that was used or withdrawn",
        [SW_ENROL_EXPIRED] = "a token that has expired",
        [SW_ENROL_STRANGER] = "a key for a spoke that is revoked or unknown",
        [SW_ENROL_LATER] = "a request that cannot be carried out now",
    };
    hub_state *hub = context;
    sw_enrol_hub_decide(&hub->enrol, os_time(), identity, request, answer);
    if (answer->verdict != SW_ENROL_GRANTED && os_log_allowed(&hub->refusal_log))
        os_warn("refused %s", refusals[answer->verdict]);
}

static void on_carrier(void *context, const os_fds *fds)
{
    const hub_state *hub = context;
    subnetra_mesh_send_carriers(&hub->tunnel->mesh, fds);
}

static bool start_listener(hub_state *hub)
{
    os_fds fds = { { hub->sockets[FIRST].fd, hub->sockets[SECOND].fd }, hub->sockets[SECOND].fd < 0 ? 1 : 2 };
    return hub->listener.child.pid || subnetra_listener_start(&hub->listener, &fds);
}

static void on_tick(void *context)
{
    hub_state *hub = context;
    sw_enrol_hub_tick(&hub->enrol, os_now());
    start_listener(hub);
    rt_event_after(&hub->tick, SW_ENROL_TICK_MS);
}

/* ---- A new config ---- */

/* A new key would shut every member out. */
static bool load_identity(hub_state *hub)
{
    os_path path = path_of(hub, "identity");
    uint8_t seed[SW_LEWES_KEY_SIZE];
    if (hub->enrol.members.count && access(path.text, F_OK) < 0 && errno == ENOENT) {
        os_say("%s is missing, and the hub's spokes trust no other key", path.text);
        os_hint("restore it from a backup, or remove the members file beside it and invite them all again");
        return false;
    }
    if (!lewes_secret_load(path.text, seed))
        return false;
    bool kept = subnetra_listener_set_seed(&hub->listener, seed);
    sw_wipe(seed, sizeof seed);
    if (!kept)
        os_say("out of memory");
    return kept;
}

/* Members are compared with each other only here, since no config can change that. */
static bool load_directory(hub_state *hub, subnetra_config_file *file)
{
    char reason[SW_ENROL_MAX_REASON];
    bool loaded =
        subnetra_members_load(&hub->enrol.members, path_of(hub, "members").text) && load_identity(hub);
    if (!loaded)
        return subnetra_config_refuse(file, "the node's log has the details",
                                      "cannot load the hub's key and members");
    if (sw_enrol_any_clash(&hub->enrol.members, reason))
        return subnetra_config_refuse(file, "remove one of the two from the hub's members file", "%s",
                                      reason);
    return true;
}

static bool open_directory(hub_state *hub, subnetra_config_file *file)
{
    if (hub->lock >= 0)
        return true;
    if (!hub->tunnel->state)
        return subnetra_config_refuse(file, "name a writable directory with --state-dir",
                                      "enrol needs a state directory for the hub's key and its members");
    hub->directory = os_path_format("%s/enrol", hub->tunnel->state);
    int err = os_make_directory(hub->directory.text);
    hub->lock = err ? err : os_lock_directory(hub->directory.text, LOCK_PATIENCE_MS);
    if (hub->lock < 0)
        return subnetra_config_refuse(file, "give each hub that enrols a writable --state-dir of its own",
                                      "cannot use %s: %s", hub->directory.text,
                                      hub->lock == -EBUSY ? "another hub has it" : strerror(-hub->lock));
    if (load_directory(hub, file))
        return true;
    sw_enrol_members_release(&hub->enrol.members);
    os_close(&hub->lock);
    return false;
}

static bool add_members(hub_state *hub, subnetra_config_file *file)
{
    char reason[SW_ENROL_MAX_REASON];
    sw_enrol_members_prune(&hub->enrol.members, os_wall_clock() / SW_SECOND);
    SW_ENROL_EACH_MEMBER (m, &hub->enrol.members)
        if (sw_enrol_clashes_with_config(file->config, m, reason))
            return subnetra_config_refuse(file, "change the config, or first revoke that spoke", "%s",
                                          reason);
    SW_ENROL_EACH_MEMBER (m, &hub->enrol.members) {
        sw_status status = m->expires ? SW_OK : sw_enrol_add_peer(file->config, m);
        if (status != SW_OK)
            return subnetra_config_refuse(file, "a hub takes 4,096 peers, its enrolled spokes included",
                                          "cannot add %s: %s", m->name, sw_strerror(status));
    }
    return true;
}

/* A host name, or an address that is the router's and not ours, means every address of this host. */
static int listen_at(sw_endpoint address)
{
    sw_endpoint any_ipv6 = { .port = address.port }, any_ipv4 = sw_endpoint_ipv4(0, address.port);
    int fd = sw_endpoint_has_ip(&address) ? os_tcp_listen(&address) : -EADDRNOTAVAIL;
    if (fd == -EADDRNOTAVAIL)
        fd = os_tcp_listen(&any_ipv6);
    return fd == -EAFNOSUPPORT || fd == -EADDRNOTAVAIL ? os_tcp_listen(&any_ipv4) : fd;
}

static bool open_socket(hub_state *hub, subnetra_config_file *file, size_t which, uint16_t port)
{
    const tcp_socket *now = &hub->sockets[which];
    sw_endpoint address = file->config->enrol_address;
    address.port = port;
    bool same_port = now->fd >= 0 && now->address.port == port;
    if (!port || (same_port && sw_endpoint_equal(&now->address, &address)))
        return true;
    int fd = listen_at(address);
    /* The listener of a hub that was killed a moment ago may still have the port. */
    for (int tries = 0; fd == -EADDRINUSE && !hub->tunnel->config && tries < BUSY_RETRIES; tries++) {
        if (tries == 0)
            os_say("TCP port %u is in use; waiting a few seconds for it", address.port);
        usleep(BUSY_PAUSE_US);
        fd = listen_at(address);
    }
    if (fd < 0 && !(same_port && fd == -EADDRINUSE))
        return subnetra_config_refuse(file,
                                      which == FIRST
                                          ? "stop what uses it, or change the port of enrol's address"
                                          : "stop what uses it, or change enrol's second_port",
                                      "cannot listen on TCP port %u: %s", address.port, strerror(-fd));
    if (fd < 0)
        os_warn("new tokens name the new address, but the listener stays where it is until the hub restarts");
    else
        os_socket_set(fd, IPPROTO_TCP, TCP_MAXSEG, MAX_SEGMENT);
    hub->next_sockets[which] = (tcp_socket){ fd, address };
    return true;
}

static bool extend(void *context, subnetra_tunnel *tunnel, subnetra_config_file *file)
{
    hub_state *hub = context;
    hub->tunnel = hub->roster.tunnel = tunnel;
    hub->listener.base = tunnel->service->base;
    if (!file->config->enrol_address.port)
        return true;
    if (!hub->tick.event && !rt_event_init(&hub->tick, tunnel->service->base, -1, 0, on_tick, hub))
        return subnetra_config_refuse(file, "try again", "out of memory");
    return open_directory(hub, file) && add_members(hub, file) &&
           open_socket(hub, file, FIRST, file->config->enrol_address.port) &&
           open_socket(hub, file, SECOND, file->config->enrol_second_port);
}

static void stop(void *context)
{
    hub_state *hub = context;
    if (hub->tunnel)
        subnetra_mesh_stop(&hub->tunnel->mesh);
    subnetra_listener_release(&hub->listener);
    rt_event_release(&hub->tick);
    for (size_t i = 0; i < PORTS; i++) {
        os_close(&hub->sockets[i].fd);
        os_close(&hub->next_sockets[i].fd);
    }
    os_close(&hub->lock);
    sw_enrol_members_release(&hub->enrol.members);
}

static void move_socket(hub_state *hub, size_t which, bool wanted)
{
    if (wanted && hub->next_sockets[which].fd < 0)
        return;
    if (wanted || hub->sockets[which].fd >= 0)
        subnetra_listener_stop(&hub->listener);
    os_close(&hub->sockets[which].fd);
    hub->sockets[which] = hub->next_sockets[which];
    hub->next_sockets[which].fd = -1;
}

static bool commit(void *context, bool applied)
{
    hub_state *hub = context;
    hub->enrol.config = hub->tunnel->config;
    hub->enrol.udp_port = hub->tunnel->sockets.udp[0].port;
    if (!hub->enrol.config->enrol_address.port) {
        stop(hub);
        return true;
    }
    if (!applied) {
        os_close(&hub->next_sockets[FIRST].fd);
        os_close(&hub->next_sockets[SECOND].fd);
        return true;
    }
    move_socket(hub, FIRST, true);
    move_socket(hub, SECOND, hub->enrol.config->enrol_second_port);
    rt_event_after(&hub->tick, SW_ENROL_TICK_MS);
    hub->roster.seed = hub->listener.monitor->identity.seed;
    if (!subnetra_roster_follow_config(&hub->roster))
        return false;
    reconnect(hub, NULL); /* their plans may have changed */
    return start_listener(hub);
}

/* ---- Questions ---- */

static bool serve(void *context, const subnetra_request *request, sw_buffer *reply)
{
    hub_state *hub = context;
    if (!is_enrolling(hub))
        return false;
    if (request->verb == SUBNETRA_INVITE)
        subnetra_serve_invite(&hub->enrol, hub->listener.monitor->identity.public_key, request->words, reply);
    else
        subnetra_serve_revoke(&hub->enrol, request->words, reply);
    return true;
}

static sw_enrol_key_report key_of(void *context, uint16_t id)
{
    const hub_state *hub = context;
    const sw_enrol_member *m = sw_enrol_member_with_id(&hub->enrol.members, id);
    return m ? m->rotation.report : (sw_enrol_key_report){ 0 };
}

static void add_metrics(void *context, sw_buffer *out)
{
    static const char name[] = "subnetra_enrol_refused_total";
    const hub_state *hub = context;
    const uint64_t *refused = hub->listener.refusals, *verdicts = hub->enrol.verdicts;
    if (!is_enrolling(hub))
        return;
    rt_metric_family(out, name, "connections and requests that the enrolment listener refused");
    rt_metric_by(out, name, "reason", "crowded", refused[REFUSED_CROWDED]);
    rt_metric_by(out, name, "reason", "rate", refused[REFUSED_RATE]);
    rt_metric_by(out, name, "reason", "protocol", refused[REFUSED_PROTOCOL]);
    rt_metric_by(out, name, "reason", "timeout", refused[REFUSED_TIMEOUT]);
    rt_metric_by(out, name, "reason", "used_token", verdicts[SW_ENROL_USED]);
    rt_metric_by(out, name, "reason", "expired_token", verdicts[SW_ENROL_EXPIRED]);
    rt_metric_by(out, name, "reason", "stranger", verdicts[SW_ENROL_STRANGER]);
    rt_metric_by(out, name, "reason", "later", verdicts[SW_ENROL_LATER]);
}

bool subnetra_hub_run(const subnetra_options *options)
{
    hub_state hub = {
        .lock = -1,
        .enrol.calls = { { &hub, change_key, on_key_event },
                         save,
                         add_peer,
                         remove_peer,
                         reconnect,
                         on_joined,
                         on_revoked,
                         store_mesh_key,
                         update_link },
        .roster = { .enrol = &hub.enrol, .directory = hub.directory.text },
        .sockets = { { .fd = -1 }, { .fd = -1 } },
        .next_sockets = { { .fd = -1 }, { .fd = -1 } },
        .listener = { .context = &hub, .on_request = on_request, .on_carrier = on_carrier },
    };
    subnetra_peer_source source = {
        .context = &hub,
        .extend = extend,
        .commit = commit,
        .serve = serve,
        .add_metrics = add_metrics,
        .key_of = key_of,
        .stop = stop,
    };
    return !subnetra_daemon_run(options, &source);
}
