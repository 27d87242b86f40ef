/* The Lewes Protocol: a client opens a session with a gateway whose key it knows, and pays a ticket for a
 * WireGuard tunnel or for a place in a mixnet. It has two wires. Wire 1 is that of Nym's release 2026.2, and
 * is the default. Wire 2 is that of Nym's nodes from 1.27.0 on, and of the nym-lp crate.
 *
 * Make a node for your identity, and a link for each connection. Feed the link each packet that arrives, and
 * send the reply that it gives. On UDP a packet stands alone. On TCP, with wire 1, it follows its length as
 * 32 big-endian bits. With wire 2 a reply is sent as it is, and a sealed packet follows its length as 32
 * little-endian bits. A node and its links serve one thread at a time. examples/lewes_pair.c and
 * examples/lewes_wire2.c are whole programs.
 *
 * Below: nodes, links, KCP, tickets, and the requests and answers that a session carries. */
#ifndef SEALWIRE_LEWES_H
#define SEALWIRE_LEWES_H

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
    SW_LEWES_OVERHEAD = 52,     /* what sealing adds; on wire 2 it is a little less */
    SW_LEWES_FRAME_HEADER = 16, /* on wire 2 data starts with this many bytes: zeros, for data of your own */
};

/* The Ed25519 key of a seed, and the X25519 key that goes with an Ed25519 key.
 * Errors: SW_ERR_MALFORMED (it is no key, or one of small order). */
SW_API void sw_lewes_public_key(const uint8_t seed[SW_LEWES_KEY_SIZE], uint8_t key[SW_LEWES_KEY_SIZE]);
SW_API sw_status sw_lewes_sphinx_key(const uint8_t key[SW_LEWES_KEY_SIZE],
                                     uint8_t sphinx_key[SW_LEWES_KEY_SIZE]);

/* Public keys as Nym writes them. Errors: SW_ERR_MALFORMED. */
SW_API void sw_lewes_key_format(const uint8_t key[SW_LEWES_KEY_SIZE], char text[SW_LEWES_KEY_TEXT]);
SW_API sw_status sw_lewes_key_parse(sw_text text, uint8_t key[SW_LEWES_KEY_SIZE]);

/* On wire 1 Nym's software speaks only the first, which is not post-quantum. Wire 2 has only the second:
 * Nym's Classic McEliece is left out. */
typedef enum { SW_LEWES_X25519 = 1, SW_LEWES_MLKEM768 = 2, SW_LEWES_XWING = 4 } sw_lewes_kem;

/* ---- Nodes ---- */

typedef struct sw_lewes_node sw_lewes_node;

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_options) */
    /* Of the Ed25519 identity. A client's travels in the clear on wire 1, so give each session a new one. */
    uint8_t seed[SW_LEWES_KEY_SIZE];
    /* The rest is for a gateway, and 0 means the default. */
    unsigned kems;           /* those on offer, joined with |; all three */
    const uint8_t *kem_seed; /* 32 bytes for static KEM keys, which clients can pin; new keys each time */
    bool open_data_port;     /* take datagrams from sessions that were not admitted */
    /* 30 s between a client's clock and ours, rounded up to seconds. UINT32_MAX sets no bound, but PSQ still
     * refuses a clock that is an hour behind. */
    uint32_t clock_tolerance_ms;
    uint32_t handshake_timeout_ms; /* 90 s from the first packet */
    uint32_t session_timeout_ms;   /* 24 h from the last packet */
    uint32_t grace_ms;             /* 60 s in which the keys from before a rekey still open */
    uint32_t max_handshakes;       /* 4,096 under way. Then an old one of an address with more gives way. */
    uint32_t max_handshakes_per_address; /* 64, for an IPv4 address or an IPv6 /64 */
    uint32_t max_sessions; /* 65,536. Then the idlest with no link gives way; an admitted one goes last. */
    /* Serve wire 2 as well, whatever `kems` says. It needs a kem_seed, whose ML-KEM-768 key it uses. The
     * gateway's X25519 key is the sw_lewes_sphinx_key of its identity. */
    bool wire2;
    bool fresh_wire1_keys; /* keep the static key for wire 2, and make new ones each time on wire 1 */
} sw_lewes_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY, SW_ERR_NO_PROVIDER. */
SW_API sw_status sw_lewes_node_new(const sw_lewes_options *options, sw_lewes_node **node);

