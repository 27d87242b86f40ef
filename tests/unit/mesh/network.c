#include "tests/unit/mesh/network.h"

#include <sodium.h>

#include "mesh/control/state.h"
#include "mesh/enrol/plan_config.h"
#include "subnetra/node.h"
#include "tests/unit/mesh/nonces.h"

#define PUBLIC IP(198, 18, 0, 0) /* plus an id, and plus 65,536 after every other move */
#define PRIVATE IP(192, 168, 1, 2)

enum { LATENCY_MS = 10, HOPS = 5, WHEEL_MS = 512, PAYLOAD_AT = 20 };

/* A datagram on its way, or with no `to` an event on its way from a datapath to its control. */
typedef struct flight {
    struct flight *next;
    uint16_t receiver;
    sw_endpoint from, to;
    sw_mesh_event event;
    size_t len;
    uint8_t data[];
} flight;

typedef struct {
    uint16_t from, to, len;
    bool arrived;
} sent_packet;

simulation net;

static struct {
    flight *first, *last;
} wheel[WHEEL_MS];
static sw_buffer sent;
static sw_mesh_settings settings;

/* ---- The wire ---- */

static flight *launch(unsigned delay_ms, uint16_t receiver, sw_text bytes)
{
    size_t at = (size_t)((net.now / SW_MILLISECOND + delay_ms) % WHEEL_MS);
    flight *f = exact_zeros(sizeof *f + bytes.len);
    f->receiver = receiver;
    f->len = bytes.len;
    if (bytes.len)
        memcpy(f->data, bytes.at, bytes.len);
    *(wheel[at].first ? &wheel[at].last->next : &wheel[at].first) = f;
    wheel[at].last = f;
    return f;
}

static void carry(unsigned delay_ms, const sw_endpoint *from, const sw_endpoint *to, sw_text datagram)
{
    uint32_t address = sw_endpoint_ipv4_address(to);
    uint16_t id = (uint16_t)address;
    if (address == PRIVATE)
        return;
    if (id >= net.count || net.machines[id].router.address != address) {
        net.bytes_to_strangers += datagram.len;
        return;
    }
    flight *f = launch(delay_ms, id, datagram);
    f->from = *from;
    f->to = *to;
}

void net_inject(const sw_endpoint *from, const sw_endpoint *to, sw_text datagram)
{
    carry(1, from, to, datagram);
}

/* A member's connection has the member's id for its number. */
static void send_by_tcp(const sw_endpoint *connection, bool from_hub, sw_text datagram)
{
    uint16_t member = (uint16_t)sw_load_be(connection->ip + 8, 8);
    flight *f = launch(LATENCY_MS, from_hub ? member : HUB, datagram);
    f->from = f->to = *connection;
}

/* Socket N has port PORT + N. */
static void send_datagram(void *context, const sw_mesh_address *to, uint8_t ttl, sw_text datagram)
{
    machine *m = context;
    if (m->cut_off)
        return;
    if (sw_mesh_is_tcp(&to->remote)) {
        send_by_tcp(&to->remote, m->id == HUB, datagram);
        return;
    }
    uint16_t port = router_out(&m->router, net.now, (uint16_t)(PORT + to->local.port), &to->remote);
    sw_endpoint from = sw_endpoint_ipv4(m->router.address, port);
    if (!port || (ttl && ttl < HOPS) || (net.weather.longest && datagram.len > net.weather.longest))
        return;
    if (net.tap)
        net.tap(&from, &to->remote, datagram);
    for (int copies = 1 + (random_below(100) < net.weather.copies); copies > 0; copies--)
        if (random_below(100) >= net.weather.loss)
            carry(LATENCY_MS + (unsigned)random_below(net.weather.jitter_ms + 1), &from, &to->remote,
                  datagram);
}

/* ---- Packets ---- */

static sent_packet *packet_numbered(uint32_t number)
{
    EXPECT(number < sent.len / sizeof(sent_packet), "a packet arrived that nobody sent");
    return (sent_packet *)(void *)sent.data + number;
}

static void deliver(const machine *m, const sw_subnetra_packet *packet)
{
    sw_mesh_entry entry;
    if (packet->data[9] == ICMP)
        return;
    sent_packet *p = packet_numbered(get_be(packet->data + PAYLOAD_AT, 4));
    EXPECT(p->to == m->id && p->len == packet->len, "%u got a packet for %u", m->id, p->to);
    EXPECT(ones_sum(0, packet->data, packet->len) == 0xffff, "a packet was changed");
    EXPECT(!p->arrived, "a packet from %u to %u arrived twice", p->from, p->to);
    EXPECT(p->from == HUB || sw_mesh_roster_entry(&m->control->roster, p->from, &entry),
           "%u heard %u, which is not in its roster", m->id, p->from);
    p->arrived = true;
}

