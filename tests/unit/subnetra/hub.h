/* The node that most tests use: hub 1, with peers numbered from 2. Node N has the address 10.0.0.0 + N. */
#pragma once

#include "core/endpoint.h"
#include "tests/unit/subnetra/wire.h"

#define EPOCH (SW_SUBNETRA_MIN_EPOCH + 1000)
#define ADDRESS(id) (IP(10, 0, 0, 0) + (uint32_t)(id))

/* Addresses that the hub's policy drops, sends to a peer that does not exist, and does not know. */
#define DROPPED IP(10, 9, 0, 1)
#define ORPHANED IP(10, 9, 0, 2)
#define UNROUTED IP(10, 9, 0, 3)

enum { HUB = 1 };

sw_subnetra_config *parse_config(const char *text);
sw_subnetra_config *hub_config(size_t peer_count, bool masked);

/* The text of that config, which the caller releases. */
sw_buffer hub_config_text(size_t peer_count, bool masked);

/* Starts at EPOCH, and adds to the config's rules those for ADDRESS(HUB), DROPPED and ORPHANED. */
sw_subnetra_node *hub_start(const sw_subnetra_config *config);
sw_subnetra_node *hub_new(size_t peer_count, bool masked);

sw_endpoint home_of(uint16_t id); /* a peer's configured endpoint */
sw_endpoint elsewhere(uint16_t port);

/* A data header at EPOCH, on the link from or to the hub. */
envelope to_hub(uint16_t from, bool masked, uint64_t seq);
envelope from_hub(uint16_t to, bool masked, uint64_t seq);

/* `inner` sealed, or with NULL a keepalive, as it arrives from its sender's home at the hub's first port. */
parcel arriving(envelope e, const parcel *inner);

/* Whether `got` is that datagram, addressed to the peer's home. */
bool is_leaving(const parcel *got, envelope e, const parcel *inner);

bool is_at(const sw_subnetra_node *node, uint16_t id, sw_endpoint endpoint);
