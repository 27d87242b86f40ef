/* Opening the members' directory and the port, and keeping the desk alive. */
#include "cli/enrol/hub.h"

#include <errno.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/tcp.h"
#include "runtime/channel.h"
#include "runtime/metrics.h"
#include "services/lewes/identity.h"

enum { LOCK_PATIENCE_MS = 2000, STOP_PATIENCE_MS = 1000, BUSY_RETRIES = 250, BUSY_PAUSE_US = 20000 };

static os_path path_of(const enrol_hub_state *hub, const char *name)
{
    return os_path_format("%s/%s", hub->directory.text, name);
}

bool enrol_hub_save(const enrol_hub_state *hub)
{
    return enrol_members_save(&hub->members, path_of(hub, "members").text);
}

/* A new key would shut every member out. */
static bool load_identity(enrol_hub_state *hub, uint8_t seed[SW_LEWES_KEY_SIZE])
{
    os_path path = path_of(hub, "identity");
    if (enrol_member_count(&hub->members) && access(path.text, F_OK) < 0 && errno == ENOENT) {
        os_say("%s is missing, and the hub's spokes trust no other key", path.text);
        os_hint("restore it from a backup, or remove the members file beside it and invite them all again");
        return false;
    }
    if (!lewes_secret_load(path.text, seed))
        return false;
    sw_lewes_public_key(seed, hub->key);
    return true;
}

/* ---- The desk ---- */

static void stop_desk(enrol_hub_state *hub, unsigned patience_ms)
{
    rt_event_remove(&hub->petitions);
    rt_child_stop(&hub->desk, patience_ms);
}

static void lose_desk(enrol_hub_state *hub)
{
    if (os_log_allowed(&hub->desk_log))
        os_warn("the enrolment listener has stopped; starting another");
    stop_desk(hub, 0);
}

void enrol_hub_recall(enrol_hub_state *hub, const enrol_member *member)
{
    if (hub->desk.pid && rt_channel_send(hub->desk.channel, DESK_RECALL, member ? member->key : NULL,
                                         member ? sizeof member->key : 0, NULL) < 0)
        lose_desk(hub);
}

static bool answer_desk(enrol_hub_state *hub, const rt_message *message)
{
    const void *body = message->body.data;
    if (message->type == DESK_REFUSALS && message->body.len == sizeof hub->desk_refusals) {
        for (size_t i = 0; i < DESK_REFUSAL_KINDS; i++)
            hub->desk_refusals[i] += ((const uint64_t *)body)[i];
        return true;
    }
    if (message->type != DESK_PETITION || message->body.len != sizeof(enrol_petition))
        return false;
    enrol_answer answer;
    enrol_hub_decide(hub, body, &answer);
    bool sent = !hub->desk.pid ||
                rt_channel_send(hub->desk.channel, DESK_PETITION, &answer, sizeof answer, NULL) == 0;
    sw_wipe(answer.psk, sizeof answer.psk);
    return sent;
}

static void hear_desk(void *daemon)
{
    enrol_hub_state *hub = ((subnetra_daemon *)daemon)->keeper_state;
    rt_message message;
    if (rt_channel_recv(hub->desk.channel, sizeof(enrol_petition), &message) < 0 ||
        !answer_desk(hub, &message))
        lose_desk(hub);
    rt_message_release(&message);
}

/* The seed is read after the fork, and not kept. */
static bool start_desk(enrol_hub_state *hub)
{
    uint8_t seed[SW_LEWES_KEY_SIZE];
    int err = rt_child_start(&hub->desk, "sealwire-enrol", enrol_desk_main, NULL);
    if (!err && !load_identity(hub, seed))
        err = -EIO;
    if (!err)
        err = rt_channel_send(hub->desk.channel, DESK_START, seed, sizeof seed,
                              &(os_fds){ { hub->socket.fd }, 1 });
    sw_wipe(seed, sizeof seed);
    if (err) {
        if (os_log_allowed(&hub->desk_log))
            os_say("cannot start the enrolment listener: %s", strerror(-err));
        stop_desk(hub, 0);
        return false;
    }
    hub->petitions = rt_service_on_readable(&hub->daemon->service, hub->desk.channel, hear_desk);
    return hub->petitions;
}

