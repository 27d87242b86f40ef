/* LWF v3: frames that are each signed and, unless both sides opt out, encrypted.
 *
 * A node carries messages of any size over datagrams or streams, in Noise sessions (Mode A). A box seals and
 * opens frames that can wait on a disk (Mode B). A switch forwards frames, and has no key. To run a node:
 *
 *     sw_lwf_node_send   each message
 *     sw_lwf_node_recv   each frame that arrives
 *     sw_lwf_node_poll   whenever sw_lwf_node_deadline has come
 *
 * Frames and events come out through your callbacks. docs/lwf-wire.md has the bytes, and examples/lwf_pair.c
 * is a whole program. */
#ifndef SEALWIRE_LWF_H
#define SEALWIRE_LWF_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    SW_LWF_KEY_SIZE = 32, /* of a seed and a pre-shared key */
    SW_LWF_CARD_SIZE = 64,
    SW_LWF_CELL_SIZE = 16,
    SW_LWF_HINT_SIZE = 8,
    SW_LWF_MESSAGE_ID_SIZE = 16,
    SW_LWF_ADDRESS_TEXT = 98, /* with its NUL */

    SW_LWF_HEADER_SIZE = 88,
    SW_LWF_OVERHEAD = 156, /* the header, the signature and the CRC */
    SW_LWF_MAX_FRAME = SW_LWF_OVERHEAD + 65535,
    SW_LWF_CARD_FRAME = SW_LWF_OVERHEAD + SW_LWF_CARD_SIZE,
    SW_LWF_MAX_PIECE = 65490, /* of a message, in each frame of a bundle but the last */
    SW_LWF_MAX_WHOLE = 65495, /* of a message that is all in one frame */
    SW_LWF_MIN_MTU = 256,
    SW_LWF_MAX_MTU = 9000,

    SW_LWF_PORT = 8710,
    SW_LWF_ETHERTYPE = 0x4c57,
};

/* Flags. */
enum {
    SW_LWF_CLEARTEXT = 0x01,
    SW_LWF_RELAY = 0x02,
    SW_LWF_FRAGMENT = 0x04,
    SW_LWF_PRIORITY = 0x08,
    SW_LWF_SESSION_CIPHER = 0x40,
};

/* Types. Any other is treated as DATA is. */
enum {
    SW_LWF_DATA = 0x0001,
    SW_LWF_CARD = 0x5300,
    SW_LWF_HS1 = 0x5301,
    SW_LWF_HS2 = 0x5302,
    SW_LWF_HS3 = 0x5303,
    SW_LWF_HEARTBEAT = 0x5304,
    SW_LWF_CLOSE = 0x5305,
    SW_LWF_ACK = 0x5306,
    SW_LWF_MESSAGE = 0x5310,
    SW_LWF_RECEIPT = 0x5311,
    SW_LWF_BUNDLE = 0x5312,
    SW_LWF_FETCH = 0x5313,
    SW_LWF_SHARED_KEY = 0x5314, /* in a bundle for several recipients. To a node it is not assigned */
};

typedef enum { SW_LWF_MODE_A, SW_LWF_MODE_B, SW_LWF_MODE_CLEAR } sw_lwf_mode;

