/* The inside of a node. node.c sorts frames; handshake.c makes sessions and session.c keeps them; assembly.c
 * receives messages and transfer.c sends them. output.c, beneath them all, calls the caller. */
#pragma once

#include "core/replay.h"
#include "crypto/noise.h"
#include "lwf/message.h"

enum {
    SW_LWF_REPLAY_WIDTH = 2048,
    SW_LWF_HALF_OPEN = 128,
    SW_LWF_HALF_OPEN_PER_PEER = 64,
    SW_LWF_REPLY_RATE = 64, /* to one peer's handshakes, in a second */
    SW_LWF_STRANGERS = 64,
    SW_LWF_ASSEMBLIES = 256,
    SW_LWF_ASSEMBLIES_PER_PEER = 64,
    SW_LWF_BATCH = 16, /* frames that are signed or verified together */
    SW_LWF_OUTCOMES = 256,
};

typedef struct {
    sw_lwf_contact contact;
    bool verified;
} sw_lwf_peer;

typedef struct {
    uint64_t number;  /* 0: not in the table */
    sw_lwf_peer peer; /* whose neighbour changes when it roams */
    bool initiator;
    bool wide; /* the whole path is a stream */
    uint8_t id[16], hs3[SW_LWF_HS3_SIZE];
    sw_lwf_key_pair keys;
    uint64_t counter;
    sw_replay_slot window[SW_REPLAY_SLOTS(SW_LWF_REPLAY_WIDTH)];
    uint64_t born_at, sent_at, heard_at, renew_at, last_use;
    uint64_t round_trip; /* of the handshake, or 0 */
} sw_lwf_session;

/* A session in the making, on either side. */
typedef struct sw_lwf_handshake {
    struct sw_lwf_handshake *next; /* among those that we dialled */
    sw_lwf_session session;
    sw_noise noise;
    uint16_t type; /* of the message that we sent last; 0: this entry is free */
    uint8_t message[SW_LWF_HS2_SIZE];
    uint64_t tries, started_at;
} sw_lwf_handshake;

typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    uint64_t free_at[SW_LWF_REPLY_RATE], last_use;
    size_t oldest;
} sw_lwf_reply_budget;

typedef struct {
    sw_lwf_id id;
    uint64_t last_use; /* 0: free */
} sw_lwf_stranger;

/* How a message ended, for the fragments of it that are still on their way. */
typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    sw_lwf_message message;
    sw_lwf_mode mode;
    sw_lwf_verdict verdict;
    uint64_t session, next, until;
} sw_lwf_outcome;

/* A frame that is being made, or waits for its signature. */
typedef struct {
    sw_lwf_neighbour to;
    size_t len;
    uint8_t frame[SW_LWF_MAX_FRAME];
} sw_lwf_output;

typedef struct sw_lwf_assembly sw_lwf_assembly;
typedef struct sw_lwf_transfer sw_lwf_transfer;

struct sw_lwf_node {
    sw_lwf_options options;
    sw_lwf_store store;
    sw_lwf_self self;
    sw_time time;
    uint64_t wake_at;
    uint64_t uses; /* orders the least recently used, however coarse the clock */

    sw_lwf_session *sessions;
    sw_lwf_handshake *dials, half_open[SW_LWF_HALF_OPEN];
    sw_lwf_reply_budget budgets[SW_LWF_STRANGERS];
    sw_lwf_stranger strangers[SW_LWF_STRANGERS];
    struct {
        uint8_t cell[SW_LWF_CELL_SIZE], psk[SW_LWF_KEY_SIZE];
        sw_lwf_key_pair keys;
        bool set;
    } stored; /* the last Mode B keys, which cost as much as a signature */

    sw_lwf_assembly *assemblies[SW_LWF_ASSEMBLIES];
    size_t held_bytes;
    sw_lwf_outcome outcomes[SW_LWF_OUTCOMES];
    size_t next_outcome;
    sw_lwf_ledger *ledger; /* without a store */
    uint64_t prune_at;

    sw_lwf_transfer *transfers;
    size_t transfer_count;

    uint64_t counts[SW_LWF_RESENDS + 1];
    sw_lwf_output *outputs; /* SW_LWF_BATCH of them with run_parallel, else one */
    size_t output_count;
    bool batching;
};

/* A frame that is for us, and signed by `peer`. */
typedef struct {
    sw_lwf_header header;
    uint8_t *frame;
    const sw_lwf_neighbour *from;
    sw_lwf_peer peer;
    sw_lwf_session *session; /* in Mode A */
    sw_text plaintext;
} sw_lwf_arrival;

/* The one being made. */
static inline uint8_t *sw_lwf_next_frame(sw_lwf_node *node)
{
    return node->outputs[node->output_count].frame;
}

static inline uint8_t *sw_lwf_payload(sw_lwf_node *node)
{
    return sw_lwf_next_frame(node) + SW_LWF_HEADER_SIZE;
}