static void dispatch(machine *m, const sw_subnetra_packet *packets, size_t count)
{
    for (const sw_subnetra_packet *p = packets; p < packets + count; p++) {
        if (p->verdict == SW_SUBNETRA_DELIVER)
            deliver(m, p);
        if (p->verdict == SW_SUBNETRA_TRANSMIT)
            send_datagram(m, &(sw_mesh_address){ p->remote, p->local }, 0, sw_bytes(p->data, p->len));
    }
}

/* What a daemon does after each call into either half. */
static void finish_turn(machine *m)
{
    static sw_subnetra_packet packets[SW_MESH_MAX_BATCH];
    uint8_t marks[SW_MESH_MAX_BATCH];
    for (size_t count; (count = sw_mesh_release(m->datapath, net.now, packets, marks));)
        dispatch(m, packets, count);
    if (m->must_save) {
        sw_buffer_release(&m->saved);
        sw_mesh_save(m->control, &m->saved);
        m->must_save = false;
    }
    if (m->has_tcp != m->wants_tcp) {
        sw_endpoint connection = sw_mesh_tcp_endpoint(m->id);
        m->has_tcp = m->wants_tcp;
        sw_mesh_set_tcp(m->control, m->has_tcp ? &connection : NULL);
    }
}

uint32_t net_send_as(uint16_t from, uint16_t claimed, uint16_t to, size_t len)
{
    uint8_t buffer[SW_MESH_MAX_DATAGRAM], *ip = buffer + SW_MESH_HEADER_SIZE, mark;
    uint32_t number = (uint32_t)(sent.len / sizeof(sent_packet));
    machine *m = &net.machines[from];
    sw_buffer_add(&sent, &(sent_packet){ from, to, (uint16_t)len, false }, sizeof(sent_packet));
    if (!m->control)
        return number;
    ip_make(ip, len, 253, ADDRESS(claimed), ADDRESS(to));
    ip[6] = 0; /* no DF */
    ip_finish(ip, len);
    put_be(ip + PAYLOAD_AT, 6, (uint64_t)number << 16);
    put_be(ip + PAYLOAD_AT + 4, 2, (uint16_t)~ones_sum(0, ip, len));
    sw_subnetra_packet packet = { .data = ip, .len = len };
    sw_mesh_send(m->datapath, net.now, &packet, &mark, 1);
    dispatch(m, &packet, 1);
    finish_turn(m);
    return number;
}

uint32_t net_send(uint16_t from, uint16_t to, size_t len)
{
    return net_send_as(from, from, to, len);
}

bool net_arrived(uint32_t packet)
{
    return packet_numbered(packet)->arrived;
}

bool net_talk(uint16_t a, uint16_t b, unsigned ms)
{
    bool arrived = false;
    for (unsigned elapsed = 0; elapsed < ms; elapsed += 250) {
        uint32_t there = net_send(a, b, 100), back = net_send(b, a, 100);
        net_run(250);
        arrived = net_arrived(there) && net_arrived(back);
    }
    return arrived;
}

/* ---- Time ---- */

static void receive(machine *m, flight *f)
{
    uint16_t port = sw_mesh_is_tcp(&f->from) ? PORT : router_in(&m->router, net.now, f->to.port, &f->from);
    sw_subnetra_packet packet = { .data = f->data, .len = f->len, .remote = f->from };
    uint8_t mark = 0;
    if (!port || m->cut_off)
        return;
    sw_mesh_recv(m->datapath, net.now, (uint16_t)(port - PORT), &packet, &mark, 1);
    dispatch(m, &packet, 1);
}

static void tick(void)
{
    net.now += SW_MILLISECOND;
    flight **due = &wheel[net.now / SW_MILLISECOND % WHEEL_MS].first;
    while (*due) {
        flight *f = *due;
        machine *m = &net.machines[f->receiver];
        *due = f->next;
        if (m->control && f->to.port)
            receive(m, f);
        else if (m->control)
            sw_mesh_on_event(m->control, net.now, &f->event, f->data, f->len);
        if (m->control)
            finish_turn(m);
        free(f);
    }
    for (machine *m = net.machines; m < net.machines + net.count; m++) {
        if (m->control && sw_mesh_deadline(m->control) <= net.now) {
            sw_mesh_poll(m->control, net.now);
            finish_turn(m);
        }
    }
}

