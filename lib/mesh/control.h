/* The control half of the mesh, for a hub or a member: handshakes, paths and the roster. It takes the
 * datapath's events and the time, and acts through callbacks, none of which may call back into it. Times are
 * nanoseconds on a clock that never steps, and are never 0. */
#pragma once

#include "mesh/enrol/message.h"
#include "mesh/messages.h"
#include "mesh/roster.h"

enum { SW_MESH_MAX_LOCAL = 8, SW_MESH_MAX_HUB_ADDRESSES = 4, SW_MESH_MAX_STATE = 12 << 20 };

typedef struct sw_mesh sw_mesh;

typedef enum {
    SW_MESH_NOT_RELAYED,
    SW_MESH_WHY_LOOKING,
    SW_MESH_WHY_NO_UDP_HERE,
    SW_MESH_WHY_NO_UDP_THERE,
    SW_MESH_WHY_NO_FAMILY,
    SW_MESH_WHY_BOTH_RANDOM,
    SW_MESH_WHY_SEARCH_OFF,
    SW_MESH_WHY_NO_ANSWER,
    SW_MESH_WHYS,
} sw_mesh_why;

/* NULL for SW_MESH_NOT_RELAYED, or a number that is none of them. */
const char *sw_mesh_why_text(unsigned why);

typedef struct {
    uint16_t id;
    char name[SW_SUBNETRA_MAX_NAME + 1];
    uint32_t address;
    uint8_t path, why; /* sw_mesh_path_kind and sw_mesh_why */
    uint8_t has_key, key_is_overdue;
    uint16_t mtu; /* 0 while it is not known */
    sw_endpoint remote;
    uint64_t rtt_ns, heard_ns, key_ns, rotations; /* the first two are 0 if there is none */
} sw_mesh_link_report;

typedef enum {
    SW_MESH_HUB_REACHED, /* and the roster is current */
    SW_MESH_HUB_LOST,    /* for a while now, or it said goodbye. Only enrolment can tell why */
    SW_MESH_WANT_TCP,    /* dial the hub, and keep trying until the next of these */
    SW_MESH_WANT_NO_TCP,
    SW_MESH_STATE_CHANGED, /* store sw_mesh_save's bytes */
} sw_mesh_notice;

typedef struct {
    void *context;
    /* These two must reach the datapath in order. A `ttl` of 0 is the usual one. */
    void (*change)(void *context, const sw_mesh_change *change);
    void (*send)(void *context, const sw_mesh_address *to, uint8_t ttl, sw_text datagram);
    void (*on_pong)(void *context, uint32_t request, const sw_mesh_link_report *link);

    /* The rest are for a member alone. */
    void (*on_notice)(void *context, sw_mesh_notice notice);
    void (*on_plan)(void *context, const sw_enrol_plan *plan, uint16_t second_port);
    void (*on_path)(void *context, const sw_mesh_link_report *link);
    /* UDP sockets for punching, whose datagrams go to the datapath. The first returns the port, or 0. */
    uint16_t (*open_socket)(void *context, uint16_t socket);
    void (*keep_socket)(void *context, uint16_t socket); /* packets will pass through it */
    void (*close_socket)(void *context, uint16_t socket);
} sw_mesh_calls;

typedef struct {
    sw_mesh_identity identity;
    sw_mesh_public_key hub_key;
    uint16_t id; /* the hub's, on the hub */
    uint32_t address;
    uint64_t epoch;            /* for serials: best if above any that was used before */
    sw_mesh_settings settings; /* on a member, until the roster has them */
    bool no_port_search;
} sw_mesh_options;

/* NULL if out of memory. Wipe the options. */
sw_mesh *sw_mesh_new(const sw_mesh_options *options, sw_mesh_calls calls, uint64_t now);

/* Tells every peer that we are going. */
void sw_mesh_say_goodbye(sw_mesh *m);

/* Wipes every key, and calls nothing. Accepts NULL. */
void sw_mesh_free(sw_mesh *m);

/* A piece's `body` is opened in place. */
void sw_mesh_on_event(sw_mesh *m, uint64_t now, const sw_mesh_event *event, uint8_t *body, size_t len);

/* Call it at the deadline, which any other call may move. */
void sw_mesh_poll(sw_mesh *m, uint64_t now);
uint64_t sw_mesh_deadline(const sw_mesh *m);

/* Pings a member along the path that packets would take, starting the link if need be. If an answer comes,
 * on_pong gets `request`, which is not 0. Errors: SW_ERR_NOT_FOUND, SW_ERR_ARGUMENT (it is ourselves),
 * SW_ERR_NO_MEMORY. */
sw_status sw_mesh_ping(sw_mesh *m, uint64_t now, sw_text name, uint32_t request);

/* Appends an sw_mesh_link_report for each link. */
void sw_mesh_report(const sw_mesh *m, uint64_t now, sw_buffer *out);

/* How many control messages and pieces were not authentic or not well formed. */
uint64_t sw_mesh_invalid_count(const sw_mesh *m);

/* ---- On a hub. Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. After one, the roster is not to be served. ---- */

sw_status sw_mesh_hub_set_settings(sw_mesh *m, const sw_mesh_settings *settings);
sw_status sw_mesh_hub_put_member(sw_mesh *m, const sw_mesh_entry *entry, const sw_mesh_public_key *key);
sw_status sw_mesh_hub_remove_member(sw_mesh *m, uint16_t id);
sw_status sw_mesh_hub_put_route(sw_mesh *m, const sw_mesh_route *route);
sw_status sw_mesh_hub_remove_route(sw_mesh *m, sw_subnetra_cidr network);

/* Replaces them all. Of two for one network, the first wins. */
sw_status sw_mesh_hub_set_routes(sw_mesh *m, const sw_mesh_route *routes, size_t count);

/* ---- On a member ---- */

typedef struct {
    uint16_t port; /* of the node's own socket */
    uint8_t local_count, hub_count;
    struct {
        sw_endpoint address;
        uint8_t prefix; /* of 128 bits, for IPv4 too */
    } local[SW_MESH_MAX_LOCAL];
    sw_endpoint hub[SW_MESH_MAX_HUB_ADDRESSES];
} sw_mesh_network;

/* At the start, and whenever the host's network or the hub's addresses have changed. */
void sw_mesh_set_network(sw_mesh *m, uint64_t now, const sw_mesh_network *network);

/* The TCP connection to the hub, as from sw_mesh_tcp_endpoint, or NULL once there is none. */
void sw_mesh_set_tcp(sw_mesh *m, const sw_endpoint *connection);

/* The roster, and the keys and last addresses of other members. It holds no secret. Load it before anything
 * else. Errors: SW_ERR_MALFORMED, which leaves it empty; SW_ERR_NO_MEMORY. */
void sw_mesh_save(const sw_mesh *m, sw_buffer *out);
sw_status sw_mesh_load(sw_mesh *m, uint64_t now, sw_text bytes);