/* Whether it is time. If not, the node will wake when it is. */
static inline bool sw_lwf_due(sw_lwf_node *node, uint64_t at)
{
    if (at > node->time.now_ns)
        node->wake_at = SW_MIN(node->wake_at, at);
    return at <= node->time.now_ns;
}

static inline bool sw_lwf_session_is_with(const sw_lwf_session *session, const uint8_t *cell)
{
    return sw_lwf_same_cell(session->peer.contact.id.cell, cell);
}

static inline uint32_t sw_lwf_session_tag(const sw_lwf_session *session)
{
    return (uint32_t)sw_load_be(session->id, 4);
}

static inline bool sw_lwf_session_matches(const sw_lwf_session *session, const sw_lwf_header *header)
{
    return sw_lwf_session_tag(session) == sw_lwf_tag(header) &&
           sw_lwf_session_is_with(session, header->source);
}

/* ---- output.c ---- */

sw_lwf_event sw_lwf_event_about(sw_lwf_event_kind kind, const sw_lwf_peer *peer, uint64_t session);
void sw_lwf_notify(sw_lwf_node *node, const sw_lwf_event *event);

/* Calls `job` for each index, in parallel if the caller offers that. */
void sw_lwf_run_jobs(sw_lwf_node *node, void (*job)(void *jobs, size_t index), void *jobs, size_t count);

/* Seals and transmits the `len` bytes at sw_lwf_payload: at once, or while `batching` by the next flush. */
void sw_lwf_emit(sw_lwf_node *node, const sw_lwf_contact *to, const sw_lwf_header *header, const uint8_t *key,
                 size_t len);

void sw_lwf_flush(sw_lwf_node *node);

/* NULL if the contact's key is of small order. */
const sw_lwf_key_pair *sw_lwf_node_stored_keys(sw_lwf_node *node, const sw_lwf_contact *contact);

/* ---- session.c; each look-up may give NULL ---- */

sw_lwf_session *sw_lwf_session_by_number(sw_lwf_node *node, uint64_t number);
sw_lwf_session *sw_lwf_session_by_header(sw_lwf_node *node, const sw_lwf_header *header);
sw_lwf_session *sw_lwf_session_dialled(sw_lwf_node *node, const uint8_t *cell);
sw_lwf_handshake *sw_lwf_dial_to(sw_lwf_node *node, const uint8_t *cell);
void sw_lwf_dial_forget(sw_lwf_node *node, sw_lwf_handshake *dial);

/* Copies a finished handshake into the table. */
sw_lwf_session *sw_lwf_session_install(sw_lwf_node *node, const sw_lwf_session *finished);
void sw_lwf_session_end(sw_lwf_node *node, sw_lwf_session *session);

/* Numbers the frame, and emits it. False if the key has no nonce left. */
bool sw_lwf_session_emit(sw_lwf_node *node, sw_lwf_session *session, sw_lwf_header *header, size_t len);

/* The same for HEARTBEAT, CLOSE and ACK. */
void sw_lwf_session_signal(sw_lwf_node *node, sw_lwf_session *session, uint16_t type, size_t len);

/* Decrypts a Mode A frame, and sets its session and plaintext. */
sw_lwf_drop sw_lwf_session_open(sw_lwf_node *node, sw_lwf_arrival *arrival);
void sw_lwf_sessions_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link);
void sw_lwf_sessions_poll(sw_lwf_node *node);

/* ---- handshake.c ---- */

/* Sets up Noise for session.peer and session.initiator. */
void sw_lwf_handshake_start(sw_lwf_handshake *handshake, const sw_lwf_self *self, const uint8_t *ephemeral);
sw_status sw_lwf_dial(sw_lwf_node *node, const sw_lwf_contact *contact);
sw_lwf_drop sw_lwf_handshake_receive(sw_lwf_node *node, const sw_lwf_arrival *arrival);

/* `on_failure` hears of each dial that gets no answer. */
void sw_lwf_handshakes_poll(sw_lwf_node *node, void (*on_failure)(sw_lwf_node *node, const uint8_t *cell));
void sw_lwf_dials_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link);

/* ---- assembly.c ---- */

sw_lwf_drop sw_lwf_assembly_receive(sw_lwf_node *node, const sw_lwf_arrival *arrival);
void sw_lwf_assemblies_poll(sw_lwf_node *node);
void sw_lwf_assemblies_release(sw_lwf_node *node);

/* Its context is the node. */
extern const sw_lwf_store sw_lwf_memory_store;

/* ---- transfer.c ---- */

sw_lwf_drop sw_lwf_transfer_receive_ack(sw_lwf_node *node, const sw_lwf_arrival *arrival);

/* Fails those to `cell` that have never been acknowledged. */
void sw_lwf_transfers_unanswered(sw_lwf_node *node, const uint8_t *cell);
void sw_lwf_transfers_link_down(sw_lwf_node *node, const sw_lwf_neighbour *link);
void sw_lwf_transfers_poll(sw_lwf_node *node);
void sw_lwf_transfers_release(sw_lwf_node *node);
