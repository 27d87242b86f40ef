#include "mesh/control/ping.h"

#include "core/rate.h"
#include "crypto/sha256.h"
#include "mesh/cidr.h"
#include "mesh/control/transmit.h"

enum { FIELDS_SIZE = 16, MAC_SIZE = 8, MAX_AGE_MS = 10000, STRANGER_INTERVAL_MS = 250, STRANGER_BURST = 160 };

static void sign(const sw_mesh *m, const sw_mesh_control_link *link, const sw_mesh_address *address,
                 const uint8_t fields[FIELDS_SIZE], uint8_t mac[MAC_SIZE])
{
    uint8_t message[FIELDS_SIZE + sizeof(sw_endpoint) + 12];
    sw_writer w = { .pos = message, .left = sizeof message };
    sw_write(&w, fields, FIELDS_SIZE);
    sw_endpoint_write(&w, &address->remote);
    sw_write_be(&w, address->local.port, 2);
    sw_write_be(&w, link->peer->entry.id, 2);
    sw_write_be(&w, link->made_at, 8);
    sw_siphash64(mac, m->token_key, message, sizeof message);
}

void sw_mesh_send_ping(sw_mesh *m, uint64_t now, const sw_mesh_control_link *link, sw_mesh_session *session,
                       const sw_mesh_address *to, sw_mesh_probe probe)
{
    uint8_t message[2 + SW_MESH_TOKEN_SIZE] = { SW_MESH_PING, probe.flags }, *token = message + 2;
    sw_store_be(token, now - link->made_at, 8); /* a peer need not learn how long we have been up */
    sw_store_be(token + 8, probe.len, 2);
    sw_store_be(token + 10, probe.request, 4);
    sign(m, link, to, token, token + FIELDS_SIZE);
    sw_mesh_transmit(m, link, session, to, probe.ttl, sw_bytes(message, sizeof message), probe.len);
}

void sw_mesh_ping_stranger(sw_mesh *m, uint64_t now, const sw_mesh_control_link *link,
                           const sw_mesh_address *to, uint8_t ttl)
{
    if (sw_rate_take(&link->peer->probe_rate, now, SW_MS(STRANGER_INTERVAL_MS), STRANGER_BURST))
        sw_mesh_send_ping(m, now, link, link->current, to, (sw_mesh_probe){ .ttl = ttl });
}

bool sw_mesh_read_pong(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link, sw_reader *r,
                       const sw_mesh_address *from, sw_mesh_probe *probe)
{
    const uint8_t *token = sw_read(r, SW_MESH_TOKEN_SIZE);
    uint8_t mac[MAC_SIZE];
    if (!token)
        return false;
    sign(m, link, from, token, mac);
    *probe = (sw_mesh_probe){ .sent_at = link->made_at + sw_load_be(token, 8),
                              .len = (uint16_t)sw_load_be(token + 8, 2),
                              .request = (uint32_t)sw_load_be(token + 10, 4) };
    return sw_secrets_equal(mac, token + FIELDS_SIZE, MAC_SIZE) && now - probe->sent_at < SW_MS(MAX_AGE_MS);
}

static bool shares_prefix(const sw_endpoint *a, const sw_endpoint *b, unsigned prefix)
{
    unsigned whole = prefix / 8, rest = prefix % 8;
    return memcmp(a->ip, b->ip, whole) == 0 && (!rest || (a->ip[whole] ^ b->ip[whole]) >> (8 - rest) == 0);
}

bool sw_mesh_is_on_link(const sw_mesh *m, const sw_endpoint *remote)
{
    for (size_t i = 0; i < m->network.local_count; i++)
        if (shares_prefix(&m->network.local[i].address, remote, SW_MIN(m->network.local[i].prefix, 128U)))
            return true;
    return false;
}

/* The host's own route to an attached network wins over the tunnel's. */
static bool enters_tunnel(const sw_mesh *m, const sw_endpoint *remote)
{
    uint32_t address = sw_endpoint_ipv4_address(remote);
    if (sw_cidr_has(m->settings.subnet, address))
        return true;
    if (sw_mesh_is_on_link(m, remote))
        return false;
    for (size_t i = 0; i < m->plan.route_count; i++)
        if (sw_cidr_has(m->plan.routes[i], address))
            return true;
    return false;
}

static bool is_unicast(const sw_endpoint *remote)
{
    if (sw_endpoint_is_ipv4(remote))
        return remote->ip[12] != 0 && remote->ip[12] != 127 && remote->ip[12] < 224;
    return (remote->ip[0] & 0xe0) == 0x20 || (remote->ip[0] & 0xfe) == 0xfc; /* global, or unique local */
}

bool sw_mesh_may_probe(const sw_mesh *m, const sw_endpoint *remote)
{
    if (!remote->port || !is_unicast(remote))
        return false;
    return !sw_endpoint_is_ipv4(remote) || !enters_tunnel(m, remote);
}
