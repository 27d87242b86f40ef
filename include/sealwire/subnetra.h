/* Subnetra v1: IPv4 packets over encrypted UDP, between nodes that share a key for each link.
 *
 * Parse a config, make a node from it, then loop:
 *
 *     IP packets from your device    ->  sw_subnetra_node_send  --+
 *     datagrams from your sockets    ->  sw_subnetra_node_recv  --+->  act on each packet's verdict
 *     sw_subnetra_node_deadline due  ->  sw_subnetra_node_poll  --+
 *
 * Packets are changed in place and nothing is allocated for them. Larger batches are faster. Times are
 * nanoseconds on any clock that never steps back. examples/subnetra_pair.c is a whole program. */
#ifndef SEALWIRE_SUBNETRA_H
#define SEALWIRE_SUBNETRA_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    SW_SUBNETRA_KEY_SIZE = 32,
    SW_SUBNETRA_HEADER_SIZE = 20, /* a datagram is a header, the packet and a tag */
    SW_SUBNETRA_TAG_SIZE = 16,
    SW_SUBNETRA_OVERHEAD = SW_SUBNETRA_HEADER_SIZE + SW_SUBNETRA_TAG_SIZE,
    SW_SUBNETRA_MAX_PACKET = 1452, /* the largest packet that a node sends or relays */
    SW_SUBNETRA_MAX_PEERS = 4096,
    SW_SUBNETRA_MAX_RULES = 16384,
    SW_SUBNETRA_MAX_PORTS = 8,
    SW_SUBNETRA_MAX_ROUTES = 8,
    SW_SUBNETRA_MAX_NAME = 32,
    SW_SUBNETRA_MAX_CONFIG = 8 << 20, /* bytes */
    SW_SUBNETRA_LOCAL = 0,            /* the target that means this node's own device */
};

/* 2024-01-01 in nanoseconds since 1970. The protocol forbids a sender an earlier epoch. */
#define SW_SUBNETRA_MIN_EPOCH UINT64_C(1704067200000000000)

/* ---- Policy ---- */

typedef struct {
    uint32_t address; /* in host byte order; host bits are kept, and ignored when matching */
    uint8_t prefix;
} sw_subnetra_cidr;

/* The longest matching `dst` wins, and the earliest rule on a tie. No match drops the packet. */
typedef struct {
    sw_subnetra_cidr src; /* kept for display; Subnetra never matches it */
    sw_subnetra_cidr dst;
    bool forward;    /* else drop */
    uint32_t target; /* a peer's id, or SW_SUBNETRA_LOCAL */
} sw_subnetra_rule;

/* Reads "a.b.c.d/n" as a config does. Errors: SW_ERR_MALFORMED. */
SW_API sw_status sw_subnetra_cidr_parse(sw_text text, sw_subnetra_cidr *cidr);

/* ---- Config ----
 * Only the library allocates the next three structs, so later releases may add members at their ends. */

typedef struct {
    uint16_t id;
    char name[SW_SUBNETRA_MAX_NAME + 1]; /* printable ASCII; may be empty */
    sw_endpoint endpoint;                /* only the port, when `host` is set */
    const char *host; /* NULL, or a name for you to resolve and give to sw_subnetra_node_set_endpoint */
    sw_subnetra_cidr allowed_src;
    uint8_t psk[SW_SUBNETRA_KEY_SIZE];
    bool rotating;            /* `psk` is unused: you give the link its keys, and a new config keeps them */
    sw_subnetra_cidr *routes; /* more networks behind it */
    size_t route_count;
    bool member_link; /* for the program's mesh, which carries this peer's packets. Leave it false */
} sw_subnetra_peer_config;

typedef enum { SW_SUBNETRA_MANUAL, SW_SUBNETRA_HUB, SW_SUBNETRA_SPOKE } sw_subnetra_role;

