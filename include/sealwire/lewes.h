/* The Lewes Protocol, as Nym's release 2026.2 speaks it: a client opens a session with a gateway whose
 * Ed25519 key it knows, and pays a ticket for a WireGuard tunnel or for a place in a mixnet.
 *
 * Make a node for your identity, and a link for each connection. Feed the link each packet that arrives, and
 * send the reply that it gives. On TCP a packet follows its length, as 32 big-endian bits; on UDP it stands
 * alone. A node and its links serve one thread at a time. examples/lewes_pair.c is a whole program. */
#ifndef SEALWIRE_LEWES_H
#define SEALWIRE_LEWES_H

#include <sealwire/lewes_tickets.h>
#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    SW_LEWES_CONTROL_PORT = 41264, /* TCP */
    SW_LEWES_DATA_PORT = 51264,    /* UDP, from client to gateway */
    SW_LEWES_KEY_SIZE = 32,        /* of a seed, a public key and a digest */
    SW_LEWES_KEY_TEXT = 45,        /* of a key in base58, with the NUL */
    SW_LEWES_MAX_PACKET = 65536,
    SW_LEWES_MAX_DATAGRAM = 4096,
    SW_LEWES_MAX_REPLY = 1400,
    SW_LEWES_OVERHEAD = 52, /* what sealing adds */
};

/* The Ed25519 key of a seed, and the X25519 key that goes with an Ed25519 key.
 * Errors: SW_ERR_MALFORMED (it is no key, or one of small order). */
SW_API void sw_lewes_public_key(uint8_t key[SW_LEWES_KEY_SIZE], const uint8_t seed[SW_LEWES_KEY_SIZE]);
SW_API sw_status sw_lewes_sphinx_key(uint8_t sphinx_key[SW_LEWES_KEY_SIZE],
                                     const uint8_t key[SW_LEWES_KEY_SIZE]);

/* Public keys as Nym writes them. Errors: SW_ERR_MALFORMED. */
SW_API void sw_lewes_key_format(char text[SW_LEWES_KEY_TEXT], const uint8_t key[SW_LEWES_KEY_SIZE]);
SW_API sw_status sw_lewes_key_parse(uint8_t key[SW_LEWES_KEY_SIZE], sw_text text);

/* Nym's software speaks only the first, which is not post-quantum. */
typedef enum { SW_LEWES_X25519 = 1, SW_LEWES_MLKEM768 = 2, SW_LEWES_XWING = 4 } sw_lewes_kem;

/* ---- Nodes ---- */

typedef struct sw_lewes_node sw_lewes_node;

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_options) */
    uint8_t
        seed[SW_LEWES_KEY_SIZE]; /* A client's key travels in the clear, so give each session a new one. */
    /* The rest is for a gateway, and 0 means the default. */
    unsigned kems;           /* those on offer, joined with |; all three */
    const uint8_t *kem_seed; /* 32 bytes for static KEM keys, which clients can pin; new keys each time */
    bool open_data_port;     /* take datagrams from sessions that were not admitted */
    uint32_t tolerance_secs; /* 30, between a client's clock and ours */
    uint32_t handshake_secs; /* 90, from the first packet */
    uint32_t session_secs;   /* 86,400, from the last packet */
    uint32_t demoted_secs;   /* 60, for which the keys from before a rekey still open */
    uint32_t max_handshakes; /* 4,096 under way */
    uint32_t max_handshakes_per_address; /* 64, for an IPv4 address or an IPv6 /64 */
    uint32_t max_sessions; /* 65,536. Then the idlest with no link gives way; an admitted one goes last. */
} sw_lewes_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_node_new(const sw_lewes_options *options, sw_lewes_node **node);

/* Free its links first. Wipes the keys. Accepts NULL. */
SW_API void sw_lewes_node_free(sw_lewes_node *node);

