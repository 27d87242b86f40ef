/* What the processes of a node say to each other, over the channels of runtime/channel.h.
 *
 * The parent trusts nothing that a child sends, and all that a child sends is structs of a fixed size. */
#pragma once

#include <sealwire/subnetra.h>

#include "mesh/enrol/monitor.h"
#include "mesh/enrol/rotation.h"
#include "os/tun.h"
#include "os/udp.h"
#include "runtime/child.h"

/* ---- To the packet process. The parent waits for each answer, which is empty but for the last. ---- */

typedef enum {
    PACKET_DEVICE,      /* os_tun_info; the device, and a pipe for the sw_endpoint of a looping datagram */
    PACKET_SOCKETS,     /* os_udp_socket[], each under the port that the config gives it; the sockets */
    PACKET_CONFIGURE,   /* subnetra_settings, then the peers, their routes and the rules that it counts */
    PACKET_PUT_PEER,    /* subnetra_peer, then its routes */
    PACKET_REMOVE_PEER, /* uint16_t */
    PACKET_PUT_RULE,    /* sw_subnetra_rule */
    PACKET_REMOVE_RULE, /* sw_subnetra_cidr */
    PACKET_KEY,         /* subnetra_key_change */
    PACKET_ENDPOINT,    /* subnetra_endpoint_change */
    PACKET_ANNOUNCE,    /* the underlay has changed */
    PACKET_REPORT, /* ids as uint16_t[]. Answered with subnetra_totals, then a subnetra_peer_report each */
} subnetra_packet_message;

typedef struct {
    uint64_t epoch;
    sw_subnetra_role role;
    uint16_t local_id;
    bool obfuscate;
    uint32_t keepalive_secs;
    uint16_t listen_ports[SW_SUBNETRA_MAX_PORTS];
    size_t listen_port_count, peer_count, route_count, rule_count;
} subnetra_settings;

typedef struct {
    uint16_t id;
    bool rotating, named; /* a named peer's address comes later */
    sw_endpoint endpoint;
    sw_subnetra_cidr allowed_src;
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
    uint32_t route_count;
} subnetra_peer;

typedef struct {
    uint16_t id;
    sw_enrol_key_change change;
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
} subnetra_key_change;

typedef struct {
    uint16_t id;
    sw_endpoint endpoint;
} subnetra_endpoint_change;

/* The library's counters, and then two that the parent gets from the kernel. */
enum {
    SUBNETRA_DROP_UDP_KERNEL = SW_SUBNETRA_DROP_UDP_NO_KEY + 1,
    SUBNETRA_DROP_TUN_KERNEL,
    SUBNETRA_COUNTERS
};

typedef struct {
    uint64_t counters[SUBNETRA_COUNTERS];
    uint8_t coalesce, gso;
} subnetra_totals;

typedef struct {
    sw_endpoint endpoint;
    uint8_t seen, gso;
    uint64_t last_seen, rx_packets, rx_bytes, tx_packets, tx_bytes;
} subnetra_peer_report;

rt_child_main subnetra_packet_main;

/* ---- With a hub's enrolment listener. It waits for the answer to each of its first three. ---- */

typedef enum {
    LISTENER_SIGN,      /* from it: sw_kkt_request. Answered with sw_lp_signed_key */
    LISTENER_VERIFY,    /* from it: sw_lp_proof. Answered with sw_lp_secrets */
    LISTENER_REQUEST,   /* from it: subnetra_listener_request. Answered with sw_enrol_answer */
    LISTENER_REFUSALS,  /* from it: a uint64_t for each subnetra_refusal, counted since the last */
    LISTENER_START,     /* to it: the hub's public key; the listening socket */
    LISTENER_RECONNECT, /* to it, at any time: an identity, or nothing for all. Those are to call again */
} subnetra_listener_message;

typedef struct {
    uint64_t session;
    sw_enrol_request request;
} subnetra_listener_request;

typedef enum {
    REFUSED_CROWDED,
    REFUSED_RATE,
    REFUSED_PROTOCOL,
    REFUSED_TIMEOUT,
    SUBNETRA_REFUSALS
} subnetra_refusal;

rt_child_main subnetra_listener_main;

/* ---- With a spoke's caller, which makes one call to the hub ---- */

enum { SUBNETRA_CALL_STEP_MS = 5000 }; /* for each of connecting, the handshake and a request */

typedef enum {
    CALLER_SANDBOXED, /* from it */
    CALLER_START,     /* to it: subnetra_caller_start; the connection */
    CALLER_REQUEST,   /* to it: sw_enrol_request. After a COMMIT it stays until the hub hangs up */
    CALLER_OUTCOME,   /* from it, for each request: subnetra_outcome */
} subnetra_caller_message;

typedef struct {
    uint8_t seed[SW_LEWES_KEY_SIZE], hub_key[SW_LEWES_KEY_SIZE];
} subnetra_caller_start;

typedef struct {
    uint8_t answered, transient; /* not bool, since a child may write any byte */
    char cause[160];             /* if it was not answered */
    sw_enrol_answer answer;
} subnetra_outcome;

rt_child_main subnetra_caller_main;