/* A config.json with its defaults filled in. sealwire-subnetra(1) describes the keys. */
typedef struct {
    sw_subnetra_role role;
    uint16_t local_id;
    uint16_t local_tun_mtu;
    bool has_local_tun_ip;
    sw_subnetra_cidr local_tun_ip;
    bool obfuscate;
    uint32_t keepalive_secs;
    bool ephemeral_port;
    uint16_t listen_ports[SW_SUBNETRA_MAX_PORTS];
    size_t listen_port_count;
    sw_subnetra_peer_config **peers;
    size_t peer_count;
    sw_subnetra_rule *rules; /* the policy that the role implies */
    size_t rule_count;
    sw_subnetra_cidr virtual_subnet;
    /* A hub's "enrol", which is for the program to act on. Without it the port is 0. */
    sw_endpoint enrol_address; /* only the port, when `enrol_host` is set */
    const char *enrol_host;
    uint32_t rotate_secs, max_key_age_secs; /* the second is 0 for no limit */
    bool mesh, port_search;
    uint16_t enrol_second_port; /* TCP, or 0 */
} sw_subnetra_config;

typedef enum {
    SW_SUBNETRA_WARNING,      /* the config loads all the same */
    SW_SUBNETRA_BAD_VALUE,    /* the JSON, or one value in it */
    SW_SUBNETRA_BAD_SETTINGS, /* a range, or values that contradict each other */
    SW_SUBNETRA_BAD_PEERS,    /* the ids and endpoints do not tell the nodes apart */
} sw_subnetra_problem_kind;

/* The strings are printable ASCII and hold no key material. All but `name` last only until the callback
 * returns. */
typedef struct {
    sw_subnetra_problem_kind kind;
    unsigned line;    /* from 1 */
    const char *name; /* the stock daemon's name for the error, such as "InvalidPsk"; NULL for a warning */
    const char *message;
    const char *hint;
} sw_subnetra_problem;

typedef void sw_subnetra_report_fn(void *context, const sw_subnetra_problem *problem);

/* Parses a config in UTF-8 or UTF-16. `report`, unless NULL, gets each warning and the first error.
 * Errors: SW_ERR_MALFORMED (after a report), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_config_parse(sw_text text, sw_subnetra_report_fn *report, void *context,
                                          sw_subnetra_config **config);

/* Adds a rotating peer, with no name or endpoint, and on a hub the rule for it. Its id must be new.
 * Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_config_add_peer(sw_subnetra_config *config, uint16_t id,
                                             sw_subnetra_cidr allowed_src, sw_subnetra_peer_config **peer);

/* Lets a peer's packets come from one more network, and adds the rule that sends that network to it.
 * Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_config_add_route(sw_subnetra_config *config, sw_subnetra_peer_config *peer,
                                              sw_subnetra_cidr route);

/* Removes a peer, if it is there, and the rules that lead to it. */
SW_API void sw_subnetra_config_remove_peer(sw_subnetra_config *config, uint16_t id);

/* Wipes the keys. Accepts NULL. */
SW_API void sw_subnetra_config_free(sw_subnetra_config *config);

/* ---- Nodes ---- */

typedef struct sw_subnetra_node sw_subnetra_node;

/* Makes a node, which keeps no reference to `config`.
 *
 * The epoch keeps nonces unique, and peers ignore one that is older than the last they saw. So it must be
 * LARGER THAN ANY USED BEFORE with these keys: take the wall clock in nanoseconds or the last epoch plus one,
 * whichever is larger, and store it before you send.
 * Errors: SW_ERR_ARGUMENT (an epoch below SW_SUBNETRA_MIN_EPOCH), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_node_new(const sw_subnetra_config *config, uint64_t epoch,
                                      sw_subnetra_node **node);

/* Changes a running node's settings, peers and policy, or on an error nothing. A link whose ids and key are
 * unchanged carries on undisturbed; the others start at `epoch`.
 * Errors: SW_ERR_ARGUMENT (an epoch not above the node's last, or an id twice), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_node_configure(sw_subnetra_node *node, const sw_subnetra_config *config,
                                            uint64_t epoch);

/* Replaces the whole policy, or on an error nothing.
 * Errors: SW_ERR_ARGUMENT (a prefix above 32), SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_subnetra_node_set_rules(sw_subnetra_node *node, const sw_subnetra_rule *rules,
                                            size_t count);

/* Sets a peer's configured endpoint. Only a change displaces one that was learned.
 * Errors: SW_ERR_NOT_FOUND. */