/* Why a frame was dropped. Later releases add values at the end. */
typedef enum {
    SW_LWF_KEPT,
    SW_LWF_DROP_LENGTH,
    SW_LWF_DROP_VERSION,
    SW_LWF_DROP_FLAGS,
    SW_LWF_DROP_RESERVED,
    SW_LWF_DROP_NONCE,
    SW_LWF_DROP_MODE,
    SW_LWF_DROP_CRC,
    SW_LWF_DROP_NOT_OURS,
    SW_LWF_DROP_UNKNOWN_SENDER,
    SW_LWF_DROP_HINT,
    SW_LWF_DROP_SIGNATURE,
    SW_LWF_DROP_CARD,
    SW_LWF_DROP_CLEARTEXT,
    SW_LWF_DROP_NO_SESSION,
    SW_LWF_DROP_REPLAY,
    SW_LWF_DROP_DECRYPT,
    SW_LWF_DROP_HANDSHAKE,
    SW_LWF_DROP_HANDSHAKE_RATE,
    SW_LWF_DROP_MALFORMED,
    SW_LWF_DROP_INCONSISTENT,
    SW_LWF_DROP_WINDOW,
    SW_LWF_DROP_TOO_MANY,
    SW_LWF_DROP_TOO_LARGE,
    SW_LWF_DROP_UNEXPECTED,
    SW_LWF_DROP_RATE,
    SW_LWF_DROP_NO_ROUTE,
    SW_LWF_DROP_UNROUTED_SOURCE,
    SW_LWF_DROP_BROADCAST,
    SW_LWF_DROP_LOOP,
    SW_LWF_DROP_LOOP_CACHE_FULL,
    SW_LWF_DROP_QUEUE_FULL,
    SW_LWF_DROP_NO_MEMORY,
} sw_lwf_drop;

/* A word such as "crc", or NULL past the last reason. */
SW_API const char *sw_lwf_drop_name(sw_lwf_drop drop);

/* ---- Identities ---- */

/* Someone's two public keys, and the names that follow from them. Grant trust by the card alone. */
typedef struct {
    uint8_t card[SW_LWF_CARD_SIZE], cell[SW_LWF_CELL_SIZE], hint[SW_LWF_HINT_SIZE];
} sw_lwf_id;

/* A seed is 32 random bytes. Use it for nothing but LWF. */
SW_API void sw_lwf_id_from_seed(const uint8_t seed[SW_LWF_KEY_SIZE], sw_lwf_id *id);
SW_API void sw_lwf_id_format(const sw_lwf_id *id, char address[SW_LWF_ADDRESS_TEXT]);

/* It checks the spelling; a key of small order is refused wherever it is used.
 * Errors: SW_ERR_MALFORMED, SW_ERR_AUTH (it is mistyped). */
SW_API sw_status sw_lwf_id_parse(sw_text address, sw_lwf_id *id);

/* In `interface`, with a number of your choice in the other bits, this marks a stream such as TCP. A stream
 * carries frames of up to SW_LWF_MAX_FRAME in order, and loses none. */
#define SW_LWF_STREAM UINT32_C(0x80000000)

/* Where a frame comes from or goes: on a stream or on Ethernet if `interface` is not 0, else over UDP. Zero
 * what does not apply. */
typedef struct {
    sw_endpoint udp;
    uint8_t mac[6]; /* all ones while it is unknown */
    uint32_t interface;
} sw_lwf_neighbour;

typedef struct {
    size_t size; /* you set this to sizeof(sw_lwf_contact) */
    sw_lwf_id id;
    uint8_t psk[SW_LWF_KEY_SIZE]; /* for Mode B; zeros if there is none */
    bool keyed_kdf;               /* for Mode A: keyed BLAKE2b in place of HMAC. Both sides must agree */
    /* For sending: */
    sw_lwf_neighbour neighbour;           /* the first hop */
    bool relayed;                         /* that hop only forwards */
    uint8_t relay_hint[SW_LWF_HINT_SIZE]; /* of the contact's relay, or zeros */
} sw_lwf_contact;

/* ---- Frames ---- */

typedef struct {
    uint8_t flags;
    uint16_t type;
    uint8_t source[SW_LWF_CELL_SIZE], destination[SW_LWF_CELL_SIZE];
    uint8_t source_hint[SW_LWF_HINT_SIZE], destination_hint[SW_LWF_HINT_SIZE];
    uint32_t seq, payload_len;
    uint8_t nonce[24];
    sw_lwf_mode mode; /* what the flags say */
} sw_lwf_header;

/* The length of the frame that starts with `header`, or 0 if no frame can start so. */
SW_API size_t sw_lwf_frame_length(const uint8_t header[SW_LWF_HEADER_SIZE]);

