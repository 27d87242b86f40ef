/* Each step of the receiver, the counter that it raises, and what a datagram that fails there leaves changed.
 */
#include "tests/unit/subnetra/hub.h"

#define INVALID "drop_udp_auth_or_invalid=1"
#define UNKNOWN "drop_udp_unknown_peer=1"
#define LEARNED "udp_endpoint_learned=1"

typedef enum {
    ZERO_EPOCH,
    VERSION_2,
    RESERVED_FLAG,
    FLAGGED_DATA,
    UNKNOWN_ID,
    OTHER_PEERS_ID,
    WRONG_PSK,
    OPPOSITE_DIRECTION,
    OTHER_MASKING,
    BAD_TAG,
    BAD_CIPHERTEXT,
} fault;

static parcel faulty(fault f, envelope e, const parcel *inner)
{
    e.epoch = f == ZERO_EPOCH ? 0 : e.epoch;
    e.version = f == VERSION_2 ? 2 : 1;
    e.flags = f == RESERVED_FLAG ? 0x80 : f == FLAGGED_DATA;
    e.key_id = f == UNKNOWN_ID ? 0x0102 : f == OTHER_PEERS_ID ? 3 : e.key_id;
    e.psk[31] ^= f == WRONG_PSK;
    e.masked ^= f == OTHER_MASKING;
    if (f == OPPOSITE_DIRECTION) {
        e.to = e.from;
        e.from = HUB;
    }
    parcel datagram = arriving(e, inner);
    datagram.bytes[datagram.len - 1] ^= f == BAD_TAG;
    datagram.bytes[SW_SUBNETRA_HEADER_SIZE] ^= f == BAD_CIPHERTEXT;
    return datagram;
}

static parcel expect_counted(sw_subnetra_node *hub, parcel datagram, const char *name, const char *want)
{
    counters before = counters_of(hub);
    parcel out = recv_one(hub, 77, datagram);
    const char *got = counters_since(hub, &before);
    EXPECT(strcmp(got, want) == 0, "%s: got '%s', want '%s'", name, got, want);
    EXPECT((out.verdict == SW_SUBNETRA_DONE) == !strstr(want, "_packets"), "%s: the wrong verdict", name);
    return out;
}

TEST(a_forged_or_malformed_datagram_changes_nothing)
{
    static const struct {
        const char *name;
        fault fault;
        const char *clear, *masked;
    } cases[] = {
        { "epoch 0", ZERO_EPOCH, INVALID, INVALID },
        { "version 2", VERSION_2, INVALID, UNKNOWN },
        { "reserved flag", RESERVED_FLAG, INVALID, INVALID },
        { "data with the keepalive flag, which stock takes for a keepalive", FLAGGED_DATA, INVALID, INVALID },
        { "unknown key_id", UNKNOWN_ID, UNKNOWN, UNKNOWN },
        { "another peer's key_id", OTHER_PEERS_ID, INVALID, UNKNOWN },
        { "wrong psk", WRONG_PSK, INVALID, UNKNOWN },
        { "key of the other direction", OPPOSITE_DIRECTION, INVALID, UNKNOWN },
        { "other obfuscate setting", OTHER_MASKING, UNKNOWN, UNKNOWN },
        { "bad tag", BAD_TAG, INVALID, UNKNOWN },
        { "bad ciphertext", BAD_CIPHERTEXT, INVALID, INVALID },
    };
    for (size_t n = 0; n < 2 * SW_COUNT(cases); n++) {
        size_t i = n / 2;
        bool masked = n % 2;
        sw_subnetra_node *hub = hub_new(2, masked);
        parcel inner = ip_parcel(28, ADDRESS(2), ADDRESS(HUB));
        for (uint64_t seq = 1; seq <= 2; seq++) { /* to a fresh link, and to one in use with a later epoch */
            envelope e = to_hub(2, masked, seq + 1000);
            e.epoch += seq - 1;
            parcel bad = faulty(cases[i].fault, e, &inner);
            bad.remote = elsewhere(1);
            expect_counted(hub, bad, cases[i].name, masked ? cases[i].masked : cases[i].clear);
            EXPECT(is_at(hub, 2, home_of(2)) && peer_info(hub, 2).rx_packets == seq - 1, "%s", cases[i].name);
            expect_counted(hub, arriving(to_hub(2, masked, seq), &inner), cases[i].name,
                           "tun_tx_packets=1 tun_tx_bytes=28");
        }
        sw_subnetra_node_free(hub);
    }
}

TEST(a_datagram_shorter_than_a_keepalive_is_invalid)
{
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *hub = hub_new(2, masked);
        for (parcel p = arriving(to_hub(2, masked, 1), NULL); p.len-- > 0;)
            expect_counted(hub, p, "cut short", INVALID);
        assert_false(peer_info(hub, 2).seen);
        sw_subnetra_node_free(hub);
    }
}