SW_API sw_status sw_subnetra_node_set_endpoint(sw_subnetra_node *node, uint16_t id,
                                               const sw_endpoint *endpoint);

/* A link sends under one key, and may also receive under a spare. To change keys and lose no packet, set the
 * spare on both ends, then swap on both, then clear the spare. Swapping with no spare stops the link.
 * `psk` is NULL to clear, or a key that HAS NEVER BEEN USED. Errors: SW_ERR_NOT_FOUND. */
SW_API sw_status sw_subnetra_node_set_spare(sw_subnetra_node *node, uint16_t id, const uint8_t *psk);
SW_API sw_status sw_subnetra_node_swap_keys(sw_subnetra_node *node, uint16_t id);

/* Wipes every key. Accepts NULL. */
SW_API void sw_subnetra_node_free(sw_subnetra_node *node);

/* ---- Counters ---- */

/* Up to SW_SUBNETRA_DROP_UDP_SEND_ERR these are the stock daemon's, in its order and with its meanings. Later
 * releases add values at the end. */
typedef enum {
    SW_SUBNETRA_TUN_RX_PACKETS,
    SW_SUBNETRA_TUN_RX_BYTES,
    SW_SUBNETRA_UDP_TX_PACKETS,
    SW_SUBNETRA_UDP_TX_BYTES,
    SW_SUBNETRA_UDP_RX_PACKETS,
    SW_SUBNETRA_UDP_RX_BYTES,
    SW_SUBNETRA_TUN_TX_PACKETS,
    SW_SUBNETRA_TUN_TX_BYTES,
    SW_SUBNETRA_RELAY_PACKETS,
    SW_SUBNETRA_RELAY_BYTES,
    SW_SUBNETRA_UDP_ENDPOINT_LEARNED,
    SW_SUBNETRA_KEEPALIVE_RX,
    SW_SUBNETRA_KEEPALIVE_TX,
    SW_SUBNETRA_DROP_TUN_NOT_IPV4,
    SW_SUBNETRA_DROP_TUN_NO_ROUTE,
    SW_SUBNETRA_DROP_TUN_DROP_RULE,
    SW_SUBNETRA_DROP_TUN_LOCAL_LOOP,
    SW_SUBNETRA_DROP_TUN_UNKNOWN_TARGET,
    SW_SUBNETRA_DROP_TUN_OVERSIZED,
    SW_SUBNETRA_DROP_TUN_EGRESS_ERR,
    SW_SUBNETRA_DROP_TUN_SEND_ERR,
    SW_SUBNETRA_DROP_UDP_UNKNOWN_PEER,
    SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID,
    SW_SUBNETRA_DROP_UDP_NOT_IPV4,
    SW_SUBNETRA_DROP_UDP_SPOOF,
    SW_SUBNETRA_DROP_UDP_NO_ROUTE,
    SW_SUBNETRA_DROP_UDP_DROP_RULE,
    SW_SUBNETRA_DROP_UDP_UNKNOWN_TARGET,
    SW_SUBNETRA_DROP_UDP_NO_REFLECT,
    SW_SUBNETRA_DROP_UDP_OVERSIZED,
    SW_SUBNETRA_DROP_UDP_SEND_ERR,
    SW_SUBNETRA_DROP_UDP_SCAN_BUDGET, /* from an unknown source, with no time left to try every key */
    SW_SUBNETRA_DROP_UDP_REPLAY,      /* these three also raise SW_SUBNETRA_DROP_UDP_AUTH_OR_INVALID */
    SW_SUBNETRA_DROP_UDP_LATE,
    SW_SUBNETRA_DROP_UDP_STALE_EPOCH,
    SW_SUBNETRA_DROP_TUN_LOOP,   /* one of this node's own datagrams, routed back into its device */
    SW_SUBNETRA_DROP_TUN_NO_KEY, /* these two are for a link that has no key to send under */
    SW_SUBNETRA_DROP_UDP_NO_KEY,
} sw_subnetra_counter;