static void tick(void *daemon)
{
    subnetra_daemon *d = daemon;
    enrol_hub_state *hub = d->keeper_state;
    if (hub->socket.fd < 0)
        return;
    ENROL_EACH_MEMBER (m, &hub->members)
        enrol_rotation_tick(d, &m->rotation, m->name, d->config->max_key_age_secs);
    if (!hub->desk.pid)
        start_desk(hub);
    rt_event_after(hub->tick, ENROL_TICK_MS);
}

/* ---- A new config ---- */

/* Members are compared with each other only here, since no config can change that. */
static bool load_directory(enrol_hub_state *hub, subnetra_config_file *file)
{
    char reason[ENROL_MAX_REASON];
    uint8_t seed[SW_LEWES_KEY_SIZE];
    bool loaded = enrol_members_load(&hub->members, path_of(hub, "members").text) && load_identity(hub, seed);
    sw_wipe(seed, sizeof seed);
    if (!loaded)
        return subnetra_config_refuse(file, "the node's log has the details",
                                      "cannot load the hub's key and members");
    if (enrol_any_clash(&hub->members, reason))
        return subnetra_config_refuse(file, "remove one of the two from the hub's members file", "%s",
                                      reason);
    return true;
}

static bool open_directory(enrol_hub_state *hub, subnetra_config_file *file)
{
    if (hub->lock >= 0)
        return true;
    if (!hub->daemon->state)
        return subnetra_config_refuse(file, "name a writable directory with --state-dir",
                                      "enrol needs a state directory for the hub's key and its members");
    hub->directory = os_path_format("%s/enrol", hub->daemon->state);
    int err = os_make_directory(hub->directory.text);
    hub->lock = err ? err : os_lock_directory(hub->directory.text, LOCK_PATIENCE_MS);
    if (hub->lock < 0)
        return subnetra_config_refuse(file, "give each hub that enrols a writable --state-dir of its own",
                                      "cannot use %s: %s", hub->directory.text,
                                      hub->lock == -EBUSY ? "another hub has it" : strerror(-hub->lock));
    if (load_directory(hub, file))
        return true;
    sw_buffer_release(&hub->members.all);
    os_close(&hub->lock);
    return false;
}

