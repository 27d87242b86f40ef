#include "services/subnetra/parent/member_mesh.h"

#include "os/clock.h"
#include "os/interfaces.h"
#include "os/log.h"
#include "os/tcp.h"
#include "runtime/state.h"
#include "services/lewes/identity.h"

static const rt_state_format roster_format = { "sealwire-subnetra-roster", 1 };

static bool derive_identity(const subnetra_membership *m, sw_mesh_identity *identity)
{
    uint8_t seed[SW_LEWES_KEY_SIZE];
    if (!lewes_identity_load(m->directory.text, seed))
        return false;
    sw_status status = sw_mesh_identity_derive(identity, seed);
    sw_wipe(seed, sizeof seed);
    if (status != SW_OK)
        os_say("cannot derive this machine's mesh keys: %s", sw_strerror(status));
    return status == SW_OK;
}

bool subnetra_member_mesh_key(const subnetra_membership *m, sw_mesh_public_key *key)
{
    sw_mesh_identity identity;
    bool derived = derive_identity(m, &identity);
    if (derived)
        *key = identity.public_key;
    sw_wipe(&identity, sizeof identity);
    return derived;
}

/* ---- The hub's addresses, and ours ---- */

static size_t list_hub_addresses(const subnetra_membership *m, uint16_t port, sw_endpoint *addresses)
{
    size_t count = 1;
    if (!sw_endpoint_parse_ip(sw_text_of(m->hub.remote.host), addresses)) {
        count = m->mesh.address_count;
        memcpy(addresses, m->mesh.addresses, count * sizeof *addresses);
    }
    for (size_t i = 0; i < count; i++)
        addresses[i].port = port;
    return count;
}

sw_subnetra_cidr subnetra_member_mesh_avoid_hub(const subnetra_member_mesh *mm, sw_enrol_plan *plan)
{
    sw_endpoint hub[SW_MESH_MAX_HUB_ADDRESSES];
    sw_subnetra_cidr left_out = { 0 };
    for (size_t i = list_hub_addresses(mm->membership, 0, hub); i-- > 0;) {
        if (!sw_endpoint_is_ipv4(&hub[i]))
            continue;
        sw_subnetra_cidr route = sw_enrol_plan_avoid(plan, sw_endpoint_ipv4_address(&hub[i]));
        if (route.prefix)
            left_out = route;
    }
    return left_out;
}

static void send_network(void *context)
{
    const subnetra_member_mesh *mm = context;
    subnetra_membership *m = mm->membership;
    os_interface_address local[SW_MESH_MAX_LOCAL];
    sw_mesh_network network = { .port = mm->tunnel->sockets.udp[0].port };
    network.local_count = (uint8_t)os_list_addresses(mm->tunnel->tun.name, local, SW_COUNT(local));
    for (size_t i = 0; i < network.local_count; i++) {
        network.local[i].address = local[i].address;
        network.local[i].address.port = network.port;
        network.local[i].prefix = local[i].prefix;
    }
    network.hub_count = (uint8_t)list_hub_addresses(m, m->plan.hub_port, network.hub);
    subnetra_mesh_send(&mm->tunnel->mesh, MESH_NETWORK, &network, sizeof network);
    if (m->mesh.port != network.port) {
        m->mesh.port = network.port;
        subnetra_membership_save(m);
    }
}

static int compare_addresses(const void *a, const void *b)
{
    return memcmp(((const sw_endpoint *)a)->ip, ((const sw_endpoint *)b)->ip, sizeof((sw_endpoint){ 0 }.ip));
}

/* Up to half are of each family. They are sorted, since servers rotate their answers. */
static void on_addresses(void *context, const rt_resolved *answer)
{
    subnetra_member_mesh *mm = context;
    subnetra_mesh_membership *mesh = &mm->membership->mesh;
    rt_resolved sorted = *answer;
    sw_endpoint chosen[SW_MESH_MAX_HUB_ADDRESSES] = { 0 };
    size_t count = 0, of_family[2] = { 0 };
    qsort(sorted.addresses, sorted.count, sizeof *sorted.addresses, compare_addresses);
    for (size_t i = 0; i < sorted.count; i++)
        if (of_family[sw_endpoint_is_ipv4(&sorted.addresses[i])]++ < SW_COUNT(chosen) / 2)
            memcpy(chosen[count++].ip, sorted.addresses[i].ip, sizeof chosen->ip);
    if (count == mesh->address_count && memcmp(chosen, mesh->addresses, count * sizeof *chosen) == 0)
        return;
    memcpy(mesh->addresses, chosen, sizeof chosen);
    mesh->address_count = count;
    subnetra_membership_save(mm->membership);
    send_network(mm);
}

/* All at once, since a firewall that blocks one port does so in silence. */
static void dial(const subnetra_member_mesh *mm)
{
    const subnetra_membership *m = mm->membership;
    const uint16_t ports[] = { m->hub.remote.port, m->mesh.second_port };
    sw_endpoint hub[SW_MESH_MAX_HUB_ADDRESSES];
    os_fds fds = { 0 };
    static_assert(SW_COUNT(ports) * SW_COUNT(hub) <= OS_MAX_FDS, "one message takes them all");
    for (size_t i = 0; i < SW_COUNT(ports) && ports[i]; i++) {
        for (size_t j = list_hub_addresses(m, ports[i], hub); j-- > 0;) {
            int fd = os_tcp_dial(&hub[j]);
            if (fd >= 0)
                fds.fd[fds.count++] = fd;
        }
    }
    subnetra_mesh_send_carriers(&mm->tunnel->mesh, &fds);
    os_fds_close(&fds);
}

/* ---- The stored roster, in hex ---- */

static os_path roster_path(const subnetra_member_mesh *mm)
{
    return os_path_format("%s/roster", mm->membership->directory.text);
}

