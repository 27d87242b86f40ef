/* OFP version 1, LibreFang's wire protocol: nodes that share a secret call each other's agents over TCP.
 * OFP IS NOT ENCRYPTED. Beyond loopback, run it inside a tunnel.
 *
 * Make one node, and a link for each connection. Then, whenever bytes arrive or a link's deadline comes:
 *
 *     sw_ofp_link_feed       what you read, if anything
 *     sw_ofp_link_next       until it returns NULL, acting on each event
 *     sw_ofp_link_output     write this to the socket, and tell sw_ofp_link_sent
 *
 * Pings, discovery and refusals are answered for you. A node and its links serve one thread at a time, but
 * see sw_ofp_link_prepare. Times are nanoseconds on any clock that never steps back. examples/ofp_pair.c is a
 * whole program. */
#ifndef SEALWIRE_OFP_H
#define SEALWIRE_OFP_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    SW_OFP_KEY_SIZE = 32,         /* of a seed */
    SW_OFP_KEY_TEXT = 45,         /* a public key in base64 */
    SW_OFP_FINGERPRINT_TEXT = 65, /* in hex */
    SW_OFP_MAX_ID = 256,          /* bytes of a node's id */
    SW_OFP_MAX_MESSAGE = 65536,   /* bytes of a message that a node hands to an agent */
    SW_OFP_MAX_FRAME = 16 << 20,
    SW_OFP_MAX_AGENTS = 4096, /* of one node */
    SW_OFP_MAX_PEERS = 10000, /* past this, the registry forgets those that are not connected */
    SW_OFP_MAX_PINS = 100000,
    SW_OFP_MAX_WAITING = 1024, /* unanswered requests on a link, each way */
};

/* ---- Identities ---- */

SW_API void sw_ofp_public_key(const uint8_t seed[SW_OFP_KEY_SIZE], char key[SW_OFP_KEY_TEXT]);
SW_API void sw_ofp_fingerprint(const char *key, char fingerprint[SW_OFP_FINGERPRINT_TEXT]);

/* Whether a node may have this id: 1 to SW_OFP_MAX_ID bytes of UTF-8, with no '|' and no control character.
 */
SW_API bool sw_ofp_id_is_valid(sw_text id);

/* ---- Nodes ---- */

typedef struct sw_ofp_node sw_ofp_node;

typedef struct {
    size_t size; /* you set this to sizeof(sw_ofp_options) */
    sw_text secret;
    const char *node_id, *node_name;
    uint8_t seed[SW_OFP_KEY_SIZE]; /* of the Ed25519 identity */
    /* Admit only peers that you pinned. Otherwise an id is pinned to the first key that presents it, and
     * whoever can watch one handshake on its way can take that place without the secret. */
    bool pinned_only;
    /* For each of these, 0 means the default. */
    uint32_t peer_messages_per_minute; /* 60; UINT32_MAX for no limit */
    uint32_t node_messages_per_minute; /* 600, from all peers together */
    uint32_t max_nonces;               /* 100,000 handshakes in five minutes */
    uint32_t handshake_timeout_ms;     /* 10 s */
    uint32_t frame_timeout_ms;         /* 60 s from a frame's first byte to its last */
    uint32_t reply_timeout_ms;         /* 120 s */
} sw_ofp_options;

/* Errors: SW_ERR_ARGUMENT (no secret, or an invalid id), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_ofp_node_new(uint64_t now_ns, const sw_ofp_options *options, sw_ofp_node **node);

/* Free its links first. Wipes the keys. Accepts NULL. */
SW_API void sw_ofp_node_free(sw_ofp_node *node);

/* The six members are all that the protocol has. */
typedef struct {
    sw_text id, name, description;
    const sw_text *tags;
    size_t tag_count;
    const sw_text *tools;
    size_t tool_count;
    sw_text state; /* "Running", for one that works */
} sw_ofp_agent;

/* Offers a copy of an agent, in place of any with its id; or withdraws one. Open links get output that tells
 * their peers. Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY; SW_ERR_NOT_FOUND. */
SW_API sw_status sw_ofp_node_offer(sw_ofp_node *node, const sw_ofp_agent *agent);
SW_API sw_status sw_ofp_node_withdraw(sw_ofp_node *node, sw_text id);

/* Only the library allocates pins, peers and events, so later releases may add members at their ends. A
 * pointer to one lasts until the next call that changes the node or any of its links. */

typedef struct {
    const char *node_id;
    char key[SW_OFP_KEY_TEXT];
} sw_ofp_pin;

