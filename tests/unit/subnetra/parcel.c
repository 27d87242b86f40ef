#include "tests/unit/subnetra/parcel.h"

#include <sys/uio.h>

#include "core/endpoint.h"

parcel parcel_of(const void *bytes, size_t len)
{
    parcel p = { .len = len };
    EXPECT(len <= sizeof p.bytes, "%zu bytes do not fit a parcel", len);
    memcpy(p.bytes, bytes, len);
    return p;
}

parcel ip_parcel(size_t len, uint32_t source, uint32_t destination)
{
    parcel p = { .len = len };
    ip_make(p.bytes, len, UDP, source, destination);
    return p;
}

bool same_bytes(const parcel *a, const parcel *b)
{
    return a->len == b->len && memcmp(a->bytes, b->bytes, a->len) == 0;
}

bool same_outcome(const parcel *a, const parcel *b)
{
    if (a->verdict != b->verdict || a->counter != b->counter)
        return false;
    if (a->verdict != SW_SUBNETRA_TRANSMIT)
        return a->verdict == SW_SUBNETRA_DONE || same_bytes(a, b);
    return same_bytes(a, b) && a->peer == b->peer && sw_endpoint_equal(&a->remote, &b->remote) &&
           sw_endpoint_equal(&a->local, &b->local);
}

typedef struct {
    sw_subnetra_packet *packets;
    struct iovec *blocks;
    size_t count, bytes;
} loan;

static loan lend(const parcel *parcels, size_t count, size_t before, size_t after)
{
    loan l = { exact_zeros(count * sizeof *l.packets), exact_zeros(count * sizeof *l.blocks), count, 0 };
    for (size_t i = 0; i < count; i++) {
        const parcel *p = &parcels[i];
        uint8_t *block = exact_zeros(before + p->len + after);
        l.blocks[i] = (struct iovec){ block, before + p->len + after };
        memset(&l.packets[i], 0xee, sizeof *l.packets); /* what the caller need not set may hold anything */
        l.packets[i].data = memcpy(block + before, p->bytes, p->len);
        l.packets[i].len = p->len;
        l.bytes += p->len;
    }
    return l;
}

static parcel outcome_of(const sw_subnetra_packet *packet, struct iovec block)
{
    const uint8_t *start = block.iov_base;
    EXPECT(packet->verdict <= SW_SUBNETRA_TRANSMIT && sw_subnetra_counter_name(packet->counter),
           "no verdict");
    EXPECT(packet->data >= start && packet->data + packet->len <= start + block.iov_len,
           "a packet left its block");
    parcel p = parcel_of(packet->data, packet->verdict == SW_SUBNETRA_DONE ? 0 : packet->len);
    p.verdict = packet->verdict;
    p.counter = packet->counter;
    if (p.verdict == SW_SUBNETRA_TRANSMIT) {
        EXPECT(p.len <= SW_SUBNETRA_MAX_PACKET + SW_SUBNETRA_OVERHEAD, "a datagram of %zu bytes", p.len);
        p.remote = packet->remote;
        p.local = packet->local;
        p.peer = packet->peer;
    }
    return p;
}

static void take_back(loan *l, parcel *parcels, size_t used)
{
    for (size_t i = 0; i < l->count; i++) {
        if (i < used)
            parcels[i] = outcome_of(&l->packets[i], l->blocks[i]);
        free(l->blocks[i].iov_base);
    }
    free(l->blocks);
    free(l->packets);
}

static uint64_t risen(const sw_subnetra_node *node, const counters *before, sw_subnetra_counter counter)
{
    return sw_subnetra_node_counter(node, counter) - before->of[counter];
}

void node_send(sw_subnetra_node *node, parcel *parcels, size_t count)
{
    counters before = counters_of(node);
    loan l = lend(parcels, count, SW_SUBNETRA_HEADER_SIZE, SW_SUBNETRA_TAG_SIZE);
    sw_subnetra_node_send(node, l.packets, count);
    assert_int_equal(risen(node, &before, SW_SUBNETRA_TUN_RX_PACKETS), count);
    assert_int_equal(risen(node, &before, SW_SUBNETRA_TUN_RX_BYTES), l.bytes);
    take_back(&l, parcels, count);
}

void node_recv(sw_subnetra_node *node, uint64_t now, parcel *parcels, size_t count)
{
    counters before = counters_of(node);
    loan l = lend(parcels, count, 0, 0);
    for (size_t i = 0; i < count; i++) {
        l.packets[i].remote = parcels[i].remote;
        l.packets[i].local = parcels[i].local;
    }
    sw_subnetra_node_recv(node, now, l.packets, count);
    assert_int_equal(risen(node, &before, SW_SUBNETRA_UDP_RX_PACKETS), count);
    assert_int_equal(risen(node, &before, SW_SUBNETRA_UDP_RX_BYTES), l.bytes);
    take_back(&l, parcels, count);
}

size_t node_poll(sw_subnetra_node *node, uint64_t now, parcel *parcels, size_t count)
{
    memset(parcels, 0, count * sizeof *parcels);
    loan l = lend(parcels, count, 0, SW_SUBNETRA_OVERHEAD);
    size_t made = sw_subnetra_node_poll(node, now, l.packets, count);
    assert_true(made <= count);
    take_back(&l, parcels, made);
    return made;
}

parcel send_one(sw_subnetra_node *node, parcel packet)
{
    node_send(node, &packet, 1);
    return packet;
}

parcel recv_one(sw_subnetra_node *node, uint64_t now, parcel datagram)
{
    node_recv(node, now, &datagram, 1);
    return datagram;
}

sw_subnetra_peer_info peer_info(const sw_subnetra_node *node, uint16_t id)
{
    sw_subnetra_peer_info info = { .size = sizeof info };
    EXPECT(sw_subnetra_node_peer(node, id, &info) == SW_OK, "there is no peer %u", id);
    return info;
}

counters counters_of(const sw_subnetra_node *node)
{
    counters now;
    for (sw_subnetra_counter c = 0; c < (sw_subnetra_counter)COUNTER_ROOM; c++)
        now.of[c] = sw_subnetra_node_counter(node, c);
    return now;
}

const char *counters_since(const sw_subnetra_node *node, const counters *before)
{
    static char text[COUNTER_ROOM * 64];
    size_t len = 0;
    text[0] = '\0';
    for (sw_subnetra_counter c = 0; sw_subnetra_counter_name(c); c++)
        if (risen(node, before, c) && !strstr(sw_subnetra_counter_name(c), "_rx_"))
            len += (size_t)snprintf(text + len, sizeof text - len, "%s%s=%jd", len ? " " : "",
                                    sw_subnetra_counter_name(c), (intmax_t)risen(node, before, c));
    return text;
}
