/* Crafted datagrams, and what a stock hub did with each. */
#include "tests/unit/subnetra/hub.h"
#include "tests/unit/subnetra/recording.h"

/* We differ on purpose. Stock takes a data packet whose keepalive flag was set in transit for a keepalive,
 * and then refuses the genuine one as a replay. We refuse the altered one, and so deliver the genuine one. */
static void expect_our_choice(const json_t *step, const parcel *out, const char *where)
{
    if (json_object_get(field(step, "counters"), "keepalive_rx"))
        EXPECT(out->counter == SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID, "%s: we must refuse it", where);
    else
        EXPECT(out->verdict != SW_SUBNETRA_DONE, "%s: we must accept it", where);
}

static void run_step(sw_subnetra_node *hub, const json_t *step, const char *where)
{
    parcel datagram = field_parcel(step, "udp");
    datagram.remote = field_endpoint(step, "src");
    datagram.local.port = 18020;
    counters before = counters_of(hub);
    before.of[SW_SUBNETRA_UDP_RX_PACKETS]++; /* the recording leaves these two out */
    before.of[SW_SUBNETRA_UDP_RX_BYTES] += datagram.len;
    parcel out = recv_one(hub, 0, datagram);
    if (field_flag(step, "stock_only"))
        expect_our_choice(step, &out, where);
    else
        expect_stock_counters(hub, &before, field(step, "counters"), where);
    EXPECT(is_at(hub, 2, field_endpoint(step, "endpoint")), "%s: the wrong endpoint", where);
}

static void run_scenario(const json_t *scenario)
{
    recorded_node hub = recorded_start(field(scenario, "config"), EPOCH);
    json_t *line, *step;
    for (size_t i = 0; (line = json_array_get(field(scenario, "control"), i)); i++)
        recorded_control(&hub, json_string_value(line));
    for (size_t i = 0; (step = field_at(scenario, "steps", i)); i++) {
        char where[200];
        snprintf(where, sizeof where, "%s, %s", field_text(scenario, "name"), field_text(step, "name"));
        run_step(hub.node, step, where);
    }
    recorded_stop(&hub);
}

TEST(each_datagram_gets_stocks_verdict)
{
    json_t *root = vectors_load("subnetra/ingress-verdicts.json"), *scenario;
    for (size_t i = 0; (scenario = field_at(root, "scenarios", i)); i++)
        run_scenario(scenario);
    json_decref(root);
}
