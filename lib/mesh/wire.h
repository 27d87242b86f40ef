/* The datagrams of a member link. docs/mesh-wire.md gives the bytes. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/endpoint.h"
#include "crypto/aead.h"
#include "crypto/siphash.h"

enum {
    SW_MESH_HEADER_SIZE = SW_SUBNETRA_HEADER_SIZE,
    SW_MESH_OVERHEAD = SW_SUBNETRA_OVERHEAD,
    SW_MESH_BASE_DATAGRAM = 1200, /* which every path is taken to carry */
    SW_MESH_MAX_DATAGRAM = SW_SUBNETRA_MAX_PACKET + SW_MESH_OVERHEAD,
    SW_MESH_SLOTS = 4,
    SW_MESH_WINDOW = 4096,
    SW_MESH_MAX_NETWORKS = SW_SUBNETRA_MAX_ROUTES, /* of a member, its address included */
};

/* What a counter never reaches. It is far below what the cipher allows, and new keys come at a quarter. */
#define SW_MESH_MAX_COUNTER (UINT64_C(1) << 32)

typedef enum {
    SW_MESH_PACKET = 1,
    SW_MESH_FIRST_HALF,
    SW_MESH_SECOND_HALF,
    SW_MESH_CONTROL,
    SW_MESH_INITIATION,
    SW_MESH_RESPONSE,
} sw_mesh_kind;

typedef struct {
    uint32_t link_id;
    uint8_t kind, slot, lane;
    uint16_t peer;
    uint64_t counter;
} sw_mesh_header;

/* What protects a header over one hop, in one direction. */
typedef struct {
    uint8_t mask[SW_SIPHASH_KEY_SIZE], relay[SW_SIPHASH_KEY_SIZE];
} sw_mesh_hop_keys;

static inline uint8_t sw_mesh_slot_of(uint32_t link_id)
{
    return link_id % SW_MESH_SLOTS;
}

static inline bool sw_mesh_is_handshake(uint8_t kind)
{
    return kind == SW_MESH_INITIATION || kind == SW_MESH_RESPONSE;
}

/* Writes the header of a datagram whose body is sealed. `relay_key` is NULL for a direct one. */
void sw_mesh_write_header(uint8_t *datagram, size_t len, const sw_mesh_header *header,
                          const uint8_t *mask_key, const uint8_t *relay_key);

/* Each leaves the datagram alone, and is false unless its header is good under these keys. The first takes a
 * datagram that is direct, or relayed if header->peer is not 0. The second takes a direct piece. */
bool sw_mesh_read_header(const uint8_t *datagram, size_t len, const sw_mesh_hop_keys *keys,
                         sw_mesh_header *header);
bool sw_mesh_read_piece_header(const uint8_t *datagram, size_t len, const uint8_t *mask_key,
                               sw_mesh_header *header);

/* The job that seals or opens a body of `len` bytes. */
static inline void sw_mesh_aead_job(sw_aead_job *job, const uint8_t *key, const sw_mesh_header *header,
                                    uint8_t *body, size_t len)
{
    *job = (sw_aead_job){ .key = key, .data = body, .len = len, .nonce = { header->kind, header->lane } };
    sw_store_be(job->nonce + 6, header->counter, 6);
}

/* ---- Where a datagram goes ---- */

/* With no remote address, it goes through the hub. local.port is no port, but the number of a socket: 0 for
 * the node's own, or one that was opened for punching. */
typedef struct {
    sw_endpoint remote, local;
} sw_mesh_address;

static inline bool sw_mesh_is_relayed(const sw_mesh_address *address)
{
    return !sw_endpoint_has_ip(&address->remote);
}

/* A TCP connection stands in as an endpoint in 100::/64, which RFC 6666 keeps off every network. */
static inline sw_endpoint sw_mesh_tcp_endpoint(uint64_t connection)
{
    sw_endpoint endpoint = { .ip = { 1 }, .port = 1 };
    sw_store_be(endpoint.ip + 8, connection, 8);
    return endpoint;
}

static inline bool sw_mesh_is_tcp(const sw_endpoint *endpoint)
{
    return sw_load_be(endpoint->ip, 8) == UINT64_C(1) << 56;
}

typedef enum { SW_MESH_DIRECT, SW_MESH_RELAY, SW_MESH_TCP, SW_MESH_NO_PATH } sw_mesh_path_kind;

static inline const char *sw_mesh_path_name(sw_mesh_path_kind kind)
{
    return (const char *[]){ "direct", "relay", "tcp", "none" }[SW_MIN(kind, SW_MESH_NO_PATH)];
}
