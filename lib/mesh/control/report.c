#include "mesh/control/report.h"

#include "mesh/control/handshake.h"

const char *sw_mesh_why_text(unsigned why)
{
    static const char *const texts[SW_MESH_WHYS] = {
        [SW_MESH_WHY_LOOKING] = "a direct path is still being looked for",
        [SW_MESH_WHY_NO_UDP_HERE] =
            "UDP from this machine does not reach the hub, so a firewall here blocks it",
        [SW_MESH_WHY_NO_UDP_THERE] =
            "UDP from the other machine does not reach the hub, so a firewall there blocks it",
        [SW_MESH_WHY_NO_FAMILY] = "one machine has only IPv4, and the other only IPv6",
        [SW_MESH_WHY_BOTH_RANDOM] = "both routers pick their ports at random",
        [SW_MESH_WHY_SEARCH_OFF] = "one router picks its ports at random, and the port search is turned off",
        [SW_MESH_WHY_NO_ANSWER] = "no direct probe was answered, so a firewall between the two drops them",
    };
    return why < SW_MESH_WHYS ? texts[why] : NULL;
}

sw_mesh_path_kind sw_mesh_path_kind_of(const sw_mesh *m, const sw_mesh_control_link *link)
{
    if (!link->current || !link->path || link->lost)
        return SW_MESH_NO_PATH;
    if (sw_mesh_is_direct(link))
        return sw_mesh_is_tcp(&link->path->address.remote) ? SW_MESH_TCP : SW_MESH_DIRECT;
    if (!sw_mesh_hub_is_up(m))
        return SW_MESH_NO_PATH;
    return sw_mesh_is_tcp(&m->hub->path->address.remote) ? SW_MESH_TCP : SW_MESH_RELAY;
}

sw_mesh_link_report sw_mesh_describe(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link)
{
    const sw_mesh_entry *entry = &link->peer->entry;
    sw_mesh_link_report report = {
        .id = entry->id,
        .address = entry->networks[0].address,
        .path = (uint8_t)sw_mesh_path_kind_of(m, link),
        .has_key = link->current != NULL,
        .key_is_overdue = sw_mesh_key_is_overdue(m, now, link),
        .heard_ns = link->heard_at,
        .key_ns = link->current ? link->current->made_at : 0,
        .rotations = link->rotations,
    };
    memcpy(report.name, entry->name, sizeof report.name);
    if (sw_mesh_is_direct(link) && !sw_mesh_is_tcp(&link->path->address.remote))
        report.remote = link->path->address.remote;
    if (report.path == SW_MESH_NO_PATH)
        return report;
    report.rtt_ns = link->path->rtt;
    if (link->mtu.known)
        report.mtu = (uint16_t)SW_MIN(link->mtu.low - SW_MESH_OVERHEAD, m->settings.mtu);
    if (!sw_mesh_is_direct(link))
        report.why = (uint8_t)(report.path == SW_MESH_TCP ? SW_MESH_WHY_NO_UDP_HERE : link->why);
    return report;
}

void sw_mesh_report(const sw_mesh *m, uint64_t now, sw_buffer *out)
{
    for (const sw_mesh_control_link *link = LIST_FIRST(&m->all_links); link; link = LIST_NEXT(link, all)) {
        sw_mesh_link_report report = sw_mesh_describe(m, now, link);
        sw_buffer_add(out, &report, sizeof report);
    }
}

uint64_t sw_mesh_invalid_count(const sw_mesh *m)
{
    return m->invalid;
}
