#include "services/subnetra/parent/roster.h"

#include <errno.h>
#include <unistd.h>

#include "os/log.h"
#include "runtime/format.h"
#include "runtime/state.h"

static const rt_state_format key_format = { "sealwire-subnetra-mesh-key", 1 };

/* ---- Keys. Each is in a file named by its hash, and a member whose file is lost brings the key again. ----
 */

static os_path key_path(const subnetra_roster *r, const uint8_t hash[SW_MESH_HASH_SIZE])
{
    return os_path_format("%s/keys/%s", r->directory, rt_format_hex(hash, SW_MESH_HASH_SIZE).text);
}

/* Returns 0, RT_NEWER or a negative errno. */
static int load_key(const subnetra_roster *r, const uint8_t hash[SW_MESH_HASH_SIZE], sw_mesh_public_key *key)
{
    uint8_t found[SW_MESH_HASH_SIZE];
    sw_buffer text = { 0 };
    sw_text body;
    int err = rt_state_read(key_path(r, hash).text, key_format, &text, &body);
    if (!err && !sw_hex_decode((uint8_t *)key, sizeof *key, sw_text_trim(body)))
        err = -EINVAL;
    sw_buffer_release(&text);
    if (err)
        return err;
    sw_mesh_key_hash(found, key);
    return memcmp(found, hash, sizeof found) == 0 ? 0 : -EINVAL;
}

bool subnetra_roster_store_key(const subnetra_roster *r, const sw_mesh_public_key *key)
{
    uint8_t hash[SW_MESH_HASH_SIZE];
    char hex[2 * sizeof *key + 1];
    sw_mesh_public_key stored;
    sw_buffer text = { 0 };
    sw_mesh_key_hash(hash, key);
    int err = load_key(r, hash, &stored);
    if (!err || err == RT_NEWER)
        return !err;
    os_path path = key_path(r, hash);
    sw_hex_encode(hex, (const uint8_t *)key, sizeof *key);
    sw_buffer_printf(&text, "%s\n", hex);
    err = os_make_directory(os_path_parent(path.text).text);
    if (!err)
        err = rt_state_write(path.text, key_format, &text);
    if (err)
        os_say("cannot write %s: %s", path.text, strerror(-err));
    sw_buffer_release(&text);
    return !err;
}

void subnetra_roster_forget_key(const subnetra_roster *r, const sw_enrol_member *member)
{
    SW_ENROL_EACH_MEMBER (m, &r->enrol->members) /* anyone can give another's public key as its own */
        if (m != member && m->has_mesh_key && memcmp(m->mesh_key, member->mesh_key, sizeof m->mesh_key) == 0)
            return;
    if (member->has_mesh_key)
        unlink(key_path(r, member->mesh_key).text);
}

/* ---- Members ---- */

static bool is_listed(const subnetra_roster *r, const sw_enrol_member *m)
{
    return !m->revoked && sw_enrol_has_member_link(r->tunnel->config, m);
}

static void send_member(const subnetra_roster *r, const sw_enrol_member *m)
{
    subnetra_mesh_member message = {
        .entry = { .id = m->rotation.id,
                   .network_count = (uint8_t)(1 + m->route_count),
                   .networks = { { m->address, 32 } } },
    };
    memcpy(message.entry.key_hash, m->mesh_key, sizeof m->mesh_key);
    memcpy(message.entry.name, m->name, sizeof m->name);
    memcpy(message.entry.networks + 1, m->routes, m->route_count * sizeof *m->routes);
    if (load_key(r, m->mesh_key, &message.key) == 0)
        subnetra_mesh_send(&r->tunnel->mesh, MESH_PUT_MEMBER, &message, sizeof message);
    else
        os_warn("the stored key of %s is missing or damaged; it will bring it again when it next calls",
                m->name);
}

/* ---- Routes ---- */

static bool owns(const sw_enrol_member *m, sw_subnetra_cidr network)
{
    bool found = sw_cidr_covers((sw_subnetra_cidr){ m->address, 32 }, network);
    for (size_t i = 0; i < m->route_count; i++)
        found |= sw_cidr_covers(m->routes[i], network);
    return found;
}

/* Only a packet that the hub would have passed to the member that owns its destination may go there directly.
 * None is sent for a member that may yet take a member link, lest the hub should read it. */
static uint16_t target_of(const subnetra_roster *r, const sw_subnetra_rule *rule)
{
    const sw_enrol_member *m = rule->target <= UINT16_MAX
                                   ? sw_enrol_member_with_id(&r->enrol->members, (uint16_t)rule->target)
                                   : NULL;
    if (!rule->forward || (m && (sw_enrol_is_undecided(m) || m->revoked)))
        return 0;
    return m && is_listed(r, m) && owns(m, rule->dst) ? m->rotation.id : r->tunnel->config->local_id;
}

static sw_mesh_route route_of(const subnetra_roster *r, const sw_subnetra_rule *rule)
{
    const subnetra_table *table = &r->tunnel->table;
    return (sw_mesh_route){ sw_cidr_network(rule->dst), target_of(r, rule),
                            rule < table->rules.items + table->implied_count };
}

/* Members go on routing a network into the tunnel when the operator deletes or replaces its rule. Otherwise
 * packets that were to be dropped would leave by their default route. */