/* The counter's key in `status --json`, or NULL past the last counter. */
SW_API const char *sw_subnetra_counter_name(sw_subnetra_counter counter);

SW_API uint64_t sw_subnetra_node_counter(const sw_subnetra_node *node, sw_subnetra_counter counter);

typedef struct {
    size_t size; /* you set this to sizeof(sw_subnetra_peer_info) */
    sw_endpoint endpoint;
    bool seen; /* whether `epoch` and `last_seen_ns` are set */
    uint64_t epoch;
    uint64_t last_seen_ns;
    uint64_t rx_packets, rx_bytes; /* authentic datagrams, keepalives included */
    uint64_t tx_packets, tx_bytes;
} sw_subnetra_peer_info;

/* Errors: SW_ERR_NOT_FOUND, SW_ERR_ARGUMENT (`size` is too small). */
SW_API sw_status sw_subnetra_node_peer(const sw_subnetra_node *node, uint16_t id,
                                       sw_subnetra_peer_info *info);

/* ---- Packets ---- */

typedef enum {
    SW_SUBNETRA_DONE,     /* dropped, or a keepalive that was taken in */
    SW_SUBNETRA_DELIVER,  /* an IP packet: write it to your device */
    SW_SUBNETRA_TRANSMIT, /* a datagram: send it to `remote`, in batch order */
} sw_subnetra_verdict;

/* It is passed in arrays, so it will never grow. */
typedef struct {
    uint8_t *data;
    size_t len;
    sw_endpoint remote;
    /* Where a datagram arrived, or should leave from. An address of zero leaves the choice to you, and
     * is fine with one socket on a host with one address. */
    sw_endpoint local;
    sw_subnetra_verdict verdict;
    sw_subnetra_counter counter; /* the counter that it raised: with SW_SUBNETRA_DONE, the reason */
    uint16_t peer;               /* with SW_SUBNETRA_TRANSMIT, the id of the receiver */
} sw_subnetra_packet;

/* Takes IP packets from your device. Set `data` and `len`, with SW_SUBNETRA_HEADER_SIZE spare bytes before
 * each packet and SW_SUBNETRA_TAG_SIZE after it. An oversized packet with DF set turns into the ICMP error
 * for it, to be delivered. */
SW_API void sw_subnetra_node_send(sw_subnetra_node *node, sw_subnetra_packet *packets, size_t count);

/* Takes datagrams from your sockets. Set `data`, `len`, `remote` and `local`. Each turns into an IP packet or
 * a relayed datagram within its own bytes, or is counted and dropped. Nothing ever draws a reply. */
SW_API void sw_subnetra_node_recv(sw_subnetra_node *node, uint64_t now_ns, sw_subnetra_packet *packets,
                                  size_t count);

/* When sw_subnetra_node_poll next has work, or UINT64_MAX. */
SW_API uint64_t sw_subnetra_node_deadline(const sw_subnetra_node *node);

/* Writes up to `count` keepalives that are due, and returns how many. Point each `data` at
 * SW_SUBNETRA_OVERHEAD bytes. */
SW_API size_t sw_subnetra_node_poll(sw_subnetra_node *node, uint64_t now_ns, sw_subnetra_packet *packets,
                                    size_t count);

/* Makes keepalives due at once, if they are on. Call it when this node's address or port has changed. */
SW_API void sw_subnetra_node_announce(sw_subnetra_node *node);

/* Tells the node that you could not deliver or transmit `packet`, so that it is counted as a drop. */
SW_API void sw_subnetra_node_failed(sw_subnetra_node *node, const sw_subnetra_packet *packet);

#ifdef __cplusplus
}
#endif

#endif
