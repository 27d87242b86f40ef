/* A batch is only faster: it must end just as its packets would, taken one at a time. */
#include "tests/unit/subnetra/hub.h"

enum { PEERS = 4, MAX_BATCH = 150, ROUNDS = 40 };

static const uint32_t destinations[] = { ADDRESS(HUB), ADDRESS(HUB), ADDRESS(2), ADDRESS(3), ADDRESS(4),
                                         ADDRESS(5),   DROPPED,      ORPHANED,   UNROUTED };
static parcel together[MAX_BATCH], singly[MAX_BATCH];

static parcel random_packet(uint32_t source)
{
    size_t len = random_one_in(2) ? 1420 : 20 + random_below(1500);
    parcel packet = ip_parcel(len, source, RANDOM_OF(destinations));
    if (random_one_in(20))
        packet.bytes[0] = 0x60;
    return packet;
}

/* Senders restart, roam, repeat themselves and fall behind, and some of what they send is damaged. */
static parcel random_datagram(envelope *sender)
{
    if (random_one_in(40)) {
        sender->epoch++;
        sender->seq = 0;
    }
    sender->seq += random_one_in(30) ? 70 : 1;
    envelope e = *sender;
    e.epoch -= random_one_in(15);
    e.seq -= random_one_in(5) ? SW_MIN(e.seq, 1u << 3 * (sender->seq % 3)) : 0;
    parcel inner = random_packet(ADDRESS(e.from + random_one_in(20)));
    parcel datagram = arriving(e, random_one_in(10) ? NULL : &inner);
    if (random_one_in(8))
        datagram.remote = random_one_in(2) ? elsewhere(1) : home_of(2);
    if (random_one_in(8))
        datagram.local.port = 18023;
    if (random_one_in(10))
        datagram.bytes[random_below(random_one_in(2) ? 20 : datagram.len)] ^= 1;
    if (random_one_in(30))
        datagram.len = random_below(37);
    return datagram;
}

static void expect_alike(const sw_subnetra_node *a, const sw_subnetra_node *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        EXPECT(same_outcome(&together[i], &singly[i]), "packet %zu of %zu: %s in a batch, %s alone", i, count,
               sw_subnetra_counter_name(together[i].counter), sw_subnetra_counter_name(singly[i].counter));
    counters of_b = counters_of(b);
    assert_string_equal(counters_since(a, &of_b), "");
    for (size_t id = 2; id < 2 + PEERS; id++) {
        sw_subnetra_peer_info x = peer_info(a, (uint16_t)id), y = peer_info(b, (uint16_t)id);
        assert_true(sw_endpoint_equal(&x.endpoint, &y.endpoint) && x.epoch == y.epoch);
        assert_true(x.last_seen_ns == y.last_seen_ns && x.rx_bytes == y.rx_bytes && x.tx_bytes == y.tx_bytes);
    }
}

static size_t batch_size(size_t round)
{
    static const size_t edges[] = { 0, 1, 63, 64, 65, 128, 129 };
    return round < SW_COUNT(edges) ? edges[round] : random_below(MAX_BATCH + 1);
}

TEST(sending)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *a = hub_new(PEERS, masked), *b = hub_new(PEERS, masked);
        for (size_t round = 0; round < ROUNDS; round++) {
            size_t count = batch_size(round);
            for (size_t i = 0; i < count; i++) {
                together[i] =
                    round % 2 ? random_packet(ADDRESS(HUB)) : ip_parcel(1420, ADDRESS(HUB), ADDRESS(2));
                singly[i] = send_one(b, together[i]);
            }
            node_send(a, together, count);
            expect_alike(a, b, count);
        }
        sw_subnetra_node_free(a);
        sw_subnetra_node_free(b);
    }
}

TEST(receiving)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *a = hub_new(PEERS, masked), *b = hub_new(PEERS, masked);
        envelope senders[PEERS];
        for (size_t i = 0; i < PEERS; i++)
            senders[i] = to_hub((uint16_t)(2 + i), masked, 0);
        for (size_t round = 0; round < ROUNDS; round++) {
            size_t count = batch_size(round);
            for (size_t i = 0; i < count; i++) {
                together[i] = random_datagram(&RANDOM_OF(senders));
                singly[i] = recv_one(b, round, together[i]);
            }
            node_recv(a, round, together, count);
            expect_alike(a, b, count);
        }
        for (sw_subnetra_counter c = SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER; c <= SW_SUBNETRA_DROP_UDP_STALE_EPOCH;
             c++)
            EXPECT(sw_subnetra_node_counter(a, c) || c == SW_SUBNETRA_DROP_UDP_SEND_ERR ||
                       c == SW_SUBNETRA_DROP_UDP_SCAN_BUDGET,
                   "the traffic never reached %s", sw_subnetra_counter_name(c));
        sw_subnetra_node_free(a);
        sw_subnetra_node_free(b);
    }
}

TEST(a_forgery_behind_a_restart_raises_the_same_counters)
{
    sw_subnetra_node *a = hub_new(PEERS, false), *b = hub_new(PEERS, false);
    envelope restarted = to_hub(2, false, 1);
    restarted.epoch++;
    together[0] = arriving(restarted, NULL);
    together[1] = arriving(to_hub(2, false, 1), NULL);
    together[1].bytes[SW_SUBNETRA_HEADER_SIZE] ^= 1;
    for (size_t i = 0; i < 2; i++)
        singly[i] = recv_one(b, 0, together[i]);
    node_recv(a, 0, together, 2);
    expect_alike(a, b, 2);
    sw_subnetra_node_free(a);
    sw_subnetra_node_free(b);
}