static bool add_members(enrol_hub_state *hub, subnetra_config_file *file)
{
    char reason[ENROL_MAX_REASON];
    enrol_members_prune(&hub->members, os_wall_clock() / SW_SECOND);
    ENROL_EACH_MEMBER (m, &hub->members)
        if (enrol_clashes_with_config(file->config, m, reason))
            return subnetra_config_refuse(file, "change the config, or first revoke that spoke", "%s",
                                          reason);
    ENROL_EACH_MEMBER (m, &hub->members) {
        sw_status status = m->expires ? SW_OK : enrol_add_peer(file->config, m);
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

static bool open_socket(enrol_hub_state *hub, subnetra_config_file *file)
{
    sw_endpoint address = file->config->enrol_address;
    bool same_port = hub->socket.fd >= 0 && hub->socket.address.port == address.port;
    if (same_port && sw_endpoint_equal(&hub->socket.address, &address))
        return true;
    int fd = listen_at(address);
    /* The listener of a hub that was killed a moment ago may still have the port. */
    for (int tries = 0; fd == -EADDRINUSE && !hub->daemon->config && tries < BUSY_RETRIES; tries++) {
        if (tries == 0)
            os_say("TCP port %u is in use; waiting a few seconds for it", address.port);
        usleep(BUSY_PAUSE_US);
        fd = listen_at(address);
    }
    if (fd < 0 && !(same_port && fd == -EADDRINUSE))
        return subnetra_config_refuse(file, "stop what uses it, or change the port of enrol's address",
                                      "cannot listen on TCP port %u: %s", address.port, strerror(-fd));
    if (fd < 0)
        os_warn("new tokens name the new address, but the listener stays where it is until the hub restarts");
    hub->next_socket = (struct enrol_socket){ fd, address };
    return true;
}

static bool extend(subnetra_daemon *d, subnetra_config_file *file)
{
    enrol_hub_state *hub = d->keeper_state;
    if (!file->config->enrol_address.port)
        return true;
    if (!hub) {
        if (!(hub = d->keeper_state = malloc(sizeof *hub)))
            return subnetra_config_refuse(file, "try again", "out of memory");
        *hub = (enrol_hub_state){ .daemon = d, .lock = -1, .socket.fd = -1, .next_socket.fd = -1 };
    }
    return open_directory(hub, file) && add_members(hub, file) && open_socket(hub, file);
}

static void stop(subnetra_daemon *d)
{
    enrol_hub_state *hub = d->keeper_state;
    if (!hub)
        return;
    stop_desk(hub, STOP_PATIENCE_MS);
    rt_event_remove(&hub->tick);
    os_close(&hub->socket.fd);
    os_close(&hub->next_socket.fd);
    os_close(&hub->lock);
    sw_buffer_release(&hub->members.all);
    free(hub);
    d->keeper_state = NULL;
}

static bool settle(subnetra_daemon *d, bool applied)
{
    enrol_hub_state *hub = d->keeper_state;
    if (!d->config->enrol_address.port) {
        stop(d);
        return true;
    }
    if (!applied) {
        os_close(&hub->next_socket.fd);
        return true;
    }
    if (hub->next_socket.fd >= 0) {
        stop_desk(hub, STOP_PATIENCE_MS);
        os_close(&hub->socket.fd);
        hub->socket = hub->next_socket;
        hub->next_socket.fd = -1;
    }
    if (!hub->tick)
        hub->tick = rt_service_timer(&d->service, tick);
    rt_event_after(hub->tick, ENROL_TICK_MS);
    enrol_hub_recall(hub, NULL); /* their plans may have changed */
    return hub->desk.pid || start_desk(hub);
}

/* ---- Questions ---- */

static void serve(subnetra_daemon *d, const subnetra_request *request, sw_buffer *reply)
{
    (request->verb == SUBNETRA_INVITE ? enrol_hub_invite : enrol_hub_revoke)(d->keeper_state, request->words,
                                                                             reply);
}

static subnetra_key_report describe(const subnetra_daemon *d, uint16_t id)
{
    const enrol_hub_state *hub = d->keeper_state;
    const enrol_member *m = enrol_member_with_id(&hub->members, id);
    return m ? m->rotation.report : (subnetra_key_report){ 0 };
}

static void add_metrics(const subnetra_daemon *d, sw_buffer *out)
{
    static const char name[] = "subnetra_enrol_refused_total";
    const enrol_hub_state *hub = d->keeper_state;
    const struct {
        const char *reason;
        uint64_t count;
    } refusals[] = {
        { "crowded", hub->desk_refusals[DESK_CROWDED] },   { "rate", hub->desk_refusals[DESK_RATE] },
        { "protocol", hub->desk_refusals[DESK_PROTOCOL] }, { "timeout", hub->desk_refusals[DESK_TIMEOUT] },
        { "used_token", hub->verdicts[ENROL_USED] },       { "expired_token", hub->verdicts[ENROL_EXPIRED] },
        { "stranger", hub->verdicts[ENROL_STRANGER] },     { "later", hub->verdicts[ENROL_LATER] },
    };
    rt_metric_family(out, name, "connections and requests that the enrolment listener refused");
    for (size_t i = 0; i < SW_COUNT(refusals); i++)
        rt_metric_by(out, name, "reason", refusals[i].reason, refusals[i].count);
}

const subnetra_keeper enrol_hub_keeper = {
    .extend = extend,
    .settle = settle,
    .serve = serve,
    .describe = describe,
    .add_metrics = add_metrics,
    .stop = stop,
};