TEST(epochs_only_advance_and_each_has_a_window_of_64)
{
    static const struct {
        const char *name;
        uint64_t epoch, seq;
        const char *want;
    } steps[] = {
        { "an epoch before 2024 binds only the sender", 1, 5, "keepalive_rx=1" },
        { "seq 0 of a newer epoch", EPOCH, 0, "keepalive_rx=1" },
        { "seq 0 again", EPOCH, 0, INVALID " drop_udp_replay=1" },
        { "a seq that the old epoch used", EPOCH, 5, "keepalive_rx=1" },
        { "a jump", EPOCH, 100, "keepalive_rx=1" },
        { "63 behind", EPOCH, 37, "keepalive_rx=1" },
        { "63 behind again", EPOCH, 37, INVALID " drop_udp_replay=1" },
        { "64 behind", EPOCH, 36, INVALID " drop_udp_late=1" },
        { "an older epoch", EPOCH - 1, 101, INVALID " drop_udp_stale_epoch=1" },
        { "the largest seq", EPOCH, UINT64_MAX, "keepalive_rx=1" },
        { "it does not wrap", EPOCH, 1, INVALID " drop_udp_late=1" },
        { "the largest epoch", UINT64_MAX, 1, "keepalive_rx=1" },
        { "nor does that", EPOCH + 1, 2, INVALID " drop_udp_stale_epoch=1" },
    };
    for (int masked = 0; masked <= 1; masked++) {
        sw_subnetra_node *hub = hub_new(2, masked);
        for (size_t i = 0; i < SW_COUNT(steps); i++) {
            envelope e = to_hub(2, masked, steps[i].seq);
            e.epoch = steps[i].epoch;
            expect_counted(hub, arriving(e, NULL), steps[i].name, steps[i].want);
        }
        expect_counted(hub, arriving(to_hub(3, masked, 1), NULL), "another link", "keepalive_rx=1");
        sw_subnetra_node_free(hub);
    }
}

static const struct {
    const char *name;
    size_t len;
    uint8_t first_byte;
    uint32_t source, destination;
    const char *want;
} inner_cases[] = {
    { "empty without the flag", 0, 0x45, ADDRESS(2), ADDRESS(HUB), "drop_udp_not_ipv4=1" },
    { "19 bytes", 19, 0x45, ADDRESS(2), ADDRESS(HUB), "drop_udp_not_ipv4=1" },
    { "version 6", 40, 0x65, ADDRESS(3), UNROUTED, "drop_udp_not_ipv4=1" },
    { "IHL 4", 40, 0x44, ADDRESS(2), ADDRESS(HUB), "drop_udp_not_ipv4=1" },
    { "IHL past the end", 23, 0x46, ADDRESS(2), ADDRESS(HUB), "drop_udp_not_ipv4=1" },
    { "another peer's source", 20, 0x45, ADDRESS(3), UNROUTED, "drop_udp_spoof=1" },
    { "no route", 20, 0x45, ADDRESS(2), UNROUTED, LEARNED " drop_udp_no_route=1" },
    { "drop rule", 20, 0x45, ADDRESS(2), DROPPED, LEARNED " drop_udp_drop_rule=1" },
    { "unknown target", 1453, 0x45, ADDRESS(2), ORPHANED, LEARNED " drop_udp_unknown_target=1" },
    { "back to its sender", 1453, 0x45, ADDRESS(2), ADDRESS(2), LEARNED " drop_udp_no_reflect=1" },
    { "too large to relay", 1453, 0x45, ADDRESS(2), ADDRESS(3), LEARNED " drop_udp_oversized=1" },
    { "relayed", 1452, 0x45, ADDRESS(2), ADDRESS(3), "relay_packets=1 relay_bytes=1488 " LEARNED },
    { "all header", 24, 0x46, ADDRESS(2), ADDRESS(HUB), "tun_tx_packets=1 tun_tx_bytes=24 " LEARNED },
    { "large and local", 2012, 0x45, ADDRESS(2), ADDRESS(HUB),
      "tun_tx_packets=1 tun_tx_bytes=2012 " LEARNED },
};

/* Each has a wrong total length, which nothing may check or mend. */
TEST(an_authentic_datagram_uses_up_its_seq_and_moves_the_peer_if_its_source_is_allowed)
{
    for (size_t n = 0; n < 2 * SW_COUNT(inner_cases); n++) {
        size_t i = n / 2;
        bool masked = n % 2, moves = strstr(inner_cases[i].want, LEARNED);
        const char *name = inner_cases[i].name;
        sw_subnetra_node *hub = hub_new(2, masked);
        parcel inner = ip_parcel(2020, inner_cases[i].source, inner_cases[i].destination);
        inner.len = inner_cases[i].len;
        inner.bytes[0] = inner_cases[i].first_byte;
        parcel datagram = arriving(to_hub(2, masked, 9), &inner);
        datagram.remote = elsewhere(1);

        parcel out = expect_counted(hub, datagram, name, inner_cases[i].want);
        EXPECT(out.verdict != SW_SUBNETRA_DELIVER || same_bytes(&out, &inner), "%s", name);
        EXPECT(out.verdict != SW_SUBNETRA_TRANSMIT || is_leaving(&out, from_hub(3, masked, 1), &inner), "%s",
               name);
        datagram.remote = elsewhere(2);
        expect_counted(hub, datagram, name, INVALID " drop_udp_replay=1");

        sw_subnetra_peer_info info = peer_info(hub, 2);
        EXPECT(is_at(hub, 2, moves ? elsewhere(1) : home_of(2)) && info.seen == moves, "%s", name);
        EXPECT(!moves || (info.last_seen_ns == 77 && info.epoch == EPOCH), "%s", name);
        EXPECT(info.rx_packets == 1 && info.rx_bytes == datagram.len, "%s", name);
        sw_subnetra_node_free(hub);
    }
}