void net_run(unsigned ms)
{
    while (ms--)
        tick();
}

/* ---- What the two halves call ---- */

static bool on_event(void *context, const sw_mesh_event *event, sw_text body)
{
    net.events++;
    launch(1, ((machine *)context)->id, body)->event = *event;
    return true;
}

static void change(void *context, const sw_mesh_change *change)
{
    sw_status status = sw_mesh_datapath_change(((machine *)context)->datapath, change);
    EXPECT(status == SW_OK || change->kind == SW_MESH_SET_ROUTE, "change %d: %s", change->kind,
           sw_strerror(status));
}

static void on_notice(void *context, sw_mesh_notice notice)
{
    machine *m = context;
    if (notice == SW_MESH_STATE_CHANGED)
        m->must_save = true;
    else if (notice == SW_MESH_HUB_REACHED || notice == SW_MESH_HUB_LOST)
        m->hub_reached = notice == SW_MESH_HUB_REACHED;
    else
        m->wants_tcp = notice == SW_MESH_WANT_TCP;
}

static uint16_t open_socket(void *context, uint16_t socket)
{
    (void)context;
    return (uint16_t)(PORT + socket);
}

static void ignore_socket(void *context, uint16_t socket)
{
    (void)context, (void)socket;
}

static void ignore_pong(void *context, uint32_t request, const sw_mesh_link_report *link)
{
    (void)context, (void)request, (void)link;
}

static void ignore_plan(void *context, const sw_enrol_plan *plan, uint16_t second_port)
{
    (void)context, (void)plan, (void)second_port;
}

static void ignore_path(void *context, const sw_mesh_link_report *link)
{
    (void)context, (void)link;
}

/* ---- Machines ---- */

static void list_member(const machine *m)
{
    sw_mesh *hub = net.machines[HUB].control;
    sw_mesh_entry entry = { m->id, .network_count = 1, .networks = { { ADDRESS(m->id), 32 } } };
    snprintf(entry.name, sizeof entry.name, "m%u", m->id);
    sw_mesh_key_hash(entry.key_hash, &m->identity.public_key);
    if (hub)
        EXPECT(sw_mesh_hub_put_member(hub, &entry, &m->identity.public_key) == SW_OK &&
                   sw_mesh_hub_put_route(hub, &(sw_mesh_route){ entry.networks[0], m->id, true }) == SW_OK,
               "the roster does not take %u", m->id);
}

static void fill_roster(sw_mesh *hub)
{
    EXPECT(sw_mesh_hub_put_route(hub, &(sw_mesh_route){ { ADDRESS(HUB), 32 }, HUB, true }) == SW_OK,
           "no route");
    for (const machine *m = net.machines + FIRST_MEMBER; m < net.machines + net.count; m++)
        if (m->id && !m->revoked)
            list_member(m);
}

static void tell_network(const machine *m)
{
    sw_mesh_network network = { PORT, 1, 1, .hub = { sw_endpoint_ipv4(PUBLIC + HUB, PORT) } };
    network.local[0].address = sw_endpoint_ipv4(m->router.kind == NO_NAT ? m->router.address : PRIVATE, PORT);
    network.local[0].prefix = 128;
    sw_mesh_set_network(m->control, net.now, &network);
}

static sw_subnetra_node *new_node(uint16_t id)
{
    sw_enrol_plan plan = {
        .id = id, .hub_id = HUB, .hub_port = PORT, .mtu = TUNNEL_MTU, .address = { ADDRESS(id), 16 }
    };
    sw_subnetra_config *config = id == HUB ? hub_config(net.count - FIRST_MEMBER, false) : NULL;
    if (!config)
        EXPECT(sw_enrol_plan_config(&plan, "198.18.0.1", &config) == SW_OK, "no config");
    for (size_t i = 0; i < config->peer_count; i++)
        config->peers[i]->member_link = true;
    sw_subnetra_node *node = id == HUB ? hub_start(config) : NULL;
    if (!node)
        EXPECT(sw_subnetra_node_new(config, EPOCH, &node) == SW_OK, "no node");
    sw_subnetra_config_free(config);
    return node;
}