static void save_roster(subnetra_member_mesh *mm, const sw_buffer *bytes)
{
    sw_buffer text = { 0 };
    char *hex = sw_buffer_extend(&text, 2 * bytes->len + 1);
    if (hex) {
        sw_hex_encode(hex, (const uint8_t *)bytes->data, bytes->len);
        hex[2 * bytes->len] = '\n';
    }
    int err = rt_state_write(roster_path(mm).text, roster_format, &text);
    if (err && os_log_allowed(&mm->save_log))
        os_warn("cannot write %s: %s; after a restart, links will need the hub", roster_path(mm).text,
                strerror(-err));
    sw_buffer_release(&text);
}

/* It is only a copy, so one that is lost costs nothing while the hub is there. */
static void send_roster(subnetra_member_mesh *mm)
{
    sw_buffer text = { 0 }, bytes = { 0 };
    sw_text hex;
    int err = rt_state_read(roster_path(mm).text, roster_format, &text, &hex);
    mm->may_save = err != RT_NEWER;
    if (!err) {
        hex = sw_text_trim(hex);
        uint8_t *decoded = hex.len / 2 <= SW_MESH_MAX_STATE ? sw_buffer_extend(&bytes, hex.len / 2) : NULL;
        mm->has_roster = decoded && sw_hex_decode(decoded, bytes.len, hex);
        subnetra_mesh_send(&mm->tunnel->mesh, MESH_LOAD, bytes.data, mm->has_roster ? bytes.len : 0);
    }
    sw_buffer_release(&text);
    sw_buffer_release(&bytes);
}

/* ---- The process ---- */

static void on_news(void *context)
{
    subnetra_member_mesh *mm = context;
    bool has_plan = mm->has_plan, has_hub_news = mm->has_hub_news, must_dial = mm->must_dial;
    mm->has_plan = mm->has_hub_news = mm->must_dial = false;
    if (has_plan)
        mm->on_plan(mm->context, &mm->plan.plan, mm->plan.second_port);
    if (has_hub_news)
        mm->on_hub(mm->context, mm->hub_reached);
    if (must_dial)
        dial(mm);
}

/* The plan comes from the hub by way of a child. It can move our routes, but not make us someone else. */
static bool take_plan(subnetra_member_mesh *mm, const subnetra_mesh_plan *sent)
{
    const sw_enrol_plan *now = &mm->membership->plan;
    if (!sent || !sw_enrol_plan_is_sound(&sent->plan) || sent->plan.id != now->id ||
        sent->plan.hub_id != now->hub_id)
        return false;
    mm->plan = *sent;
    mm->has_plan = true;
    return true;
}

static bool on_message(void *context, const rt_message *message)
{
    subnetra_member_mesh *mm = context;
    rt_event_after(&mm->news, 0);
    switch (message->type) {
    case MESH_HUB_REACHED:
    case MESH_HUB_LOST:
        mm->has_hub_news = true;
        mm->hub_reached = message->type == MESH_HUB_REACHED;
        return true;
    case MESH_DIAL:
        mm->must_dial = true;
        return true;
    case MESH_PLAN:
        return take_plan(mm, rt_message_body(message, sizeof mm->plan));
    case MESH_SAVE:
        if (mm->may_save)
            save_roster(mm, &message->body);
        return true;
    default:
        return false;
    }
}

static bool make_options(void *context, sw_mesh_options *options)
{
    subnetra_member_mesh *mm = context;
    const subnetra_membership *m = mm->membership;
    const sw_enrol_plan *plan = &m->plan;
    options->hub_key = m->mesh.hub_key;
    options->id = plan->id;
    options->address = plan->address.address;
    options->epoch = SW_MAX(mm->tunnel->epoch, os_wall_clock());
    options->no_port_search = mm->no_port_search;
    options->settings = (sw_mesh_settings){
        .hub_id = plan->hub_id,
        .mtu = plan->mtu,
        .rotate_secs = plan->policy.rotate_secs,
        .max_age_secs = plan->policy.max_age_secs,
        .subnet = sw_cidr_network(plan->address),
    };
    mm->started_as = (subnetra_mesh_place){ plan->id, plan->hub_id, plan->address.address };
    return derive_identity(m, &options->identity);
}

static void configure(void *context)
{
    send_roster(context);
    send_network(context);
}

void subnetra_member_mesh_stop(subnetra_member_mesh *mm)
{
    if (!mm->tunnel)
        return;
    subnetra_mesh_stop(&mm->tunnel->mesh);
    mm->tunnel->observer = (subnetra_observer){ 0 };
    rt_event_release(&mm->news);
    mm->has_plan = mm->has_hub_news = mm->must_dial = false;
}

static bool has_moved(const subnetra_member_mesh *mm)
{
    const sw_enrol_plan *plan = &mm->membership->plan;
    return mm->started_as.id != plan->id || mm->started_as.hub_id != plan->hub_id ||
           mm->started_as.address != plan->address.address;
}

bool subnetra_member_mesh_follow(subnetra_member_mesh *mm, subnetra_tunnel *t)
{
    mm->tunnel = t;
    if (!mm->membership->mesh.is_on || has_moved(mm))
        subnetra_member_mesh_stop(mm);
    if (!mm->membership->mesh.is_on)
        return true;
    if (t->mesh.wanted) {
        send_network(mm);
        return true;
    }
    t->observer = (subnetra_observer){ mm, .on_addresses = on_addresses, .on_network = send_network };
    if (!rt_event_init(&mm->news, t->service->base, -1, 0, on_news, mm)) {
        os_say("out of memory");
        return false;
    }
    return subnetra_mesh_start(&t->mesh, &t->packet,
                               (subnetra_mesh_role){ mm, make_options, configure, on_message });
}