/* Free its links first. Wipes the keys. Accepts NULL. */
SW_API void sw_lewes_node_free(sw_lewes_node *node);

/* The BLAKE3 of a static KEM key. Errors: SW_ERR_STATE (there is no kem_seed), SW_ERR_UNSUPPORTED. */
SW_API sw_status sw_lewes_node_pin(const sw_lewes_node *node, sw_lewes_kem kem,
                                   uint8_t pin[SW_LEWES_KEY_SIZE]);

/* Wipes what has outlived its time. Call it now and then: it visits every session. */
SW_API void sw_lewes_node_sweep(sw_lewes_node *node, uint64_t now_ns);

/* Later releases add values at the end. */
typedef enum {
    SW_LEWES_PENDING_HANDSHAKES, /* these two are of a gateway, now */
    SW_LEWES_SESSIONS,
    SW_LEWES_HANDSHAKES_REMOVED, /* so far, for age or for room */
    SW_LEWES_SESSIONS_REMOVED,
    SW_LEWES_OLD_KEYS_REMOVED, /* once a rekey's grace_ms had passed */
} sw_lewes_counter;

SW_API uint64_t sw_lewes_node_counter(const sw_lewes_node *node, sw_lewes_counter counter);

/* ---- Links ---- */

typedef struct sw_lewes_link sw_lewes_link;

/* Later releases may add members at its end. */
typedef struct {
    /* Ed25519, proved by the handshake. On wire 2 a gateway has the client's X25519 key here, which the first
     * data proves, and a client has the gateway_key that it gave. */
    uint8_t peer_key[SW_LEWES_KEY_SIZE];
    sw_lewes_kem kem;
    uint8_t pin[SW_LEWES_KEY_SIZE]; /* the BLAKE3 of the gateway's KEM key */
    uint32_t index, rekeys;
    bool admitted;
    unsigned wire;
} sw_lewes_session;

/* Later releases may add kinds, which you can ignore. */
typedef enum {
    SW_LEWES_NOTHING,
    SW_LEWES_HELLO,     /* a handshake has passed each of these four steps; wire 2 has the second and last */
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
    sw_lewes_kem kem;   /* 0: X-Wing, or on wire 2 ML-KEM-768. There is no falling back. */
    const uint8_t *pin; /* NULL, or the BLAKE3 that the gateway's KEM key must have */
    bool forwarded;     /* its packets go through another gateway, so it cannot rekey */
    /* For wire 2 alone. Each is NULL, for the X25519 key that goes with the Ed25519 one, or 32 bytes. */
    const uint8_t *gateway_x25519; /* as a node of Nym's publishes it; gateway_key then plays no part */
    const uint8_t *x25519_secret;  /* ours */
    unsigned wire;                 /* 0 means 1 */
} sw_lewes_dial_options;

/* A client's link. The event's reply is its first packet. An open session of wire 1 can move to a new
 * connection. Errors: SW_ERR_ARGUMENT, SW_ERR_MALFORMED (the gateway's key is no key, or is ours),
 * SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_link_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                                    sw_lewes_event *event, sw_lewes_link **link);

/* A gateway's link, for one connection. It starts a session, or carries on with one whose packet it opens.
 * Errors: SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_link_accept(sw_lewes_node *node, const sw_endpoint *remote, sw_lewes_link **link);

/* A handshake ends with its link, while a gateway's open session stays in the node: on wire 2, only one that
 * was admitted. Accepts NULL. */
SW_API void sw_lewes_link_free(sw_lewes_link *link);

/* Finds the next packet in what has arrived on TCP, on either wire. Drop all up to its end, once it is fed.
 * Errors: SW_ERR_TRUNCATED (read more), SW_ERR_LIMIT (its length is out of range: close the connection). */
SW_API sw_status sw_lewes_link_find(const sw_lewes_link *link, sw_text stream, sw_text *packet);

/* 1 or 2. A gateway's link learns it from the first packet. */
SW_API unsigned sw_lewes_link_wire(const sw_lewes_link *link);

