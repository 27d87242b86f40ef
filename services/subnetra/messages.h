/* What the processes of a node say to each other, over the channels of runtime/channel.h.
 *
 * The parent trusts nothing that a child sends, and all that a child sends is structs of a fixed size. */
#pragma once

#include <sealwire/subnetra.h>

#include "mesh/control.h"
#include "mesh/datapath.h"
#include "mesh/enrol/monitor.h"
#include "mesh/enrol/rotation.h"
#include "os/tun.h"
#include "os/udp.h"
#include "runtime/child.h"

/* ---- To the packet process. The parent waits for each answer, which is empty but for the last. ---- */

typedef enum {
    PACKET_DEVICE,      /* os_tun_info; the device, and a pipe for the sw_endpoint of a looping datagram */
    PACKET_SOCKETS,     /* os_udp_socket[], each under the port that the config gives it; the sockets */
    PACKET_MESH_SOCKET, /* os_udp_socket; the twin of the first socket, from which member links send. Or
                           nothing */
    PACKET_MESH,        /* the two sockets to the mesh process, or none to forget every member link */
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
    bool rotating, member_link, named; /* a named peer's address comes later */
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

/* The library's counters, then the mesh's two, and then two that the parent gets from the kernel. */
enum {
    SUBNETRA_DROP_CONTROL_BUSY = SW_SUBNETRA_DROP_UDP_NO_KEY + 1,
    SUBNETRA_DROP_CONTROL_INVALID,
    SUBNETRA_DROP_UDP_KERNEL,
    SUBNETRA_DROP_TUN_KERNEL,
    SUBNETRA_COUNTERS
};

typedef struct {
    uint64_t counters[SUBNETRA_COUNTERS];
    sw_mesh_counters mesh;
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
    LISTENER_CARRIER,   /* from it: a connection that has asked to carry datagrams of the mesh */
    LISTENER_START,     /* to it: the hub's public key; one or two listening sockets */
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

/* ---- With a spoke's client, which makes one call to the hub ---- */

enum { SUBNETRA_CALL_STEP_MS = 5000 }; /* for each of connecting, the handshake and a request */

typedef enum {
    CLIENT_SANDBOXED, /* from it */
    CLIENT_START,     /* to it: subnetra_client_start; the connection */
    CLIENT_REQUEST,   /* to it: sw_enrol_request. After a COMMIT it stays until the hub hangs up */
    CLIENT_OUTCOME,   /* from it, for each request: subnetra_outcome */
} subnetra_client_message;

typedef struct {
    uint8_t seed[SW_LEWES_KEY_SIZE], hub_key[SW_LEWES_KEY_SIZE];
} subnetra_client_start;

typedef struct {
    uint8_t answered, transient, not_connected; /* not bool, since a child may write any byte */
    char cause[160];                            /* if it was not answered */
    sw_enrol_answer answer;
} subnetra_outcome;

rt_child_main subnetra_client_main;

/* ---- With the mesh process, which runs mesh/control.h ---- */

typedef enum {
    /* To it. It does nothing until it has been sent all that comes before MESH_RUN. */
    MESH_START, /* sw_mesh_options; the two sockets to the packet process */
    MESH_LOAD,  /* what MESH_SAVE once gave */
    MESH_RUN,
    MESH_SETTINGS,      /* sw_mesh_settings */
    MESH_PUT_MEMBER,    /* subnetra_mesh_member */
    MESH_REMOVE_MEMBER, /* uint16_t */
    MESH_ROUTES,        /* sw_mesh_route[] */
    MESH_PUT_ROUTE,     /* sw_mesh_route */
    MESH_REMOVE_ROUTE,  /* sw_subnetra_cidr */
    MESH_NETWORK,       /* sw_mesh_network */
    MESH_CARRIERS,      /* TCP connections: one from a member, or some that are being made to the hub */
    MESH_PING,          /* subnetra_ping, which may draw a MESH_PONG */
    MESH_REPORT, /* which it answers with a uint64_t of invalid datagrams, then sw_mesh_link_report[] */
    /* From it. */
    MESH_SANDBOXED,
    MESH_PONG, /* subnetra_pong */
    MESH_HUB_REACHED,
    MESH_HUB_LOST,
    MESH_DIAL, /* it wants MESH_CARRIERS */
    MESH_PLAN, /* subnetra_mesh_plan */
    MESH_SAVE, /* bytes that the parent stores and never reads */
} subnetra_mesh_message;

typedef struct {
    sw_mesh_entry entry;
    sw_mesh_public_key key;
} subnetra_mesh_member;

typedef struct {
    uint32_t request;
    char name[SW_SUBNETRA_MAX_NAME + 1];
} subnetra_ping;

typedef struct {
    uint32_t request, status; /* an sw_status */
    sw_mesh_link_report link;
} subnetra_pong;

typedef struct {
    sw_enrol_plan plan;
    uint16_t second_port;
} subnetra_mesh_plan;

/* The first frame each way on a TCP connection that carries datagrams. */
#define SUBNETRA_CARRIER_GREETING "sealwire mesh 1"

rt_child_main subnetra_mesh_main;

/* ---- Between the mesh process and the packet process, over two SOCK_SEQPACKET sockets. The packet process
 * never waits on either. On the first it gets commands, and sends an sw_mesh_event and its body. On the
 * second, the bridge, pass the datagrams of TCP connections and of sockets that only the mesh process has:
 * each is an sw_mesh_address and then the bytes. ---- */

enum { SUBNETRA_MAX_KEPT_SOCKETS = 64 };

typedef struct {
    enum { COMMAND_CHANGE, COMMAND_SEND, COMMAND_KEEP_SOCKET, COMMAND_CLOSE_SOCKET } kind;
    union {
        sw_mesh_change change;
        struct {
            sw_mesh_address to;
            uint8_t ttl;
        } send;               /* the datagram follows */
        os_udp_socket socket; /* with its number in place of its port. One to keep brings its descriptor */
    };
} subnetra_command_header;