/* The BLAKE3 of a static KEM key. Errors: SW_ERR_STATE (there is no kem_seed), SW_ERR_UNSUPPORTED. */
SW_API sw_status sw_lewes_node_pin(const sw_lewes_node *node, sw_lewes_kem kem,
                                   uint8_t pin[SW_LEWES_KEY_SIZE]);

/* Wipes what has outlived its time. Call it now and then: it visits every session. */
SW_API void sw_lewes_node_sweep(sw_lewes_node *node, uint64_t now_ns);

typedef struct {
    uint64_t handshakes, sessions;                                  /* now */
    uint64_t handshakes_removed, sessions_removed, demoted_removed; /* so far, for age or for room */
} sw_lewes_counts;

/* It belongs to the node, and follows it. Later releases may add members at its end. */
SW_API const sw_lewes_counts *sw_lewes_node_counts(const sw_lewes_node *node);

/* ---- Links ---- */

typedef struct sw_lewes_link sw_lewes_link;

/* Later releases may add members at its end. */
typedef struct {
    uint8_t peer_key[SW_LEWES_KEY_SIZE]; /* Ed25519, proved by the handshake */
    sw_lewes_kem kem;
    uint8_t pin[SW_LEWES_KEY_SIZE]; /* the BLAKE3 of the gateway's KEM key */
    uint32_t index, rekeys;
    bool admitted;
} sw_lewes_session;

typedef enum {
    SW_LEWES_NOTHING,
    SW_LEWES_HELLO,     /* a handshake has passed each of these four steps */
    SW_LEWES_KEM_KEY,   /* KKT */
    SW_LEWES_PSK,       /* PSQ, and the Noise message that travels with it */
    SW_LEWES_OPENED,    /* you can now seal */
    SW_LEWES_COLLISION, /* the index was in use, and the client tries another */
    SW_LEWES_DATA,
    SW_LEWES_REKEYING, /* the other side has begun a rekey, and the reply agrees */
    SW_LEWES_REKEYED,  /* With Nym's gateway, send the reply and then move to a new connection. */
} sw_lewes_event_kind;

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_event) */
    sw_lewes_event_kind kind;
    sw_text data;                    /* within the packet */
    const sw_lewes_session *session; /* if it is open; it lasts until the node or a link is next used */
    size_t reply_len;                /* if not 0, send the reply, even after an error */
    uint8_t reply[SW_LEWES_MAX_REPLY];
} sw_lewes_event;

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_dial_options) */
    uint8_t gateway_key[SW_LEWES_KEY_SIZE];
    sw_lewes_kem kem;   /* 0: X-Wing. There is no falling back. */
    const uint8_t *pin; /* NULL, or the BLAKE3 that the gateway's KEM key must have */
    bool forwarded;     /* its packets go through another gateway, so it cannot rekey */
} sw_lewes_dial_options;

/* A client's link. The event's reply is its first packet. Once open, it can move to a new connection.
 * Errors: SW_ERR_ARGUMENT, SW_ERR_MALFORMED (the gateway's key is no key, or is ours), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                               sw_lewes_link **link, sw_lewes_event *event);

/* A gateway's link, for one connection. It starts a session, or carries on with one whose packet it opens.
 * Errors: SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_accept(sw_lewes_node *node, const sw_endpoint *remote, sw_lewes_link **link);

/* A handshake ends with its link, while a gateway's open session stays in the node. Accepts NULL. */
SW_API void sw_lewes_link_free(sw_lewes_link *link);