/* The size of the handshake message that a link of wire 2 awaits. Else 0. */
SW_API size_t sw_lewes_link_awaited(const sw_lewes_link *link);

/* Feeds one packet, which is opened in place. An error ends a handshake, and changes nothing in an open
 * session: drop the packet on UDP, and close the connection on TCP. Data may be lost or reordered.
 *
 * Errors, with the names that the protocol's document gives them:
 *   SW_ERR_AUTH         NOISE_DECRYPT_ERROR; also a bad signature, or a KEM key that is not the pinned one
 *   SW_ERR_VIOLATION    NOISE_PROTOCOL_ERROR: a packet that does not fit the state
 *   SW_ERR_REPLAY       REPLAY_DUPLICATE; also a handshake that is replayed under a static KEM key
 *   SW_ERR_TOO_OLD      REPLAY_OUT_OF_WINDOW: 1,024 packets or more behind
 *   SW_ERR_CLOCK        TIMESTAMP_TOO_OLD
 *   SW_ERR_FUTURE       TIMESTAMP_FUTURE
 *   SW_ERR_UNSUPPORTED  the gateway does not offer this KEM
 *   SW_ERR_NOT_FOUND    no session has this index
 *   SW_ERR_FORBIDDEN    the link belongs to another index
 *   SW_ERR_COLLISION    four indexes in a row, a rekey's new index or wire 2's one index were in use
 *   SW_ERR_BUSY         a gateway is at a limit; a client was sent a Busy packet
 *   SW_ERR_TIMEOUT      a gateway's handshake or session has outlived its time
 *   SW_ERR_MALFORMED, SW_ERR_REFUSED, SW_ERR_EXHAUSTED, SW_ERR_STATE, SW_ERR_NO_MEMORY, SW_ERR_NO_PROVIDER */
SW_API sw_status sw_lewes_link_recv(sw_lewes_link *link, sw_time time, uint8_t *packet, size_t len,
                                    sw_lewes_event *event);

/* The same for a gateway's data port, where only data passes, and there is never a reply. SW_ERR_FORBIDDEN
 * means that the session was not admitted, and SW_ERR_LIMIT that the datagram is too long. */
SW_API sw_status sw_lewes_node_recv(sw_lewes_node *node, uint64_t now_ns, uint8_t *datagram, size_t len,
                                    sw_lewes_event *event);

/* Writes a packet into data.len + SW_LEWES_OVERHEAD bytes, for TCP or UDP. It must not overlap the data.
 * Errors: SW_ERR_STATE (not open), SW_ERR_LIMIT, SW_ERR_NO_SPACE, SW_ERR_EXHAUSTED (dial again). */
SW_API sw_status sw_lewes_link_seal(sw_lewes_link *link, sw_text data, uint8_t *packet, size_t capacity,
                                    size_t *len);

/* Starts a subsession, from either side, while data goes on. Its three packets must all arrive: if the
 * connection breaks first, dial again. It is no new KEM exchange. Nym's software repeats its own nonces from
 * the second rekey on, so rekey with it once at most.
 * Errors: SW_ERR_STATE (not open, or one is under way), SW_ERR_FORBIDDEN (forwarded), SW_ERR_EXHAUSTED,
 * SW_ERR_UNSUPPORTED (wire 2). */
SW_API sw_status sw_lewes_link_rekey(sw_lewes_link *link, sw_lewes_event *event);

/* NULL unless it is open. It lasts until the node or a link is next used. */
SW_API const sw_lewes_session *sw_lewes_link_session(const sw_lewes_link *link);

/* Lets the link's session use the data port, once it has paid. Errors: SW_ERR_STATE. */
SW_API sw_status sw_lewes_link_admit(sw_lewes_link *link);

/* ---- KCP ----
 * Whole messages, once each and in order, over a path that loses and reorders. It authenticates nothing, so
 * carry it inside a session. It never gives up by itself. examples/lewes_kcp.c is a whole program. */

typedef struct sw_lewes_kcp sw_lewes_kcp;

