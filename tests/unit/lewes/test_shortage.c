/* The Nth allocation fails, for every N: the error is clean, and a second try succeeds. */
#include "tests/unit/lewes/ends.h"
#include "tests/unit/lewes/kcp_ends.h"
#include "tests/unit/lewes/wire2.h"
#include "tests/unit/support/shortage.h"

/* Only one allocation fails in a round. */
#define TWICE_IF_SHORT(call)                                                                                 \
    do {                                                                                                     \
        sw_status first = (call);                                                                            \
        LP_OK(first == SW_ERR_NO_MEMORY && !countdown ? (call) : first);                                     \
    } while (0)

/* The ends of ends.h would allocate too. Leaves the links to the caller, whatever the result. */
static sw_status shake_hands(lp_pair *p, unsigned wire)
{
    sw_lewes_dial_options dial = { .size = sizeof dial,
                                   .wire = wire,
                                   .kem = wire == 1 ? SW_LEWES_X25519 : 0 };
    sw_lewes_event events[] = { { .size = sizeof events[0] }, { .size = sizeof events[1] } };
    lp_part(p);
    memcpy(dial.gateway_key, lp_public(LP_GATEWAY).bytes, sizeof dial.gateway_key);
    sw_status status = sw_lewes_link_dial(p->client.node, lp_now, &dial, &events[0], &p->client.link);
    if (status == SW_OK)
        status = sw_lewes_link_accept(p->gateway.node, &(sw_endpoint){ 0 }, &p->gateway.link);
    for (size_t from = 0; status == SW_OK && events[from].reply_len; from = !from)
        status = sw_lewes_link_recv(from ? p->client.link : p->gateway.link, lp_now, events[from].reply,
                                    events[from].reply_len, &events[!from]);
    return status;
}

/* Enough sessions that the gateway's tables grow with some in them. */
static bool open_sessions(size_t n)
{
    static lp_pair all[18];
    lp_key kem_seed = lp_seed(3);
    sw_lewes_node *client, *gateway;
    sw_lewes_options ours = { .size = sizeof ours },
                     theirs = { .size = sizeof theirs, .kem_seed = kem_seed.bytes, .wire2 = true };
    memset(theirs.seed, LP_GATEWAY, sizeof theirs.seed);
    lp_reset();

    countdown = n;
    TWICE_IF_SHORT(sw_lewes_node_new(&ours, &client));
    TWICE_IF_SHORT(sw_lewes_node_new(&theirs, &gateway));
    size_t opened = 0;
    do {
        all[opened].client.node = client;
        all[opened].gateway.node = gateway;
        TWICE_IF_SHORT(shake_hands(&all[opened], 1));
    } while (++opened < SW_COUNT(all) && countdown);
    bool failed = disarm();

    assert_int_equal(sw_lewes_node_counter(gateway, SW_LEWES_PENDING_HANDSHAKES), 0);
    assert_int_equal(sw_lewes_node_counter(gateway, SW_LEWES_SESSIONS), opened);
    for (size_t i = 0; i < opened; i++) {
        lp_hang_up(&all[i].gateway);
        all[i].gateway = lp_accept(gateway, (sw_endpoint){ 0 });
        lp_expect_open(&all[i]);
        lp_part(&all[i]);
    }
    sw_lewes_node_free(client);
    sw_lewes_node_free(gateway);
    return failed;
}

TEST(a_handshake_fails_alone)
{
    for_each_allocation(open_sessions, 100);
}

static bool open_on_wire2(size_t n)
{
    lp_pair pair = lp2_pair_start((sw_lewes_dial_options){ 0 });
    countdown = n;
    TWICE_IF_SHORT(shake_hands(&pair, 2));
    bool failed = disarm();
    assert_int_equal(sw_lewes_node_counter(pair.gateway.node, SW_LEWES_PENDING_HANDSHAKES), 0);
    LP_OK(lp_feed(&pair.gateway, lp2_seal(&pair.client, sw_text_of("more than a frame's header"))));
    lp_pair_stop(&pair);
    return failed;
}

TEST(so_does_one_of_wire_2)
{
    for_each_allocation(open_on_wire2, 6);
}

static void carry(sw_lewes_kcp *from, sw_lewes_kcp *to, uint64_t now_ns)
{
    uint8_t datagram[1401];
    for (size_t len = 1; len;) {
        LP_OK(sw_lewes_kcp_poll(from, now_ns, datagram, sizeof datagram, &len));
        if (len)
            LP_OK(sw_lewes_kcp_recv(to, now_ns, sw_bytes(datagram, len)));
    }
}

static bool move_message(size_t n)
{
    static uint8_t sent[5000], got[2 * sizeof sent];
    sw_lewes_kcp_options options = { .size = sizeof options };
    sw_lewes_kcp *a, *b;
    size_t len;
    random_fill(sent, sizeof sent);

    countdown = n;
    TWICE_IF_SHORT(sw_lewes_kcp_new(0, &options, &a));
    TWICE_IF_SHORT(sw_lewes_kcp_new(0, &options, &b));
    TWICE_IF_SHORT(sw_lewes_kcp_send(a, sw_bytes(sent, sizeof sent)));
    for (uint64_t secs = 1; secs < 10; secs++) {
        carry(a, b, secs * SW_SECOND);
        carry(b, a, secs * SW_SECOND);
    }
    bool failed = disarm();

    assert_int_equal(sw_lewes_kcp_pending(a), 0);
    LP_OK(sw_lewes_kcp_take(b, got, sizeof got, &len));
    assert_true(sw_text_equal(sw_bytes(got, len), sw_bytes(sent, sizeof sent)));
    LP_OK(sw_lewes_kcp_take(b, got, sizeof got, &len));
    assert_int_equal(len, 0);
    kcp_check(a);
    kcp_check(b);
    sw_lewes_kcp_free(a);
    sw_lewes_kcp_free(b);
    return failed;
}

TEST(a_kcp_message_arrives_once)
{
    for_each_allocation(move_message, 17);
}
