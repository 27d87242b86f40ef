/* The inside of a link. link.c hands each frame to handshake.c until it is open, and then to serve.c if the
 * peer started it or request.c if we did. Those write with frames.c and report with events.c. */
#pragma once

#include "core/queue.h"
#include "crypto/base64.h"
#include "crypto/random.h"
#include "ofp/node.h"

enum {
    SW_OFP_MAC_SIZE = 64, /* hex digits; so is a session key, and it keys the MAC as that text */
    SW_OFP_MAX_HELLO = 65536,
    SW_OFP_ID_PREFIX = 24, /* of the 36 characters of our ids; the rest count */
};

typedef struct {
    uint64_t number, deadline;
    sw_ofp_kind kind;
    bool lists_all; /* a discovery of "" */
} sw_ofp_request;

/* A message that an agent has yet to answer. */
typedef struct {
    uint64_t number;
    sw_buffer id;
} sw_ofp_debt;

/* What our handshake or ack offers and signs, in base64. */
typedef struct {
    char ephemeral[SW_OFP_KEY_TEXT], signature[SW_BASE64_SIZE(SW_SIGNATURE_SIZE)];
} sw_ofp_proof;

/* The arithmetic for the handshake that is waiting in a link's input, if that was done ahead. */
typedef struct {
    bool tried;
    bool done; /* its signature holds, and so do the two below */
    uint8_t shared[SW_CURVE_KEY_SIZE];
    sw_ofp_proof proof;
} sw_ofp_prepared;

struct sw_ofp_link {
    sw_ofp_node *node;
    LIST_ENTRY(sw_ofp_link) siblings;
    enum { OFP_GREETING, OFP_OPEN, OFP_CLOSED } state;
    bool dialled;
    unsigned dialects;
    bool bare;
    bool confirmed, parting;
    bool superseded; /* its id has since been taken by another key */
    size_t queued_bytes;
    bool silent; /* the peer may take any frame for the reply that it awaits */
    sw_buffer address, wanted_id;
    char id_prefix[SW_UUID_SIZE], nonce[SW_UUID_SIZE];
    uint8_t ephemeral[SW_CURVE_KEY_SIZE];
    sw_ofp_prepared prepared;
    char session_key[SW_OFP_MAC_SIZE + 1];
    size_t agents_told;      /* how many fitted into our handshake */
    sw_ofp_agents withdrawn; /* since we wrote it; their ids alone */
    sw_ofp_entry *entry;
    sw_queue in, out;
    uint64_t frame_deadline;
    uint64_t last_number;
    sw_buffer requests, debts; /* arrays, oldest first */
    sw_seen ids;
    sw_ofp_message message; /* which `event` borrows */
    sw_ofp_event event;
};

/* events.c. The first three fill link->event and return it. */
const sw_ofp_event *sw_ofp_emit(sw_ofp_link *link, sw_ofp_event event);
const sw_ofp_event *sw_ofp_drop(sw_ofp_link *link, sw_ofp_reason reason, sw_text text);
const sw_ofp_event *sw_ofp_close(sw_ofp_link *link, sw_ofp_reason reason, sw_text text);

/* Notes a frame that only the peer can have made. */
void sw_ofp_confirm(sw_ofp_link *link);
void sw_ofp_part(sw_ofp_link *link);  /* notes its goodbye */
void sw_ofp_leave(sw_ofp_link *link); /* closes it with no event */

/* frames.c. Both depend on the link's state. */
size_t sw_ofp_mac_size(const sw_ofp_link *link);
size_t sw_ofp_max_frame(const sw_ofp_link *link);

/* Errors: SW_ERR_LIMIT, SW_ERR_NO_MEMORY. */
sw_status sw_ofp_write(sw_ofp_link *link, const sw_ofp_message *message);
sw_status sw_ofp_write_error(sw_ofp_link *link, sw_text id, int32_t code, sw_text text);

/* Lower-case hex of HMAC-SHA256, and a check of one in constant time. */
void sw_ofp_mac(char mac[SW_OFP_MAC_SIZE + 1], sw_text key, sw_text data);
bool sw_ofp_mac_matches(sw_text mac, sw_text key, sw_text data);

/* Each of these takes link->message. */
const sw_ofp_event *sw_ofp_take_hello(sw_ofp_link *link, uint64_t now);
const sw_ofp_event *sw_ofp_take_unasked(sw_ofp_link *link, uint64_t now);
const sw_ofp_event *sw_ofp_take_response(sw_ofp_link *link);

sw_status sw_ofp_write_hello(sw_ofp_link *link);

/* request.c */
void sw_ofp_catch_up(sw_ofp_link *link); /* tells the peer what our handshake did not */
const sw_ofp_event *sw_ofp_expire_request(sw_ofp_link *link, uint64_t now);
uint64_t sw_ofp_request_deadline(const sw_ofp_link *link);

static inline bool sw_ofp_id_is_ours(const sw_ofp_link *link, sw_text id)
{
    return id.len >= SW_OFP_ID_PREFIX && memcmp(id.at, link->id_prefix, SW_OFP_ID_PREFIX) == 0;
}