/* 0 means what Nym's software does, and the document's value is in brackets. Both ends need the same conv,
 * short_header, mtu and receive_window. Each way, an end holds twice receive_window segments at most. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_kcp_options) */
    /* The first four bytes of each segment, little-endian. Nym's packet router takes a conv for another
     * protocol if its low byte is 6 to 8 and its next is 0 to 2. */
    uint32_t conv;
    bool short_header;       /* 25 bytes (24) */
    uint16_t mtu;            /* the header and 1,376 bytes (1,400) */
    uint16_t send_window;    /* 32 segments in flight (128) */
    uint16_t receive_window; /* 128 segments (128). A message may fill it, or 256 with a short header. */
    uint16_t interval_ms;    /* 100, between flushes */
    uint16_t min_rto_ms;     /* 3,000 (100), and at most 60,000. If you set it, a resend is stamped anew. */
    uint16_t fast_resend;    /* resend once this many later segments were acknowledged; never (2) */
} sw_lewes_kcp_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_kcp_new(uint64_t now_ns, const sw_lewes_kcp_options *options, sw_lewes_kcp **kcp);

/* Accepts NULL. */
SW_API void sw_lewes_kcp_free(sw_lewes_kcp *kcp);

/* Queues a copy of a message. An empty one is not sent.
 * Errors: SW_ERR_LIMIT (it can never fit), SW_ERR_BUSY (it will, once more is acknowledged),
 * SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_kcp_send(sw_lewes_kcp *kcp, sw_text message);

/* How many segments of your messages the other end has yet to acknowledge. */
SW_API size_t sw_lewes_kcp_pending(const sw_lewes_kcp *kcp);

/* Takes the next message, or sets *len to 0. While messages are left waiting, the other end is held back.
 * Errors: SW_ERR_NO_SPACE (*len is the size, and the message stays). */
SW_API sw_status sw_lewes_kcp_take(sw_lewes_kcp *kcp, uint8_t *message, size_t capacity, size_t *len);

/* Feeds one datagram of whole segments. Drop it on an error, which changes nothing.
 * Errors: SW_ERR_TRUNCATED, SW_ERR_MALFORMED, SW_ERR_NOT_FOUND (another conv), SW_ERR_LIMIT (the other end
 * has a larger mtu or window), SW_ERR_VIOLATION (it acknowledges what was never sent). */
SW_API sw_status sw_lewes_kcp_recv(sw_lewes_kcp *kcp, uint64_t now_ns, sw_text datagram);

/* Writes the next datagram to send, or sets *len to 0. Call it until then, after recv and at the deadline.
 * Errors: SW_ERR_NO_SPACE (the capacity is below the mtu). */
SW_API sw_status sw_lewes_kcp_poll(sw_lewes_kcp *kcp, uint64_t now_ns, uint8_t *datagram, size_t capacity,
                                   size_t *len);

/* When polling next has work, or UINT64_MAX. Sending and receiving change it. */
SW_API uint64_t sw_lewes_kcp_deadline(const sw_lewes_kcp *kcp);

/* ---- Tickets: Nym's compact e-cash ----
 * An authority blindly signs a book of 50 tickets, good on the 7 days that end with its expiry day. A gateway
 * checks a ticket with the authority's public key, and cannot tell which book it came from. A day is the Unix
 * seconds of its midnight UTC, from 1970-01-02 to 2106-02-07. A ticket is passed in its wire form, which is
 * the credential of a registration. These calls draw the system's random numbers. No handle changes once it
 * is made, so any number of threads may share one. examples/lewes_tickets.c is a whole program. */

enum {
    SW_LEWES_BOOK_TICKETS = 50,
    SW_LEWES_BOOK_DAYS = 7,
    SW_LEWES_DAY = 86400,
    SW_LEWES_MAX_TICKET = 1278, /* of those that we write, in either form */
    SW_LEWES_NULLIFIER_SIZE = 48,
    SW_LEWES_PAY_INFO_SIZE = 72,
    SW_LEWES_USER_KEY_SIZE = 48,
    SW_LEWES_PEM_TEXT = 2048, /* room for any key, with the NUL */
    SW_LEWES_ORDER_SIZE = 450,
    SW_LEWES_ORDER_SECRET_SIZE = 182,
    SW_LEWES_ANSWER_SIZE = 5568,
    SW_LEWES_BOOK_SIZE = 5638,
};