void net_boot(uint16_t id)
{
    machine *m = &net.machines[id];
    sw_mesh_options options = { m->identity,
                                net.machines[HUB].identity.public_key,
                                id,
                                ADDRESS(id),
                                net.now - m->clock_behind,
                                .settings = settings };
    sw_mesh_calls calls = { m,           change,      send_datagram, ignore_pong,   on_notice,
                            ignore_plan, ignore_path, open_socket,   ignore_socket, ignore_socket };
    m->node = new_node(id);
    m->datapath = sw_mesh_datapath_new(m->node, on_event, m);
    m->control = sw_mesh_new(&options, calls, net.now);
    EXPECT(m->control, "%u does not start", id);
    nonces_watch(&m->node->aead);
    nonces_watch(&m->control->aead);
    if (m->saved.len)
        EXPECT(sw_mesh_load(m->control, net.now, sw_buffer_text(&m->saved)) == SW_OK, "%u lost its state",
               id);
    if (id == HUB)
        fill_roster(m->control);
    else
        tell_network(m);
}

void net_crash(uint16_t id)
{
    machine *m = &net.machines[id];
    sw_mesh_free(m->control);
    sw_mesh_datapath_free(m->datapath);
    sw_subnetra_node_free(m->node);
    m->control = NULL;
    m->datapath = NULL;
    m->node = NULL;
    m->hub_reached = m->wants_tcp = m->has_tcp = m->must_save = false;
}

void net_enrol(uint16_t id, router_kind kind)
{
    machine *m = &net.machines[id];
    uint8_t seed[SW_MESH_SEED_SIZE];
    random_fill(seed, sizeof seed);
    *m = (machine){ id, .router = { .kind = kind, .address = PUBLIC + id } };
    EXPECT(sw_mesh_identity_derive(&m->identity, seed) == SW_OK, "no identity");
    list_member(m);
}

void net_join(uint16_t id, router_kind kind)
{
    net_enrol(id, kind);
    net_boot(id);
}

void net_revoke(uint16_t id)
{
    sw_mesh *hub = net.machines[HUB].control;
    net.machines[id].revoked = true;
    if (hub)
        EXPECT(sw_mesh_hub_remove_member(hub, id) == SW_OK &&
                   sw_mesh_hub_remove_route(hub, (sw_subnetra_cidr){ ADDRESS(id), 32 }) == SW_OK,
               "the roster keeps %u", id);
}

void net_move(uint16_t id, router_kind kind)
{
    machine *m = &net.machines[id];
    uint32_t address = m->router.address ^ 65536;
    router_release(&m->router);
    m->router = (router){ .kind = kind, .address = address };
    if (m->control)
        tell_network(m);
}

sw_mesh_link_report net_link(uint16_t from, uint16_t to)
{
    sw_mesh_link_report found = { .path = SW_MESH_NO_PATH }, each;
    sw_buffer all = { 0 };
    sw_mesh_report(net.machines[from].control, net.now, &all);
    for (size_t at = 0; at < all.len; at += sizeof each) {
        memcpy(&each, all.data + at, sizeof each);
        if (each.id == to)
            found = each;
    }
    sw_buffer_release(&all);
    return found;
}

static uint32_t random_u32(void)
{
    return (uint32_t)random_u64();
}

void net_start(size_t members, uint32_t rotate_secs)
{
    static randombytes_implementation seeded = { .random = random_u32, .buf = random_fill };
    randombytes_set_implementation(&seeded);
    net_end(); /* what a failed test left */
    net = (simulation){ .now = SW_SECOND, .count = FIRST_MEMBER + members };
    net.machines = exact_zeros(net.count * sizeof *net.machines);
    settings = (sw_mesh_settings){
        HUB, PORT, TUNNEL_MTU, .rotate_secs = rotate_secs, .subnet = { ADDRESS(0), 16 }, .port_search = true
    };
    net_join(HUB, NO_NAT);
}

void net_end(void)
{
    for (size_t id = 0; id < net.count; id++) {
        net_crash((uint16_t)id);
        router_release(&net.machines[id].router);
        sw_buffer_release(&net.machines[id].saved);
    }
    for (size_t at = 0; at < WHEEL_MS; at++) {
        for (flight *f = wheel[at].first, *next; f; f = next) {
            next = f->next;
            free(f);
        }
        wheel[at].first = NULL;
    }
    free(net.machines);
    sw_buffer_release(&sent);
    nonces_forget();
    net = (simulation){ 0 };
}
