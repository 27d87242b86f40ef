/* The inside of a node, shared by the stages that a packet passes. */
#pragma once

#include "core/util.h"
#include "subnetra/peers.h"
#include "subnetra/policy.h"

enum {
    SW_SUBNETRA_BATCH = 64, /* longer batches are taken this many at a time */
    SW_SUBNETRA_COUNTERS = SW_SUBNETRA_DROP_UDP_NO_KEY + 1,
    SW_SUBNETRA_SUSPECT_BITS = 6,
    SW_SUBNETRA_SUSPECT_WAYS = 8,
};

typedef uint64_t sw_subnetra_suspects[1 << SW_SUBNETRA_SUSPECT_BITS][SW_SUBNETRA_SUSPECT_WAYS];

/* What keeps the search for unknown senders affordable. See identify.c. */
typedef struct {
    uint64_t debt, refilled_at; /* nanoseconds */
    sw_subnetra_suspects addresses, endpoints;
} sw_subnetra_scanner;

struct sw_subnetra_node {
    uint16_t id;
    bool obfuscate;
    bool pin_source; /* answer from the address that the peer used; a spoke follows its routes instead */
    uint64_t epoch;  /* the last one given to a link */
    sw_subnetra_peers peers;
    sw_subnetra_policy policy;
    sw_subnetra_scanner scanner;
    uint64_t keepalive_interval, keepalive_due;
    size_t keepalive_next;     /* the peer that the current round has come to */
    uint64_t looping_datagram; /* the destination and IP id of the one whose fragments are being dropped */
    sw_cpu cpu;
    sw_aead aead;
    uint64_t counters[SW_SUBNETRA_COUNTERS];
};

/* Packets that wait to be sealed together. Set `count` to 0 and leave the rest. */
typedef struct {
    size_t count;
    sw_aead_job jobs[SW_SUBNETRA_BATCH];
    const sw_subnetra_peer *peers[SW_SUBNETRA_BATCH];
} sw_subnetra_outbox;

/* The verdict on a packet for a peer with a member link. It is still plain and uncounted, with `peer` and
 * `counter` set, and never gets past lib/mesh. */
#define SW_SUBNETRA_FOR_MESH ((sw_subnetra_verdict)(SW_SUBNETRA_TRANSMIT + 1))

/* Gives `packet` its header and its place in the link's sequence, and counts it under `counter`. */
void sw_subnetra_outbox_add(sw_subnetra_node *node, sw_subnetra_outbox *outbox, sw_subnetra_peer *peer,
                            sw_subnetra_packet *packet, sw_subnetra_counter counter);
void sw_subnetra_outbox_seal(sw_subnetra_node *node, sw_subnetra_outbox *outbox);

/* Finds each datagram's sender and unmasks its header, or drops it and leaves nobody. */
void sw_subnetra_identify(sw_subnetra_node *node, uint64_t now, sw_subnetra_packet *packets, size_t count,
                          sw_subnetra_sender *senders);

/* Takes an authentic IPv4 packet from `sender`, and delivers, relays or drops it as the policy says. */
void sw_subnetra_forward(sw_subnetra_node *node, sw_subnetra_outbox *relays, const sw_subnetra_peer *sender,
                         sw_subnetra_packet *packet);

/* Rewrites a packet of over 576 bytes as "fragmentation needed", if it calls for that, and says whether. */
bool sw_subnetra_answer_too_big(sw_subnetra_packet *packet, size_t mtu);

static inline void sw_subnetra_conclude(sw_subnetra_node *node, sw_subnetra_packet *packet,
                                        sw_subnetra_verdict verdict, sw_subnetra_counter counter)
{
    packet->verdict = verdict;
    packet->counter = counter;
    node->counters[counter]++;
}

/* For the counters that have one of bytes after them. */
static inline void sw_subnetra_conclude_with_bytes(sw_subnetra_node *node, sw_subnetra_packet *packet,
                                                   sw_subnetra_verdict verdict, sw_subnetra_counter counter)
{
    sw_subnetra_conclude(node, packet, verdict, counter);
    node->counters[counter + 1] += packet->len;
}

static inline void sw_subnetra_drop(sw_subnetra_node *node, sw_subnetra_packet *packet,
                                    sw_subnetra_counter reason)
{
    sw_subnetra_conclude(node, packet, SW_SUBNETRA_DONE, reason);
}