static sw_mesh_route route_of_deleted(const subnetra_roster *r, const sw_subnetra_rule *deleted)
{
    const sw_subnetra_rule *rule = subnetra_table_match(&r->tunnel->table, deleted->dst);
    return (sw_mesh_route){ sw_cidr_network(deleted->dst), rule ? target_of(r, rule) : 0, .implied = true };
}

/* A change to one rule may also be a change to those that it stands in for. */
static void send_route(void *context, sw_subnetra_cidr dst)
{
    const subnetra_roster *r = context;
    const subnetra_table *table = &r->tunnel->table;
    const sw_subnetra_rule *rule = subnetra_table_find(table, dst);
    bool was_deleted = false;
    for (size_t i = 0; i < table->deleted.count; i++) {
        const sw_subnetra_rule *deleted = &table->deleted.items[i];
        if (!sw_cidr_covers(dst, deleted->dst))
            continue;
        sw_mesh_route route = route_of_deleted(r, deleted);
        subnetra_mesh_send(&r->tunnel->mesh, MESH_PUT_ROUTE, &route, sizeof route);
        was_deleted |= sw_cidr_same_network(dst, deleted->dst);
    }
    if (was_deleted)
        return;
    if (!rule) {
        subnetra_mesh_send(&r->tunnel->mesh, MESH_REMOVE_ROUTE, &dst, sizeof dst);
        return;
    }
    sw_mesh_route route = route_of(r, rule);
    subnetra_mesh_send(&r->tunnel->mesh, MESH_PUT_ROUTE, &route, sizeof route);
}

static void send_all_routes(const subnetra_roster *r)
{
    const subnetra_table *table = &r->tunnel->table;
    sw_mesh_route *routes = calloc(table->deleted.count + table->rules.count + 1, sizeof *routes);
    size_t count = 0;
    if (!routes) { /* members must not go on by a policy that is no longer ours */
        os_say("out of memory");
        rt_service_fail(r->tunnel->service);
        return;
    }
    for (size_t i = 0; i < table->deleted.count; i++)
        routes[count++] = route_of_deleted(r, &table->deleted.items[i]);
    for (size_t i = 0; i < table->rules.count; i++)
        routes[count++] = route_of(r, &table->rules.items[i]);
    subnetra_mesh_send(&r->tunnel->mesh, MESH_ROUTES, routes, count * sizeof *routes);
    free(routes);
}

void subnetra_roster_update(subnetra_roster *r, const sw_enrol_member *m)
{
    const subnetra_rule_list *rules = &r->tunnel->table.rules;
    uint16_t id = m->rotation.id;
    if (m->uses_v1 && m->has_mesh_key && !m->revoked)
        os_warn("%s has gone back to a v1 link, which this hub can read; is it running an older release?",
                m->name);
    subnetra_tunnel_set_member_link(r->tunnel, id, sw_enrol_has_member_link(r->tunnel->config, m));
    if (is_listed(r, m))
        send_member(r, m);
    else
        subnetra_mesh_send(&r->tunnel->mesh, MESH_REMOVE_MEMBER, &id, sizeof id);
    for (size_t i = 0; i < rules->count; i++)
        if (rules->items[i].target == id)
            send_route(r, sw_cidr_network(rules->items[i].dst));
}

/* ---- The process ---- */

static sw_mesh_settings settings_of(const subnetra_tunnel *t)
{
    const sw_subnetra_config *config = t->config;
    return (sw_mesh_settings){
        .hub_id = config->local_id,
        .hub_port = t->sockets.udp[0].port,
        .mtu = config->local_tun_mtu,
        .obfuscate = config->obfuscate,
        .rotate_secs = config->rotate_secs,
        .max_age_secs = config->max_key_age_secs,
        .subnet = sw_enrol_subnet(config),
        .port_search = config->port_search,
        .second_port = config->enrol_second_port,
    };
}

static bool make_options(void *context, sw_mesh_options *options)
{
    subnetra_roster *r = context;
    const sw_subnetra_config *config = r->tunnel->config;
    if (sw_mesh_identity_derive(&options->identity, r->seed) != SW_OK)
        return false;
    r->enrol->mesh_key = options->hub_key = options->identity.public_key;
    r->id = options->id = config->local_id;
    r->address = options->address = config->local_tun_ip.address;
    options->settings = settings_of(r->tunnel);
    return true;
}

static void configure(void *context)
{
    const subnetra_roster *r = context;
    SW_ENROL_EACH_MEMBER (m, &r->enrol->members)
        if (is_listed(r, m))
            send_member(r, m);
    send_all_routes(r);
}

bool subnetra_roster_follow_config(subnetra_roster *r)
{
    subnetra_tunnel *t = r->tunnel;
    if (!t->config->mesh || t->config->local_id != r->id || t->config->local_tun_ip.address != r->address)
        subnetra_mesh_stop(&t->mesh);
    t->observer = (subnetra_observer){ r, .on_rule = t->config->mesh ? send_route : NULL };
    if (!t->config->mesh)
        return true;
    if (!t->mesh.wanted)
        return subnetra_mesh_start(&t->mesh, &t->packet,
                                   (subnetra_mesh_role){ r, make_options, .configure = configure });
    sw_mesh_settings settings = settings_of(t);
    subnetra_mesh_send(&t->mesh, MESH_SETTINGS, &settings, sizeof settings);
    send_all_routes(r);
    return true;
}