/* Feeds one packet, which is opened in place. An error ends a handshake, and changes nothing in an open
 * session: drop the packet on UDP, and close the connection on TCP. Data may be lost or reordered.
 *
 * Errors, with the names that the protocol's document gives them:
 *   SW_ERR_AUTH         NOISE_DECRYPT_ERROR; also a bad signature, or a KEM key that is not the pinned one
 *   SW_ERR_VIOLATION    NOISE_PROTOCOL_ERROR: a packet that does not fit the state
 *   SW_ERR_REPLAY       REPLAY_DUPLICATE
 *   SW_ERR_TOO_OLD      REPLAY_OUT_OF_WINDOW: 1,024 packets or more behind
 *   SW_ERR_CLOCK        TIMESTAMP_TOO_OLD
 *   SW_ERR_FUTURE       TIMESTAMP_FUTURE
 *   SW_ERR_UNSUPPORTED  the gateway does not offer this KEM
 *   SW_ERR_NOT_FOUND    no session has this index
 *   SW_ERR_FORBIDDEN    the link belongs to another index
 *   SW_ERR_COLLISION    four indexes in a row, or a rekey's new index, were in use
 *   SW_ERR_BUSY         the gateway is at a limit
 *   SW_ERR_TIMEOUT      the handshake or session has outlived its time
 *   SW_ERR_MALFORMED, SW_ERR_REFUSED, SW_ERR_EXHAUSTED, SW_ERR_STATE, SW_ERR_NO_MEMORY */
SW_API sw_status sw_lewes_link_recv(sw_lewes_link *link, sw_time time, uint8_t *packet, size_t len,
                                    sw_lewes_event *event);

/* The same for a gateway's data port, where only data passes, and there is never a reply. SW_ERR_FORBIDDEN
 * means that the session was not admitted, and SW_ERR_LIMIT that the datagram is too long. */
SW_API sw_status sw_lewes_node_recv(sw_lewes_node *node, uint64_t now_ns, uint8_t *datagram, size_t len,
                                    sw_lewes_event *event);

/* Writes a packet of data.len + SW_LEWES_OVERHEAD bytes, for TCP or UDP. It must not overlap the data.
 * Errors: SW_ERR_STATE (not open), SW_ERR_LIMIT, SW_ERR_NO_SPACE, SW_ERR_EXHAUSTED (dial again). */
SW_API sw_status sw_lewes_link_seal(sw_lewes_link *link, sw_text data, uint8_t *packet, size_t capacity,
                                    size_t *len);

/* Starts a subsession, from either side, while data goes on. Its three packets must all arrive: if the
 * connection breaks first, dial again. It is no new KEM exchange. Nym's software repeats its own nonces from
 * the second rekey on, so rekey with it once at most.
 * Errors: SW_ERR_STATE (not open, or one is under way), SW_ERR_FORBIDDEN (forwarded), SW_ERR_EXHAUSTED. */
SW_API sw_status sw_lewes_link_rekey(sw_lewes_link *link, sw_lewes_event *event);

/* NULL unless it is open. It lasts until the node or a link is next used. */
SW_API const sw_lewes_session *sw_lewes_link_session(const sw_lewes_link *link);

/* Lets the link's session use the data port, once it has paid. Errors: SW_ERR_STATE. */
SW_API sw_status sw_lewes_link_admit(sw_lewes_link *link);

/* ---- What a session carries ----
 * Readers borrow from their input, and fail with SW_ERR_MALFORMED. Writers fail with SW_ERR_NO_SPACE, or with
 * SW_ERR_ARGUMENT for a value that the wire cannot hold. */

typedef enum { SW_LEWES_DVPN, SW_LEWES_MIXNET, SW_LEWES_FORWARD } sw_lewes_mode;

/* What a client sends on TCP. A forwarded packet is answered by the exit's one packet, bare. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_request) */
    sw_lewes_mode mode;
    uint8_t key[SW_LEWES_KEY_SIZE];        /* Ed25519: a mixnet client's, or the exit's when forwarding */
    uint8_t sphinx_key[SW_LEWES_KEY_SIZE]; /* a mixnet client's */
    sw_endpoint address;                   /* the exit's; or the client's IP address, which means nothing */
    sw_text packet;                        /* to forward */
    /* Of both kinds of registration. */
    uint8_t wireguard_key[SW_LEWES_KEY_SIZE];
    sw_text ticket; /* in wire form. Reading finds its end, and does not look at its points. */
    sw_lewes_ticket_type ticket_type;
    uint64_t unix_secs;
} sw_lewes_request;

