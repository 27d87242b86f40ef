/* Our nodes take the places of stock's in a recorded mesh, and must send the same bytes to the same places.
 */
#include "core/endpoint.h"
#include "tests/unit/subnetra/recording.h"

enum { MAX_NODES = 64, MAX_WAITING = 256 };

typedef struct {
    const json_t *configs;
    const char *names[MAX_NODES];
    recorded_node nodes[MAX_NODES];
    /* What our nodes relayed, until the recording comes to it. */
    struct {
        const recorded_node *from;
        parcel datagram;
    } relayed[MAX_WAITING];
    size_t waiting;
    char where[128];
} mesh;

static recorded_node *node_of(mesh *m, const json_t *event, const char *key)
{
    size_t i = 0;
    while (i < MAX_NODES && m->names[i] && !field_is(event, key, m->names[i]))
        i++;
    EXPECT(i < MAX_NODES, "too many nodes");
    m->names[i] = field_text(event, key);
    return &m->nodes[i];
}

static parcel take_relayed(mesh *m, const recorded_node *from)
{
    size_t i = 0;
    while (i < m->waiting && m->relayed[i].from != from)
        i++;
    EXPECT(i < m->waiting, "%s: we relayed nothing", m->where);
    parcel datagram = m->relayed[i].datagram;
    memmove(&m->relayed[i], &m->relayed[i + 1], (--m->waiting - i) * sizeof *m->relayed);
    return datagram;
}

static parcel make_ours(mesh *m, const json_t *event, uint64_t now)
{
    const recorded_node *from = node_of(m, event, "from");
    parcel keepalive;
    if (field_is(event, "kind", "data"))
        return send_one(from->node, field_parcel(event, "inner"));
    if (field_is(event, "kind", "relay"))
        return take_relayed(m, from);
    sw_subnetra_node_announce(from->node); /* our timer is not stock's, so the recording says when */
    EXPECT(node_poll(from->node, now, &keepalive, 1) == 1, "%s: no keepalive", m->where);
    return keepalive;
}

static void deliver(mesh *m, const json_t *event, uint64_t now, parcel datagram)
{
    const recorded_node *to = node_of(m, event, "to");
    datagram.remote = field_endpoint(event, "src");
    datagram.local = field_endpoint(event, "dst");
    parcel out = recv_one(to->node, now, datagram);
    if (out.verdict == SW_SUBNETRA_TRANSMIT) {
        EXPECT(m->waiting < MAX_WAITING, "%s: too many relayed datagrams wait", m->where);
        m->relayed[m->waiting].from = to;
        m->relayed[m->waiting++].datagram = out;
    } else if (out.verdict == SW_SUBNETRA_DELIVER) {
        parcel inner = field_parcel(event, "inner");
        EXPECT(same_bytes(&out, &inner), "%s: we delivered other bytes", m->where);
    }
}

static void replay_datagram(mesh *m, const json_t *event)
{
    uint64_t now = field_number(event, "ms") * SW_MILLISECOND;
    parcel ours = make_ours(m, event, now), stock = field_parcel(event, "udp");
    sw_endpoint dst = field_endpoint(event, "dst");
    EXPECT(ours.verdict == SW_SUBNETRA_TRANSMIT && same_bytes(&ours, &stock), "%s: we send other bytes",
           m->where);
    EXPECT(sw_endpoint_equal(&ours.remote, &dst), "%s: we send to %s", m->where,
           sw_endpoint_format(&ours.remote).text);
    /* The recording shows a spoke's port only as its NAT left it. */
    if (field_is(field(m->configs, field_text(event, "from")), "role", "hub"))
        EXPECT(ours.local.port == field_endpoint(event, "src").port, "%s: we send from port %u", m->where,
               ours.local.port);
    if (!field_flag(event, "lost"))
        deliver(m, event, now, stock);
}

static void replay_event(mesh *m, const json_t *event)
{
    if (field_is(event, "event", "datagram")) {
        replay_datagram(m, event);
    } else if (field_is(event, "event", "start")) {
        *node_of(m, event, "node") =
            recorded_start(field(m->configs, field_text(event, "node")), field_number(event, "epoch"));
    } else if (field_is(event, "event", "control")) {
        recorded_control(node_of(m, event, "node"), field_text(event, "request"));
    } else if (field_is(event, "event", "stop")) {
        recorded_node *n = node_of(m, event, "node");
        expect_stock_counters(n->node, &(counters){ 0 }, field(event, "counters"), m->where);
        recorded_stop(n);
    } else {
        EXPECT(field_is(event, "event", "note"), "%s: an unknown event", m->where);
    }
}

static void replay(const json_t *scenario)
{
    mesh *m = exact_zeros(sizeof *m);
    m->configs = field(scenario, "configs");
    json_t *event;
    for (size_t i = 0; (event = field_at(scenario, "events", i)); i++) {
        snprintf(m->where, sizeof m->where, "%s, event %zu", field_text(scenario, "name"), i);
        replay_event(m, event);
    }
    EXPECT(m->waiting == 0, "%s: we relayed more than stock", m->where);
    for (size_t i = 0; i < MAX_NODES; i++)
        recorded_stop(&m->nodes[i]);
    free(m);
}

TEST(we_send_and_count_what_stock_did)
{
    json_t *root = vectors_load("subnetra/capture.json"), *scenario;
    for (size_t i = 0; (scenario = field_at(root, "scenarios", i)); i++)
        replay(scenario);
    json_decref(root);
}