typedef enum {
    SW_LEWES_MIXNET_ENTRY,
    SW_LEWES_MIXNET_EXIT,
    SW_LEWES_WIREGUARD_ENTRY,
    SW_LEWES_WIREGUARD_EXIT,
} sw_lewes_ticket_type;

/* The bytes of traffic that one ticket buys, or 0 if there is no such type. */
SW_API uint64_t sw_lewes_ticket_value(sw_lewes_ticket_type type);

/* An authority's public key, prepared for use. */
typedef struct sw_lewes_verifier sw_lewes_verifier;

/* Reads the first ECASH VERIFICATION KEY in `pem`.
 * Errors: SW_ERR_NOT_FOUND (there is none), SW_ERR_MALFORMED, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_verifier_new(sw_text pem, sw_lewes_verifier **verifier);
SW_API void sw_lewes_verifier_format(const sw_lewes_verifier *verifier, char pem[SW_LEWES_PEM_TEXT]);

/* Accepts NULL. */
SW_API void sw_lewes_verifier_free(sw_lewes_verifier *verifier);

/* To take a ticket: read it, check its terms, verify it, and store its nullifier, atomically and durably. One
 * whose nullifier is already there is spent. Keep it for SW_LEWES_BOOK_DAYS + 1 from the ticket's day, since
 * a book is still taken for 30 s after its last midnight. */

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_ticket_info) */
    sw_lewes_ticket_type type;
    uint32_t day;
    uint64_t epoch; /* chooses the authority's key. Nothing signs it */
    uint8_t nullifier[SW_LEWES_NULLIFIER_SIZE];
    uint8_t pay_info[SW_LEWES_PAY_INFO_SIZE];
} sw_lewes_ticket_info;

/* Reads what a ticket claims, with no work on the curve.
 * Errors: SW_ERR_MALFORMED, SW_ERR_UNSUPPORTED (it is not one ticket of a known type), SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_ticket_read(sw_text ticket, sw_lewes_ticket_info *info);

/* Whether it is made out to this gateway, and for now. Errors, in this order: SW_ERR_EXPIRED (its day is not
 * today, nor within 30 s of it), SW_ERR_FORBIDDEN (it names another gateway), SW_ERR_CLOCK (it was made more
 * than 30 s from now). */
SW_API sw_status sw_lewes_ticket_check_terms(const sw_lewes_ticket_info *info, uint64_t unix_ns,
                                             const uint8_t gateway_key[SW_LEWES_KEY_SIZE]);

/* Checks the proof and the three signatures, which takes milliseconds. `compatible` admits tickets of Nym's
 * 2026.2 wallet, which do not prove that they are among the 50 of their book.
 * Errors: those of sw_lewes_ticket_read, SW_ERR_FORBIDDEN (it needs `compatible`), SW_ERR_AUTH (it is
 * invalid), SW_ERR_EXPIRED (its book is not good on its day). */
SW_API sw_status sw_lewes_ticket_verify(const sw_lewes_verifier *verifier, sw_text ticket, bool compatible);

/* From two verified tickets with one nullifier, finds the user key of the order that bought them.
 * Errors: SW_ERR_MALFORMED, SW_ERR_NOT_FOUND (they are different tickets), SW_ERR_REPLAY (they are one
 * payment sent twice, which names nobody). */
SW_API sw_status sw_lewes_ticket_identify(sw_text first, sw_text second,
                                          uint8_t user_key[SW_LEWES_USER_KEY_SIZE]);

/* To and from the form in which Nym stores and exports a ticket. Neither adds more than 16 bytes.
 * Errors: SW_ERR_MALFORMED, SW_ERR_NO_SPACE. */
SW_API sw_status sw_lewes_ticket_export(sw_text ticket, uint8_t *stored, size_t capacity, size_t *len);
SW_API sw_status sw_lewes_ticket_import(sw_text stored, uint8_t *ticket, size_t capacity, size_t *len);

/* Whom a ticket pays, and when. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_payee) */
    uint8_t gateway_key[SW_LEWES_KEY_SIZE];
    uint64_t unix_ns;
    uint64_t epoch;
} sw_lewes_payee;

/* For a mock gateway: a ticket of no worth with a nullifier of its own, and the check that each point and
 * number of one is well formed. Errors: SW_ERR_ARGUMENT; those of sw_lewes_ticket_read. */
