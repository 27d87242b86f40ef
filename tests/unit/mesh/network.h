/* A hub and its members on a simulated network, with a clock and random numbers of its own. Node N has the
 * address ADDRESS(N) in the tunnel. At all times it checks that no key seals twice with one nonce, and that a
 * packet arrives whole, at most once, and only where it was sent. */
#pragma once

#include "mesh/control.h"
#include "mesh/datapath.h"
#include "tests/unit/mesh/router.h"
#include "tests/unit/subnetra/hub.h"

enum { FIRST_MEMBER = 2, PORT = 500, TUNNEL_MTU = 1436 };

typedef struct {
    uint16_t id;
    router router;
    bool cut_off, revoked;
    bool hub_reached, wants_tcp, has_tcp, must_save;
    sw_mesh_identity identity;
    sw_buffer saved;
    uint64_t clock_behind;  /* the wall clock, which gives the first serial */
    sw_subnetra_node *node; /* these three are NULL while it is stopped */
    sw_mesh_datapath *datapath;
    sw_mesh *control;
} machine;

typedef struct {
    unsigned loss, copies; /* per cent */
    unsigned jitter_ms;
    size_t longest; /* datagram that passes, or 0 for any */
} weather;

typedef struct {
    uint64_t now;
    weather weather;
    size_t count; /* of machines, with the unused first */
    machine *machines;
    uint64_t events, bytes_to_strangers;
    /* Sees each UDP datagram that leaves a router. */
    void (*tap)(const sw_endpoint *from, const sw_endpoint *to, sw_text datagram);
} simulation;

extern simulation net;

/* Starts the hub, with room for that many members. */
void net_start(size_t members, uint32_t rotate_secs);
void net_end(void);
void net_run(unsigned ms);

/* net_join is net_enrol, which puts it in the roster, and then net_boot. */
void net_enrol(uint16_t id, router_kind kind);
void net_join(uint16_t id, router_kind kind);
void net_revoke(uint16_t id);
void net_boot(uint16_t id);
void net_crash(uint16_t id);

/* Gives a member another public address, as when a laptop changes networks. */
void net_move(uint16_t id, router_kind kind);

/* Each returns the packet's number. The second sends it with another's source address. */
uint32_t net_send(uint16_t from, uint16_t to, size_t len);
uint32_t net_send_as(uint16_t from, uint16_t claimed, uint16_t to, size_t len);
bool net_arrived(uint32_t packet);

/* Sends a packet each way every 250 ms. Returns whether the last two arrived. */
bool net_talk(uint16_t a, uint16_t b, unsigned ms);

/* A datagram from outside, which no weather touches. */
void net_inject(const sw_endpoint *from, const sw_endpoint *to, sw_text datagram);

/* Its path is SW_MESH_NO_PATH if there is no such link. */
sw_mesh_link_report net_link(uint16_t from, uint16_t to);