/* Pins an id to a key in base64, or with NULL unpins it. Links that are already open stay open, until another
 * key connects with their id. Many pins go in fastest in the order of their ids.
 * Errors: SW_ERR_ARGUMENT, SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_ofp_node_set_pin(sw_ofp_node *node, const char *node_id, const char *key);

/* In the order of their ids, and NULL past the last. */
SW_API const sw_ofp_pin *sw_ofp_node_pin(const sw_ofp_node *node, size_t index);
SW_API const sw_ofp_pin *sw_ofp_node_find_pin(const sw_ofp_node *node, const char *node_id);

typedef struct {
    const char *node_id;
    char key[SW_OFP_KEY_TEXT]; /* empty if it did not sign */
    const char *address;       /* what you passed for the link that connected it */
    bool connected;            /* while any of its links is open */
    /* An old handshake can be replayed to a node that has restarted. Only a later frame shows that the peer
     * is really there, and sets this. */
    bool confirmed;
    uint64_t connected_at_ns;
    /* Anyone on the path can alter what a handshake says of these. sw_ofp_link_discover of "" gets the true
     * agents. */
    sw_text node_name;
    const sw_ofp_agent *const *agents;
    size_t agent_count;
} sw_ofp_peer;

/* The registry of peers that have connected, in the order of their ids. NULL past the last. */
SW_API const sw_ofp_peer *sw_ofp_node_peer(const sw_ofp_node *node, size_t index);

/* ---- Links ---- */

typedef struct sw_ofp_link sw_ofp_link;

/* Older peers, each weaker than the one before. By default a link wants an identity and a key exchange. */
typedef enum {
    SW_OFP_CURRENT = 0,
    /* An identity but no key exchange. Our signature can then be misused by a holder of the secret, so allow
     * this for a known peer only. */
    SW_OFP_NO_KEX = 1,
    SW_OFP_UNSIGNED = 2, /* no identity */
    SW_OFP_JOINED = 4,   /* OpenFang, and LibreFang up to April 2026 */
    SW_OFP_BARE = 8,     /* OpenFang up to 0.3.29: as joined, and then frames have no MAC. Known peers only */
} sw_ofp_dialect;

/* Starts a link on a connection that you made, and gives it output. `address` is any label, for the registry.
 * With a `peer_id` no other node can accept the handshake (but for the joined and bare dialects), and no
 * other is accepted. Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_ofp_link_dial(sw_ofp_node *node, uint64_t now_ns, const char *address,
                                  const char *peer_id, sw_ofp_dialect dialect, sw_ofp_link **link);

/* Starts a link on a connection that you accepted. `dialects` joins with | the older ones to admit.
 * Errors: SW_ERR_NO_MEMORY. */
SW_API sw_status sw_ofp_link_accept(sw_ofp_node *node, uint64_t now_ns, const char *address,
                                    unsigned dialects, sw_ofp_link **link);

/* Wipes the keys. Accepts NULL. */
SW_API void sw_ofp_link_free(sw_ofp_link *link);

/* Why a link closed or a message was dropped. Later releases add values at the end. */
typedef enum {
    SW_OFP_NO_REASON,
    /* closed in the handshake */
    SW_OFP_REFUSED_BY_PEER, /* the event has its code and text */
    SW_OFP_NO_HANDSHAKE,
    SW_OFP_WRONG_VERSION,
    SW_OFP_WRONG_SECRET, /* or the wrong recipient or dialect: they look the same */
    SW_OFP_BAD_ID,
    SW_OFP_OWN_ID,
    SW_OFP_BAD_NONCE,
    SW_OFP_REPLAYED_NONCE,
    SW_OFP_BAD_SIGNATURE,
    SW_OFP_PIN_MISMATCH,
    SW_OFP_NOT_PINNED,
    SW_OFP_OLD_DIALECT,
    SW_OFP_BAD_EPHEMERAL,
    /* closed at any time */
    SW_OFP_BAD_LENGTH,
    SW_OFP_BAD_MAC,
    SW_OFP_BAD_JSON,
    SW_OFP_REFLECTED, /* one of our own frames came back */
    SW_OFP_TIMED_OUT,
    SW_OFP_FULL, /* a table or the memory */
    /* dropped */
    SW_OFP_UNKNOWN_TAG, /* the event's text is the tag */
    SW_OFP_REPEATED,
    SW_OFP_UNAWAITED,
    SW_OFP_RATE_LIMITED,
    SW_OFP_TOO_LARGE,
    SW_OFP_NO_SUCH_AGENT,
} sw_ofp_reason;

