/* The library's clients and gateways, on a clock and random numbers that the test holds. */
#pragma once

#include <sealwire/lewes.h>

#include "core/endpoint.h"
#include "tests/unit/support/test.h"

enum { LP_CLIENT = 1, LP_GATEWAY = 2 }; /* a seed is 32 of one byte */
enum { LP_UNIX_SECS = 1768381562 };

typedef struct {
    size_t len;
    uint8_t bytes[SW_LEWES_MAX_DATAGRAM + 100];
} lp_bytes;

typedef struct {
    uint8_t bytes[SW_LEWES_KEY_SIZE];
} lp_key;

typedef struct {
    sw_lewes_node *node;
    sw_lewes_link *link;
    sw_lewes_event_kind kind; /* these three are of the last event */
    lp_bytes reply, data;
} lp_end;

typedef struct {
    lp_end client, gateway;
} lp_pair;

#define LP_STATUS(call, want) lp_expect_status(call, want, __FILE__, __LINE__)
#define LP_OK(call) LP_STATUS(call, SW_OK)
void lp_expect_status(sw_status got, sw_status want, const char *file, int line);

extern sw_time lp_now;

/* Sets the clock back, and has the library draw the test's repeatable numbers. */
void lp_reset(void);
void lp_wait(uint64_t secs);

/* Until they are used up, each of the library's draws takes the first of these that has its length. */
void lp_script(const void *bytes, size_t len);
void lp_script_index(uint32_t index);
bool lp_script_is_used(void);

lp_bytes lp_copy(const void *bytes, size_t len);
lp_bytes lp_hex(const char *hex);
void lp_add(lp_bytes *to, const void *bytes, size_t len);
void lp_add_le(lp_bytes *to, uint64_t value, size_t width);
bool lp_equal(lp_bytes a, lp_bytes b);
lp_key lp_seed(uint8_t byte);
lp_key lp_public(uint8_t seed);

static inline sw_text lp_text(const lp_bytes *b)
{
    return sw_bytes(b->bytes, b->len);
}

static inline uint32_t lp_index(const lp_bytes *packet)
{
    return (uint32_t)sw_load_le(packet->bytes, 4);
}

static inline uint64_t lp_counter(const lp_bytes *packet)
{
    return sw_load_le(packet->bytes + 4, 8);
}

sw_lewes_node *lp_node(uint8_t seed, sw_lewes_options options);
lp_end lp_dial(sw_lewes_node *node, sw_lewes_dial_options options); /* by default to LP_GATEWAY, by X25519 */
lp_end lp_accept(sw_lewes_node *node, sw_endpoint remote);
void lp_hang_up(lp_end *end);
void lp_stop(lp_end *end); /* and its node */

sw_status lp_feed(lp_end *end, lp_bytes packet);
sw_status lp_feed_udp(lp_end *end, lp_bytes datagram);
lp_bytes lp_seal(lp_end *end, const char *text);
lp_bytes lp_rekey(lp_end *end);

/* Gives `to` the reply of `from`, and so on, until there is none or one side fails. */
sw_status lp_converse(lp_end *from, lp_end *to);
void lp_expect_data(lp_end *to, lp_bytes packet, const char *text);
void lp_expect_open(lp_pair *pair); /* data passes both ways */

/* Another client of a gateway, whose first packet is yet to be fed. The caller keeps both nodes. */
lp_pair lp_join(sw_lewes_node *client, sw_lewes_node *gateway, sw_endpoint remote);
void lp_part(lp_pair *pair);

/* After lp_reset, two new nodes: before the first packet, or with a session open. */
lp_pair lp_pair_start(sw_lewes_options gateway, sw_lewes_dial_options dial);
lp_pair lp_pair_open(sw_lewes_options gateway);
void lp_pair_stop(lp_pair *pair);

/* Has the layout of a ticket, and no worth. */
lp_bytes lp_ticket(void);