SW_API sw_status sw_lewes_ticket_mock(sw_lewes_ticket_type type, const sw_lewes_payee *payee,
                                      uint8_t ticket[SW_LEWES_MAX_TICKET], size_t *len);
SW_API sw_status sw_lewes_ticket_check_form(sw_text ticket);

/* To buy a book: the wallet makes an order, the authority answers it, and the wallet opens the answer.
 *
 *   order   Nym's withdrawal request (397 bytes), the user key, the expiry day (4, big-endian), the type (1)
 *   answer  the blinded signature, the 50 index signatures and the 7 date signatures, of 96 bytes each
 *
 * An order's secret and a book are for the wallet to store, in private. Each starts with a version byte, and
 * a newer one is refused with SW_ERR_UNSUPPORTED. */

/* Each order has a user key of its own. Errors: SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_order_make(sw_lewes_ticket_type type, uint32_t expiry_day,
                                     uint8_t order[SW_LEWES_ORDER_SIZE],
                                     uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE]);

typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_order_info) */
    sw_lewes_ticket_type type;
    uint32_t expiry_day;
    uint8_t user_key[SW_LEWES_USER_KEY_SIZE];
} sw_lewes_order_info;

/* What an order asks for. Whether to grant it is for you to decide.
 * Errors: SW_ERR_MALFORMED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_order_read(const uint8_t order[SW_LEWES_ORDER_SIZE], sw_lewes_order_info *info);

typedef struct sw_lewes_authority sw_lewes_authority;

/* With a new key, or with the first ECASH SECRET KEY in `pem`.
 * Errors: SW_ERR_NO_MEMORY; those of sw_lewes_verifier_new. */
SW_API sw_status sw_lewes_authority_generate(sw_lewes_authority **authority);
SW_API sw_status sw_lewes_authority_new(sw_text pem, sw_lewes_authority **authority);

/* The secret key. Wipe it after use. */
SW_API void sw_lewes_authority_format(const sw_lewes_authority *authority, char pem[SW_LEWES_PEM_TEXT]);

/* It belongs to the authority. */
SW_API const sw_lewes_verifier *sw_lewes_authority_verifier(const sw_lewes_authority *authority);

/* Wipes the key. Accepts NULL. */
SW_API void sw_lewes_authority_free(sw_lewes_authority *authority);

/* An order always gets the same answer, so answering twice gives away no second book. `group` is NULL, or for
 * one signer among several their combined key. Errors: SW_ERR_MALFORMED, SW_ERR_AUTH. */
SW_API sw_status sw_lewes_authority_issue(const sw_lewes_authority *authority, const sw_lewes_verifier *group,
                                          const uint8_t order[SW_LEWES_ORDER_SIZE],
                                          uint8_t answer[SW_LEWES_ANSWER_SIZE]);

/* One signer's part in a threshold authority. A lone authority is signer 1 of 1. */
typedef struct {
    uint32_t signer; /* from 1 */
    const sw_lewes_verifier *verifier;
    const uint8_t *answer; /* unused by sw_lewes_verifier_combine */
} sw_lewes_share;

/* The key of a group, from enough of its signers. Too few give a wrong key, which only a comparison shows.
 * Errors: SW_ERR_ARGUMENT (no share, a signer 0 or twice, keys of unlike sizes), SW_ERR_MALFORMED (the keys
 * cancel out), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_verifier_combine(const sw_lewes_share *shares, size_t count,
                                           sw_lewes_verifier **group);

/* Unblinds and combines the answers, and checks every signature under `verifier`.
 * Errors: SW_ERR_NOT_FOUND (an answer is to another order), SW_ERR_AUTH (one is damaged or forged),
 * SW_ERR_MALFORMED (the secret), SW_ERR_UNSUPPORTED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_book_open(const sw_lewes_verifier *verifier,
                                    const uint8_t secret[SW_LEWES_ORDER_SECRET_SIZE],
                                    const sw_lewes_share *shares, size_t count,
                                    uint8_t book[SW_LEWES_BOOK_SIZE]);

/* Makes ticket number `index`, from 0. Record durably that the index is used before the ticket leaves, and
 * retry with the very same bytes: TWO TICKETS OF ONE INDEX GIVE AWAY THE ORDER'S USER KEY.
 * Errors: SW_ERR_EXHAUSTED (there is no such index), SW_ERR_EXPIRED (the book is not good on that day),
 * SW_ERR_MALFORMED, SW_ERR_UNSUPPORTED, SW_ERR_ARGUMENT. */