/* Checks all that needs no key, and the CRC last. It fills `header` whenever there is one to read. */
SW_API sw_lwf_drop sw_lwf_frame_read(sw_text frame, sw_lwf_header *header);

/* These two take a frame that has passed sw_lwf_frame_read. The first checks that `sender` signed it. The
 * second checks a CARD against the key inside it, and tells whose that is. */
SW_API sw_lwf_drop sw_lwf_frame_verify(sw_text frame, const sw_lwf_id *sender);
SW_API sw_lwf_drop sw_lwf_frame_card(sw_text frame, sw_lwf_id *sender);

/* ---- Messages ---- */

/* What each frame of a message says about the whole. */
typedef struct {
    uint16_t type; /* MESSAGE, RECEIPT, BUNDLE or FETCH */
    uint8_t id[SW_LWF_MESSAGE_ID_SIZE];
    uint64_t created; /* in seconds since 1970 */
} sw_lwf_message;

/* Gives a message a random id, and the date. */
SW_API sw_lwf_message sw_lwf_message_make(sw_time time, uint16_t type);

/* The stream of a MESSAGE is a byte of length, a name, and the content. An empty name means text. */
SW_API bool sw_lwf_name_is_valid(sw_text name);

/* Start from { 0 }. */
typedef struct {
    char name[256];
    bool complete;
    uint16_t wanted, taken;
} sw_lwf_name;

/* Takes what belongs to the name off the front of the stream's next piece. Errors: SW_ERR_MALFORMED. */
SW_API sw_status sw_lwf_name_take(sw_lwf_name *name, sw_text *piece);

typedef struct {
    sw_lwf_message message;
    uint32_t index;
    bool last;
    sw_text data;
} sw_lwf_piece;

/* ---- Bundles: a CARD frame, then the Mode B frames of one message in order ---- */

/* The keys between us and one contact. A box keeps nothing from one frame to the next, so threads with a box
 * each can share the frames of a bundle among them. */
