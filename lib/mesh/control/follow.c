#include "mesh/control/follow.h"

#include "mesh/cidr.h"
#include "mesh/control/peers.h"

static void change_route(const sw_mesh *m, sw_mesh_change_kind kind, const sw_mesh_route *route)
{
    sw_mesh_tell_datapath(m, &(sw_mesh_change){ kind, route->target, .route = route->network });
}

/* A member that has gone, or whose id is now another's, is cut off here. */
static void check_peer(sw_mesh *m, uint16_t id)
{
    sw_mesh_peer *peer = m->peers[id];
    sw_mesh_entry entry;
    if (!peer || id == m->settings.hub_id)
        return;
    if (!sw_mesh_roster_entry(&m->roster, id, &entry) ||
        memcmp(entry.key_hash, peer->entry.key_hash, sizeof entry.key_hash) != 0) {
        sw_mesh_peer_free(m, peer);
        return;
    }
    peer->entry = entry;
    if (peer->link)
        sw_mesh_wake(m, peer->link);
}

static void on_new_record(sw_mesh *m, const sw_mesh_record *record)
{
    if (record->type == SW_MESH_ROUTE)
        change_route(m, SW_MESH_SET_ROUTE, &record->route);
    if (record->type != SW_MESH_SETTINGS || record->settings.hub_id != m->settings.hub_id)
        return;
    m->settings = record->settings;
    for (sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all))
        sw_mesh_wake(m, link);
}

static void on_old_record(sw_mesh *m, sw_mesh_record *record)
{
    if (record->type == SW_MESH_ENTRY)
        check_peer(m, record->entry.id);
    if (record->type == SW_MESH_ROUTE && !sw_mesh_roster_find(&m->roster, record))
        change_route(m, SW_MESH_DROP_ROUTE, &record->route);
}

sw_status sw_mesh_follow_bucket(sw_mesh *m, uint8_t bucket, sw_text bytes)
{
    sw_mesh_record record;
    if (!sw_mesh_bucket_is_sound(bucket, bytes))
        return SW_ERR_MALFORMED;
    sw_buffer old = m->roster.buckets[bucket];
    m->roster.buckets[bucket] = (sw_buffer){ 0 };
    if (sw_mesh_roster_set_bucket(&m->roster, bucket, bytes) != SW_OK) {
        m->roster.buckets[bucket] = old;
        return SW_ERR_NO_MEMORY;
    }
    for (sw_reader r = sw_reader_of(bytes); sw_mesh_record_next(&r, &record);)
        on_new_record(m, &record);
    for (sw_reader r = sw_reader_of(sw_buffer_text(&old)); sw_mesh_record_next(&r, &record);)
        on_old_record(m, &record);
    sw_buffer_release(&old);
    m->roster_changed = true;
    return SW_OK;
}

static bool is_elsewhere(const sw_mesh *m, const sw_enrol_plan *plan, sw_subnetra_cidr network)
{
    for (size_t i = 0; i < plan->own_count; i++)
        if (sw_cidr_same_network(plan->own[i], network))
            return false;
    return network.prefix && !sw_cidr_covers(m->settings.subnet, network);
}

static void list_routes(const sw_mesh *m, sw_enrol_plan *plan)
{
    for (size_t bucket = 0; bucket < SW_MESH_BUCKETS; bucket++) {
        sw_reader r = sw_mesh_bucket_reader(&m->roster, bucket);
        for (sw_mesh_record each; sw_mesh_record_next(&r, &each);) {
            const sw_mesh_route *route = &each.route;
            if (each.type == SW_MESH_ROUTE && route->implied && is_elsewhere(m, plan, route->network) &&
                plan->route_count < SW_ENROL_MAX_ROUTES)
                plan->routes[plan->route_count++] = route->network;
        }
    }
    qsort(plan->routes, plan->route_count, sizeof *plan->routes, sw_cidr_compare);
}

void sw_mesh_follow_plan(sw_mesh *m, bool announce)
{
    const sw_mesh_settings *s = &m->settings;
    sw_mesh_entry own;
    m->roster_changed = false;
    if (!sw_mesh_roster_entry(&m->roster, m->id, &own))
        return;
    sw_enrol_plan plan = {
        .id = m->id,
        .hub_id = s->hub_id,
        .hub_port = s->hub_port,
        .mtu = s->mtu,
        .obfuscate = s->obfuscate,
        .policy = { s->rotate_secs, s->max_age_secs },
        .address = { own.networks[0].address, s->subnet.prefix },
        .own_count = (uint16_t)(own.network_count - 1),
    };
    memcpy(plan.own, own.networks + 1, plan.own_count * sizeof *plan.own);
    list_routes(m, &plan);
    bool changed = !sw_enrol_plans_equal(&plan, &m->plan) || m->plan_second_port != s->second_port;
    m->plan = plan;
    m->plan_second_port = s->second_port;
    if (changed && announce)
        m->calls.on_plan(m->calls.context, &plan, s->second_port);
}