SW_API sw_status sw_lewes_request_write(const sw_lewes_request *request, uint8_t *out, size_t capacity,
                                        size_t *len);
SW_API sw_status sw_lewes_request_read(sw_text data, sw_lewes_request *request);

/* What a gateway checks of a registration before its ticket. Errors: SW_ERR_CLOCK and SW_ERR_FUTURE (by more
 * than 30 s), SW_ERR_FORBIDDEN (a mixnet key that is not the session's). */
SW_API sw_status sw_lewes_request_check(const sw_lewes_request *request, const sw_lewes_session *session,
                                        sw_time time);

/* What makes a retry harmless. It covers the mode, the keys and the ticket, but not the time. Store it with
 * the answer, and give that answer again to a request with the same digest, before checking its ticket. */
SW_API void sw_lewes_request_digest(const sw_lewes_request *request, uint8_t digest[SW_LEWES_KEY_SIZE]);

/* How long a client waits before its nth retry, from 1, with jitter. */
SW_API uint32_t sw_lewes_retry_ms(unsigned retry);

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_response) */
    /* SW_OK, or one of these, which travel as text:
     *   SW_ERR_AUTH        CREDENTIAL_INVALID
     *   SW_ERR_EXPIRED     CREDENTIAL_EXPIRED
     *   SW_ERR_SPENT       CREDENTIAL_SPENT
     *   SW_ERR_NO_BALANCE  INSUFFICIENT_BANDWIDTH: the ticket does not buy what was asked for
     *   SW_ERR_NO_TUNNEL   WIREGUARD_FAILED
     *   SW_ERR_CLOCK       the request's time; SW_ERR_FUTURE is written as this too
     *   SW_ERR_FORBIDDEN   the mixnet key
     *   SW_ERR_REPLAY      the mixnet client is already registered
     *   SW_ERR_BUSY        the gateway could not take the ticket now; send it again
     *   SW_ERR_REFUSED     any other text, which is all in `cause` */
    sw_status status;
    sw_text cause;   /* more about a refusal, in UTF-8; may be empty */
    int64_t balance; /* all of the client's bytes */
    /* The rest is for SW_OK. */
    sw_lewes_mode mode;
    uint8_t key[SW_LEWES_KEY_SIZE];        /* the gateway's: WireGuard for dVPN, Ed25519 for the mixnet */
    uint8_t sphinx_key[SW_LEWES_KEY_SIZE]; /* mixnet */
    sw_endpoint endpoint;                  /* dVPN. For 0.0.0.0 or ::, use the address that you dialled. */
    uint8_t ipv4[4], ipv6[16];             /* dVPN: the client's, inside the tunnel */
} sw_lewes_response;

SW_API sw_status sw_lewes_response_write(const sw_lewes_response *response, uint8_t *out, size_t capacity,
                                         size_t *len);
SW_API sw_status sw_lewes_response_read(sw_text data, sw_lewes_response *response);

/* What a client sends on UDP. The packet is opaque, but must have one of the mixnet's sizes. Nothing here
 * vets the next hop. */
typedef struct {
    size_t size;      /* you set this to sizeof(sw_lewes_mix) */
    bool outfox;      /* or else Sphinx */
    uint8_t rotation; /* of the key: 0 unknown, 1 odd, 2 even */
    sw_endpoint next_hop;
    sw_text packet;
} sw_lewes_mix;

SW_API sw_status sw_lewes_mix_write(const sw_lewes_mix *mix, uint8_t *out, size_t capacity, size_t *len);
SW_API sw_status sw_lewes_mix_read(sw_text data, sw_lewes_mix *mix);

#ifdef __cplusplus
}
#endif

#endif