typedef struct sw_lwf_box sw_lwf_box;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY, SW_ERR_AUTH (the contact's key is of small order). */
SW_API sw_status sw_lwf_box_new(const uint8_t seed[SW_LWF_KEY_SIZE], const sw_lwf_contact *contact,
                                sw_lwf_box **box);
SW_API void sw_lwf_box_free(sw_lwf_box *box); /* Wipes every key. Accepts NULL. */

SW_API void sw_lwf_box_card(sw_lwf_box *box, uint8_t frame[SW_LWF_CARD_FRAME]);

/* Errors: SW_ERR_ARGUMENT (the piece is empty and not the last, or is not of a MESSAGE, a RECEIPT or a whole
 * SHARED_KEY), SW_ERR_LIMIT (it fits no frame), SW_ERR_NO_SPACE. */
SW_API sw_status sw_lwf_box_seal(sw_lwf_box *box, const sw_lwf_piece *piece, uint8_t *frame, size_t capacity,
                                 size_t *len);

/* Decrypts in place, and `piece` borrows `frame`. */
SW_API sw_lwf_drop sw_lwf_box_open(sw_lwf_box *box, uint8_t *frame, size_t len, sw_lwf_piece *piece);

/* Holds the pieces of a bundle to their order. Start from { 0 }. A bundle that ends before `whole` is cut. */
typedef struct {
    sw_lwf_message message;
    uint64_t pieces;
    bool whole;
} sw_lwf_order;

SW_API bool sw_lwf_order_next(sw_lwf_order *order, const sw_lwf_piece *piece);

/* ---- The ledger: which messages were delivered in the last 30 days ---- */

typedef struct sw_lwf_ledger sw_lwf_ledger;

enum { SW_LWF_RECORD_SIZE = 40 };

/* `saved` is empty, or what sw_lwf_ledger_saved gave followed by the records added since. A `capacity` of 0
 * means 1,000,000. Errors: SW_ERR_UNSUPPORTED (a newer release saved it), SW_ERR_TRUNCATED, SW_ERR_NO_MEMORY.
 */
SW_API sw_status sw_lwf_ledger_new(sw_text saved, size_t capacity, sw_lwf_ledger **ledger);
SW_API void sw_lwf_ledger_free(sw_lwf_ledger *ledger); /* Accepts NULL. */

/* Tells whether a message may be delivered, and if so writes its record. Errors: SW_ERR_REPLAY, SW_ERR_BUSY
 * (the ledger is full), and outside Mode A SW_ERR_TOO_OLD and SW_ERR_CLOCK (it is over an hour ahead). */
SW_API sw_status sw_lwf_ledger_check(const sw_lwf_ledger *ledger, sw_time time,
                                     const uint8_t sender[SW_LWF_CELL_SIZE], const sw_lwf_message *message,
                                     sw_lwf_mode mode, uint8_t record[SW_LWF_RECORD_SIZE]);

/* Errors: SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_ledger_add(sw_lwf_ledger *ledger, const uint8_t record[SW_LWF_RECORD_SIZE]);

/* Forgets what has run out, and tells whether anything had. It takes time in proportion to the size. */
SW_API bool sw_lwf_ledger_prune(sw_lwf_ledger *ledger, sw_time time);

/* Valid until the ledger changes. */
SW_API sw_text sw_lwf_ledger_saved(const sw_lwf_ledger *ledger);

/* ---- Nodes ---- */

typedef struct sw_lwf_node sw_lwf_node;

/* Later releases may add kinds, which you can ignore. */
typedef enum {
    SW_LWF_SESSION_UP,
    SW_LWF_SESSION_MOVED, /* to another neighbour */
    SW_LWF_SESSION_DOWN,
    SW_LWF_NO_ANSWER, /* to our handshake */
    SW_LWF_STRANGER,  /* a card was refused */
    SW_LWF_DATAGRAM,  /* of type DATA, or one that is not assigned */
    SW_LWF_RECEIVED,  /* a message, on a node that has no store */
    SW_LWF_FINISHED,  /* what sw_lwf_node_send began */
} sw_lwf_event_kind;

/* It and all that it points to last for one call. Later releases add members at the end. */
typedef struct {
    sw_lwf_event_kind kind;
    const sw_lwf_id *peer;
    bool verified;              /* the peer is a contact, and not a stranger let in by `accept_any` */
    uint64_t session;           /* a number that is never used again, or 0 */
    sw_lwf_neighbour neighbour; /* of the session */
    sw_lwf_mode mode;
    sw_lwf_message message; /* of a datagram, only the type */
    sw_text data;
    /* FINISHED. In Mode A, SW_OK means that the peer has committed the message; otherwise only that it has
     * all been sent. Else SW_ERR_REFUSED, SW_ERR_BUSY (try later), SW_ERR_TIMEOUT, SW_ERR_STATE (the session
     * that you named has ended), SW_ERR_VIOLATION, SW_ERR_LIMIT, SW_ERR_AUTH, or what your `read` returned.
     */
    sw_status status;
    void *source;
} sw_lwf_event;

/* These are also the status in an ACK. */
typedef enum { SW_LWF_GO_ON, SW_LWF_COMMITTED, SW_LWF_REFUSED, SW_LWF_TRY_LATER } sw_lwf_verdict;

/* Where messages go, a piece at a time and in order. Refusing replays is the store's job: see the ledger.
 * `begin` answers COMMITTED for a message that it already has. If it answers GO_ON, `release` follows in the
 * end, whether or not `commit` came first. `write` answers GO_ON or refuses, and `commit` anything
 * but GO_ON. A store that never answers GO_ON needs only `begin`. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lwf_store) */
    sw_lwf_verdict (*begin)(void *context, const sw_lwf_event *arrival, void **draft);
    sw_lwf_verdict (*write)(void *draft, sw_text data);
    sw_lwf_verdict (*commit)(void *draft);
    void (*release)(void *draft);
    /* May be NULL. It is called after `begin`, and tells how many bytes of the stream the draft already has
     * from an earlier one. `write` then goes on from there. */
    uint64_t (*resume)(void *draft);
} sw_lwf_store;