SW_API sw_status sw_lewes_book_spend(const sw_lewes_verifier *verifier,
                                     const uint8_t book[SW_LEWES_BOOK_SIZE], unsigned index,
                                     const sw_lewes_payee *payee, uint8_t ticket[SW_LEWES_MAX_TICKET],
                                     size_t *len);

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
    /* Of wire 2 alone. */
    uint8_t psk[SW_LEWES_KEY_SIZE]; /* WireGuard's preshared key: a secret */
    uint32_t answer_size;           /* to forward: sw_lewes_link_awaited, of the link to the exit */
    bool wants_balance; /* our own addition, so ask only a gateway that is built on this library */
} sw_lewes_request;

SW_API sw_status sw_lewes_request_write(const sw_lewes_request *request, uint8_t *out, size_t capacity,
                                        size_t *len);
SW_API sw_status sw_lewes_request_read(sw_text data, sw_lewes_request *request);

/* What a gateway checks of a registration before its ticket. Errors: SW_ERR_CLOCK and SW_ERR_FUTURE (by more
 * than 30 s), SW_ERR_FORBIDDEN (a mixnet key that is not the session's). */
SW_API sw_status sw_lewes_request_check(const sw_lewes_request *request, sw_time time,
                                        const sw_lewes_session *session);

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
     *   SW_ERR_UNPAID      on wire 2: send a ticket. It is no refusal, and has no text
     *   SW_ERR_REFUSED     any other text, which is all in `cause` */
    sw_status status;
    sw_text cause;   /* more about a refusal, in UTF-8; may be empty */
    int64_t balance; /* all of the client's bytes; 0 in a refusal */
    /* The rest is for SW_OK. */
    sw_lewes_mode mode;
    uint8_t key[SW_LEWES_KEY_SIZE];        /* the gateway's: WireGuard for dVPN, Ed25519 for the mixnet */
    uint8_t sphinx_key[SW_LEWES_KEY_SIZE]; /* mixnet */
    sw_endpoint endpoint;                  /* dVPN. For 0.0.0.0 or ::, use the address that you dialled. */
    uint8_t ipv4[4], ipv6[16];             /* dVPN: the client's, inside the tunnel */
    /* Of wire 2 alone. */
    sw_text packet;   /* the exit's answer, without its length, if the mode is SW_LEWES_FORWARD */
    bool has_balance; /* `balance` and `expires` travel only with this. Set it only if the request asked. */
    uint32_t expires; /* in Unix seconds */
} sw_lewes_response;

SW_API sw_status sw_lewes_response_write(const sw_lewes_response *response, uint8_t *out, size_t capacity,
                                         size_t *len);
SW_API sw_status sw_lewes_response_read(sw_text data, sw_lewes_response *response);

/* The same four for wire 2, where a registration takes two steps. The first request has no ticket: it names
 * the mode, and `wireguard_key` and `psk` or else the mixnet `key`. It is granted, refused, or answered with
 * SW_ERR_UNPAID. The second holds only the ticket and its type, and is read with the mode SW_LEWES_DVPN. An
 * answer has no sphinx_key, and of the endpoint only the port.
 *
 * To forward, give the exit's address, not its key, and the bytes just as they would go on TCP. */
SW_API sw_status sw_lewes_wire2_request_write(const sw_lewes_request *request, uint8_t *out, size_t capacity,
                                              size_t *len);
SW_API sw_status sw_lewes_wire2_request_read(sw_text data, sw_lewes_request *request);
SW_API sw_status sw_lewes_wire2_response_write(const sw_lewes_response *response, uint8_t *out,
                                               size_t capacity, size_t *len);
SW_API sw_status sw_lewes_wire2_response_read(sw_text data, sw_lewes_response *response);

/* What a client sends on UDP, on wire 2 after a frame header of zeros. The packet is opaque, but must have
 * one of the mixnet's sizes. Nothing here vets the next hop. */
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
