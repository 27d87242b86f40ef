/* Nodes, a clock and JSON values that last until the end of a test. */
#pragma once

#include "ofp/link.h"
#include "tests/unit/support/vectors.h"

/* A TEST that starts at time 0, and afterwards frees its nodes, their links, and what it gave to keep(). */
#define NODE_TEST(name)                                                                                      \
    static void name##_body(void);                                                                           \
    TEST(name)                                                                                               \
    {                                                                                                        \
        nodes_reset();                                                                                       \
        name##_body();                                                                                       \
        nodes_reset();                                                                                       \
    }                                                                                                        \
    static void name##_body(void)

#define SECRET "example-secret"

extern uint64_t test_now;
extern bool prepare_ahead; /* next_event calls sw_ofp_link_prepare first. nodes_reset clears it */

void nodes_reset(void);

/* Unless they are given, the secret is SECRET, the id "node" and the seed a hash of the id. */
sw_ofp_node *node_with(sw_ofp_options options);
sw_ofp_node *node_named(const char *id);

/* Sets what the node's links draw from now on: two UUIDs, and an X25519 private key. */
void fix_randomness(sw_ofp_node *node, const char *id, const char *nonce, const uint8_t ephemeral[32]);

sw_ofp_link *link_dial(sw_ofp_node *node, const char *peer_id, sw_ofp_dialect dialect);
sw_ofp_link *link_accept(sw_ofp_node *node, unsigned dialects);
const sw_ofp_event *next_event(sw_ofp_link *link);

/* Takes all of a link's output. */
sw_text take_output(sw_ofp_link *link);
const sw_ofp_event *feed(sw_ofp_link *link, sw_text bytes);

/* Gives one link's output to another, and returns that one's next event. */
const sw_ofp_event *carry(sw_ofp_link *from, sw_ofp_link *to);

typedef struct {
    sw_ofp_link *dialled, *accepted;
} link_pair;

/* Opens a link in the bootstrap form. */
link_pair pair_up(sw_ofp_node *dialler, sw_ofp_node *listener);

void offer(sw_ofp_node *node, const char *id, const char *name, const char *description);
void offer_json(sw_ofp_node *node, const json_t *agent);
json_t *json_of_agents(const sw_ofp_agent *const *agents, size_t count);

/* Their names, with a space between. */
const char *names_of(const sw_ofp_agent *const *agents, size_t count);
const char *agents_of(const sw_ofp_peer *peer);

json_t *keep(json_t *value);
sw_text keep_text(const void *bytes, size_t len);
SW_PRINTF(1) const char *text_of(const char *format, ...);
const char *repeated(const char *piece, size_t count);
sw_text string_at(const json_t *object, const char *key); /* has no `at` unless it is a string */

/* In both, ' stands for ". */
SW_PRINTF(1) sw_text json_text(const char *format, ...);
#define JSON(...) parse_json(json_text(__VA_ARGS__))
json_t *parse_json(sw_text text);

#define EXPECT_EVENT(event, kind, reason) expect_event(__FILE__, __LINE__, event, kind, reason)
#define EXPECT_KIND(event, kind) EXPECT_EVENT(event, kind, SW_OFP_NO_REASON)
#define EXPECT_TEXT(got, want) expect_text(__FILE__, __LINE__, got, want)

/* `got` must have every member of the JSON() that the other arguments make. */
#define EXPECT_MEMBERS(got, ...) expect_members(__FILE__, __LINE__, got, JSON(__VA_ARGS__))

const sw_ofp_event *expect_event(const char *file, int line, const sw_ofp_event *event,
                                 sw_ofp_event_kind kind, sw_ofp_reason reason);
void expect_text(const char *file, int line, sw_text got, sw_text want);
json_t *expect_members(const char *file, int line, json_t *got, json_t *want);