/* A callback may call sw_lwf_node_send, and nothing else on its node. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lwf_options) */
    uint8_t seed[SW_LWF_KEY_SIZE];
    void *context;
    void (*transmit)(void *context, const sw_lwf_neighbour *to, sw_text frame);
    void (*notify)(void *context, const sw_lwf_event *event);
    /* The contact with this CellID, or NULL. Without this, only those whom we dial are known. */
    const sw_lwf_contact *(*find)(void *context, const uint8_t cell[SW_LWF_CELL_SIZE]);
    /* Without one, messages of up to 16 MiB are gathered in memory, and so is the ledger. */
    const sw_lwf_store *store;
    bool accept_any; /* let strangers in by their CARD frames */
    bool cleartext;  /* send and accept DATA and MESSAGE frames that are only signed */
    bool dial_only;  /* answer no handshake */
    /* For each of these, 0 means the default. */
    uint32_t mtu;          /* 1,350: the largest frame that we send, except on a stream */
    uint32_t max_sessions; /* 8; at most 4,096 */
    uint64_t max_message;  /* 1 GiB of content */
    /* May be NULL. It must call `job` for each index below `count`, on any threads, and return when all are
     * done. The node then signs and verifies several frames at once. */
    void (*run_parallel)(void *context, void (*job)(void *jobs, size_t index), void *jobs, size_t count);
} sw_lwf_options;

/* Copies the options, but `store` must last. Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_node_new(const sw_lwf_options *options, sw_lwf_node **node);

/* Releases every draft and wipes every key, with no event and no frame. Accepts NULL. */
SW_API void sw_lwf_node_free(sw_lwf_node *node);

/* Feeds one frame, which is decrypted in place. A drop needs nothing from you but counting. */
SW_API sw_lwf_drop sw_lwf_node_recv(sw_lwf_node *node, sw_time time, const sw_lwf_neighbour *from,
                                    uint8_t *frame, size_t len);

typedef struct {
    sw_lwf_neighbour from;
    uint8_t *frame;
    size_t len;
    sw_lwf_drop drop; /* the result */
} sw_lwf_input;

/* The same for several in turn, whose signatures `run_parallel` checks together. */
SW_API void sw_lwf_node_recv_many(sw_lwf_node *node, sw_time time, sw_lwf_input *inputs, size_t count);

/* Call it when a stream has closed. Its sessions and handshakes end, and so do the messages to contacts on
 * it, with SW_ERR_STATE. */
SW_API void sw_lwf_node_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link);

/* The `now_ns` at which sw_lwf_node_poll next has work, or UINT64_MAX. Any other call may bring it forward.
 */
SW_API uint64_t sw_lwf_node_deadline(const sw_lwf_node *node);
SW_API void sw_lwf_node_poll(sw_lwf_node *node, sw_time time);

/* Starts a handshake, unless one with this contact is under way. SESSION_UP or NO_ANSWER follows. The new
 * session replaces any that we dialled before. Errors: SW_ERR_ARGUMENT, SW_ERR_BUSY, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_node_dial(sw_lwf_node *node, sw_time time, const sw_lwf_contact *contact);

/* Sends CLOSE and wipes the session's keys; with 0, every session's. */
SW_API void sw_lwf_node_close(sw_lwf_node *node, uint64_t session);

typedef struct {
    size_t size; /* you set this to sizeof(sw_lwf_send_options) */
    /* One of these two. To a contact, Mode A dials whenever it needs to. */
    const sw_lwf_contact *to;
    uint64_t session;
    sw_lwf_mode mode; /* outside Mode A, nothing is acknowledged or sent again */
    bool priority;
    sw_lwf_message message;
    /* The stream: `data`, which must last until FINISHED, and then whatever `read` gives, if it is set. That
     * fills `out` unless the stream ends. It goes back 256 fragments at most, unless the peer restarts.
     */
    sw_text data;
    sw_status (*read)(void *source, uint64_t offset, uint8_t *out, size_t capacity, size_t *len);
    void *source;
} sw_lwf_send_options;

