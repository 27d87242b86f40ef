/* A peer that holds its key seals any headers and plaintexts. Each gets the verdict of a model receiver. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/subnetra/hub.h"

enum { MAX_DATAGRAMS = 12, KEEPALIVE = 1, SOUND_HEADER = 2, LONG = 4 };

typedef struct {
    uint64_t epoch, highest, accepted[MAX_DATAGRAMS];
    size_t count;
} model;

static sw_subnetra_counter inner_verdict(const parcel *inner)
{
    const uint8_t *ip = inner->bytes;
    if (ip[0] < 0x45 || ip[0] > 0x4f || ip_header_len(ip) > inner->len)
        return SW_SUBNETRA_DROP_UDP_NOT_IPV4;
    if (get_be(ip + 12, 4) != ADDRESS(2))
        return SW_SUBNETRA_DROP_UDP_SPOOF;
    switch (get_be(ip + 16, 4)) {
    case ADDRESS(HUB):
        return SW_SUBNETRA_TUN_TX_PACKETS;
    case ADDRESS(2):
        return SW_SUBNETRA_DROP_UDP_NO_REFLECT;
    case ADDRESS(3):
        return inner->len > 1452 ? SW_SUBNETRA_DROP_UDP_OVERSIZED : SW_SUBNETRA_RELAY_PACKETS;
    case DROPPED:
        return SW_SUBNETRA_DROP_UDP_DROP_RULE;
    case ORPHANED:
        return SW_SUBNETRA_DROP_UDP_UNKNOWN_TARGET;
    default:
        return SW_SUBNETRA_DROP_UDP_NO_ROUTE;
    }
}

static sw_subnetra_counter verdict(model *m, const envelope *e, const parcel *inner)
{
    if (e->epoch == 0 || (e->flags && inner->len))
        return SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID;
    if (e->epoch < m->epoch)
        return SW_SUBNETRA_DROP_UDP_STALE_EPOCH;
    if (e->epoch > m->epoch)
        *m = (model){ .epoch = e->epoch };
    if (e->seq < m->highest && m->highest - e->seq >= 64)
        return SW_SUBNETRA_DROP_UDP_LATE;
    for (size_t i = 0; i < m->count; i++)
        if (m->accepted[i] == e->seq)
            return SW_SUBNETRA_DROP_UDP_REPLAY;
    m->accepted[m->count++] = e->seq;
    m->highest = SW_MAX(m->highest, e->seq);
    return e->flags ? SW_SUBNETRA_KEEPALIVE_RX : inner_verdict(inner);
}

static parcel read_plaintext(sw_reader *input, uint64_t mode)
{
    static const uint32_t destinations[] = { ADDRESS(HUB), ADDRESS(2), ADDRESS(3), DROPPED, ORPHANED };
    sw_reader bytes = take_up_to(input, sw_read_le(input, 1) % 80);
    parcel inner = parcel_of(bytes.pos, bytes.left);
    if (mode & LONG)
        inner.len += 1430;
    if (mode & SOUND_HEADER) {
        inner.bytes[0] ^= 0x45;
        put_be(inner.bytes + 12, 4, ADDRESS(2));
        put_be(inner.bytes + 16, 4, destinations[(mode >> 3) % SW_COUNT(destinations)]);
    }
    return inner;
}

static void fuzz(sw_reader input)
{
    static parcel inners[MAX_DATAGRAMS], datagrams[MAX_DATAGRAMS];
    sw_subnetra_counter want[MAX_DATAGRAMS];
    bool masked = sw_read_le(&input, 1) & 1;
    model m = { 0 };
    size_t count = 0;
    for (; count < MAX_DATAGRAMS && has_more(&input); count++) {
        uint64_t mode = sw_read_le(&input, 1);
        envelope e = to_hub(2, masked, sw_read_le(&input, 1) - 100); /* either side of where 64 bits wrap */
        e.epoch = sw_read_le(&input, 1) % 4 - 1;
        e.flags = mode & KEEPALIVE;
        inners[count] = read_plaintext(&input, mode);
        datagrams[count] = arriving(e, &inners[count]);
        want[count] = verdict(&m, &e, &inners[count]);
    }

    sw_subnetra_node *hub = hub_new(2, masked);
    uint64_t relayed = 0;
    node_recv(hub, 0, datagrams, count);
    for (size_t i = 0; i < count; i++) {
        const parcel *out = &datagrams[i];
        EXPECT(out->counter == want[i], "datagram %zu raised %s, not %s", i,
               sw_subnetra_counter_name(out->counter), sw_subnetra_counter_name(want[i]));
        if (want[i] == SW_SUBNETRA_TUN_TX_PACKETS)
            assert_true(out->verdict == SW_SUBNETRA_DELIVER && same_bytes(out, &inners[i]));
        else if (want[i] == SW_SUBNETRA_RELAY_PACKETS)
            assert_true(is_leaving(out, from_hub(3, masked, ++relayed), &inners[i]));
        else
            assert_int_equal(out->verdict, SW_SUBNETRA_DONE);
    }
    sw_subnetra_node_free(hub);
}
