/* The other end of a link, made of libsodium and Jansson alone so that it shares no mistake with the library.
 * It checks the HMAC and the signature of each handshake that it hears, and the MAC of each frame. */
#pragma once

#include "tests/unit/ofp/nodes.h"

/* Left zero, it is "mock": a peer of the current dialect that dials in the bootstrap form. */
typedef struct {
    const char *id, *secret;
    const char *identity;  /* its seed is a hash of this, by default of its id */
    const char *recipient; /* in place of the right one */
    bool no_identity, no_ephemeral, joined, bare;
    json_t *claims;    /* members that go into its handshake before that is signed. A null removes one */
    json_t *tampering; /* the same, but afterwards */

    /* These are set for you. */
    sw_ofp_link *link;
    json_t *sent, *heard; /* the first frame each way */
    const char *session_key;
    uint8_t ephemeral[32];
    unsigned last_id;
} mock;

const char *mock_public_key(const char *identity);

/* With a length before it, and unless `key` is NULL a MAC after it. */
sw_text frame_of(sw_text json, const char *key);

/* A handshake, or with the id of one an ack. */
sw_text mock_hello(mock *m, const char *recipient, const char *answering);

/* Each does a handshake over a link that is new, and returns the link's event. */
const sw_ofp_event *mock_dial(mock *m, sw_ofp_link *accepted);
const sw_ofp_event *mock_answer(mock *m, sw_ofp_link *dialled);

/* Dials a node, which must admit it. */
sw_ofp_link *mock_open(mock *m, sw_ofp_node *node);

/* Each sends a frame and returns the link's next event. The last two take the members after the type, in
 * which ' stands for ", and use a fresh id: "m1", "m2"... */
const sw_ofp_event *mock_say(mock *m, sw_text json);
const sw_ofp_event *mock_ask(mock *m, const char *members);
const sw_ofp_event *mock_notify(mock *m, const char *members);

const sw_ofp_event *mock_message(mock *m, const char *agent, const char *text);
const sw_ofp_event *mock_respond(mock *m, const json_t *request, const char *members);

/* The link's next frame, or NULL. */
json_t *mock_hear(mock *m);

/* A ping each way, or only towards the node if the link may send nothing unasked. */
void expect_alive(mock *m);

/* An agent's JSON, with ' for ". */
const char *agent_json(const char *id, const char *name);