/* Such as "bad_mac", or NULL past the last reason. */
SW_API const char *sw_ofp_reason_name(sw_ofp_reason reason);

/* Later releases may add kinds, which you can ignore. */
typedef enum {
    SW_OFP_OPENED,  /* if `new_pin`, store the peer's id and key before you write more */
    SW_OFP_MESSAGE, /* `text` is for our `agent`: answer `request` with sw_ofp_link_reply, in any order */
    SW_OFP_PONG,    /* these five each end our `request` */
    SW_OFP_AGENTS,
    SW_OFP_REPLY,
    SW_OFP_ERROR,
    SW_OFP_NO_REPLY,
    SW_OFP_ANSWERED, /* a ping or a discovery, which needs nothing of you */
    SW_OFP_NOTIFIED, /* the peer's entry in the registry has changed */
    SW_OFP_DROPPED,  /* the link stays open */
    SW_OFP_CLOSED,   /* the last event. Write what output is left, and free the link */
} sw_ofp_event_kind;

typedef struct {
    sw_ofp_event_kind kind;
    sw_ofp_reason reason;
    uint64_t request;
    bool new_pin;
    int32_t code;
    /* UTF-8 from the peer: escape it before you show it. For a refused handshake, the id that it claimed. */
    sw_text text;
    sw_text sender; /* what the peer says, if anything, of who wrote the message */
    const sw_ofp_agent *agent;
    const sw_ofp_agent *const *agents;
    size_t agent_count;
    uint64_t uptime_secs;
} sw_ofp_event;

/* Copies the bytes. If memory runs out, the next event closes the link. */
SW_API void sw_ofp_link_feed(sw_ofp_link *link, sw_text bytes);

/* The next event, or NULL. It lasts until the link is next fed, asked for an event, or freed; its agents and
 * peers, only until the next call that changes the node or a link. At the end of the stream, take every event
 * before you close. */
SW_API const sw_ofp_event *sw_ofp_link_next(sw_ofp_link *link, uint64_t now_ns);

/* Optional, for a server with several cores. Most of the cost of accepting a handshake is arithmetic on
 * curves. Once a whole handshake has been fed to an accepted link, the first returns true, and the second
 * does that arithmetic, so that sw_ofp_link_next need not. It changes no event. It may run on any thread
 * while the node and its other links are in use, provided that nothing else is called on this link meanwhile.
 */
SW_API bool sw_ofp_link_can_prepare(const sw_ofp_link *link);
SW_API void sw_ofp_link_prepare(sw_ofp_link *link);

/* When sw_ofp_link_next has work even if nothing arrives, or UINT64_MAX. */
SW_API uint64_t sw_ofp_link_deadline(const sw_ofp_link *link);

/* What is waiting to be written. It grows with each event, so stop taking them while the peer does not read.
 */
SW_API sw_text sw_ofp_link_output(const sw_ofp_link *link);
SW_API void sw_ofp_link_sent(sw_ofp_link *link, size_t len);

/* NULL unless the link is open. */
SW_API const sw_ofp_peer *sw_ofp_link_peer(const sw_ofp_link *link);

/* Requests. Each sets `request` to the number that its answer will bear; none is ever sent again.
 * Errors: SW_ERR_STATE (the link is not open; or the peer dialled us by id, and so may take any frame for its
 * reply), SW_ERR_MALFORMED (not UTF-8), SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_ofp_link_ping(sw_ofp_link *link, uint64_t now_ns, uint64_t *request);
SW_API sw_status sw_ofp_link_discover(sw_ofp_link *link, uint64_t now_ns, sw_text query, uint64_t *request);
SW_API sw_status sw_ofp_link_send(sw_ofp_link *link, uint64_t now_ns, sw_text agent, sw_text text,
                                  const char *sender, uint64_t *request);

/* Answers a message: with a `code` of 0 as the agent's reply, else as an error such as 500. Invalid UTF-8 is
 * repaired. Errors: SW_ERR_STATE, SW_ERR_NOT_FOUND, SW_ERR_LIMIT (answer again with less), SW_ERR_NO_MEMORY.
 */
SW_API sw_status sw_ofp_link_reply(sw_ofp_link *link, uint64_t request, int32_t code, sw_text text);

/* Tells the peer that this node is shutting down, where it may be told anything. */
SW_API void sw_ofp_link_say_goodbye(sw_ofp_link *link);

#ifdef __cplusplus
}
#endif

#endif