/* Queues a message for sw_lwf_node_poll. Errors: SW_ERR_ARGUMENT, SW_ERR_FORBIDDEN (cleartext without the
 * option), SW_ERR_NOT_FOUND (no such session), SW_ERR_BUSY (8,192 are queued), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_node_send(sw_lwf_node *node, const sw_lwf_send_options *options);

/* Sends `data` at once in one frame of `message.type`, which is DATA or not assigned. Mode A needs a session.
 * Errors: the first three above, SW_ERR_LIMIT (it does not fit the MTU), SW_ERR_AUTH, SW_ERR_EXHAUSTED. */
SW_API sw_status sw_lwf_node_send_datagram(sw_lwf_node *node, sw_time time,
                                           const sw_lwf_send_options *options);

/* The first is of those open now. Later releases add values at the end. */
typedef enum { SW_LWF_SESSIONS, SW_LWF_HANDSHAKES, SW_LWF_EVICTIONS, SW_LWF_RESENDS } sw_lwf_counter;

SW_API uint64_t sw_lwf_node_counter(const sw_lwf_node *node, sw_lwf_counter counter);

/* ---- Switches ---- */

typedef struct sw_lwf_switch sw_lwf_switch;

typedef struct {
    size_t size;          /* you set this to sizeof(sw_lwf_switch_options) */
    const uint8_t *local; /* the CellID of the node behind it, or NULL */
    bool forward;
    uint32_t max_rate; /* frames a second from each neighbour; 0 means 100,000 */
} sw_lwf_switch_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_switch_new(const sw_lwf_switch_options *options, sw_lwf_switch **sw);
SW_API void sw_lwf_switch_free(sw_lwf_switch *sw); /* Accepts NULL. */

/* `name` is a CellID, a hint, or empty for the default route. Of several routes for one name the newest is
 * used, and frames may come from any. `tag` is yours, for removing it.
 * Errors: SW_ERR_ARGUMENT, SW_ERR_LIMIT (there are 16,384), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lwf_switch_add_route(sw_lwf_switch *sw, uint64_t tag, sw_text name,
                                         const sw_lwf_neighbour *to);
SW_API void sw_lwf_switch_remove_routes(sw_lwf_switch *sw, uint64_t tag);

/* These two copy a frame into a queue: one that arrived, and one of the local node's. On Ethernet, bytes
 * after the frame are ignored. */
SW_API sw_lwf_drop sw_lwf_switch_recv(sw_lwf_switch *sw, uint64_t now_ns, const sw_lwf_neighbour *from,
                                      bool unicast, sw_text frame);
SW_API sw_lwf_drop sw_lwf_switch_send(sw_lwf_switch *sw, const sw_lwf_neighbour *to, sw_text frame);

typedef enum { SW_LWF_TO_NODE, SW_LWF_TO_NEIGHBOUR } sw_lwf_direction;

/* For a frame from a stream, which has its own flow control: it checks the frame and tells where it goes,
 * with no queue and no limit on the rate. `to` is set for SW_LWF_TO_NEIGHBOUR. */
SW_API sw_lwf_drop sw_lwf_switch_route(sw_lwf_switch *sw, uint64_t now_ns, const sw_lwf_neighbour *from,
                                       sw_text frame, sw_lwf_direction *direction, sw_lwf_neighbour *to);

/* Takes the next frame that way, four of PRIORITY to each other one, or returns NULL. `neighbour` is where it
 * came from, or where it goes. It lasts until the next frame is queued. */
SW_API uint8_t *sw_lwf_switch_take(sw_lwf_switch *sw, sw_lwf_direction direction, sw_lwf_neighbour *neighbour,
                                   size_t *len);

SW_API uint64_t sw_lwf_switch_forwarded(const sw_lwf_switch *sw);

#ifdef __cplusplus
}
#endif

#endif
