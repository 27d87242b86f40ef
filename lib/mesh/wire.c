#include "mesh/wire.h"

enum { ID_SIZE = 4, FIELDS_SIZE = 10, CHECK_SIZE = 6, BLOCK_SIZE = FIELDS_SIZE + CHECK_SIZE };

static void apply_mask(uint8_t out[BLOCK_SIZE], const uint8_t in[BLOCK_SIZE], const uint8_t *key,
                       const uint8_t *datagram, size_t len)
{
    uint8_t pad[BLOCK_SIZE];
    sw_siphash128(pad, key, datagram + len - SW_AEAD_TAG_SIZE, SW_AEAD_TAG_SIZE);
    for (size_t i = 0; i < BLOCK_SIZE; i++)
        out[i] = in[i] ^ pad[i];
}

static uint64_t relay_tag(const uint8_t block[BLOCK_SIZE], const uint8_t *key, const uint8_t *datagram,
                          size_t len)
{
    uint8_t message[FIELDS_SIZE + 2 + SW_AEAD_TAG_SIZE], tag[8];
    memcpy(message, block, FIELDS_SIZE);
    sw_store_be(message + FIELDS_SIZE, len, 2);
    memcpy(message + FIELDS_SIZE + 2, datagram + len - SW_AEAD_TAG_SIZE, SW_AEAD_TAG_SIZE);
    sw_siphash64(tag, key, message, sizeof message);
    return sw_load_be(tag, CHECK_SIZE);
}

void sw_mesh_write_header(uint8_t *datagram, size_t len, const sw_mesh_header *header,
                          const uint8_t *mask_key, const uint8_t *relay_key)
{
    uint8_t block[BLOCK_SIZE] = { (uint8_t)(header->slot << 4 | header->kind), header->lane };
    sw_store_be(block + 2, header->peer, 2);
    sw_store_be(block + 4, header->counter, 6);
    if (relay_key)
        sw_store_be(block + FIELDS_SIZE, relay_tag(block, relay_key, datagram, len), CHECK_SIZE);
    sw_store_be(datagram, header->link_id, ID_SIZE);
    apply_mask(datagram + ID_SIZE, block, mask_key, datagram, len);
}

/* Returns whether the fields go together. */
static bool unmask(uint8_t block[BLOCK_SIZE], const uint8_t *datagram, size_t len, const uint8_t *mask_key,
                   sw_mesh_header *header)
{
    apply_mask(block, datagram + ID_SIZE, mask_key, datagram, len);
    *header = (sw_mesh_header){
        .link_id = (uint32_t)sw_load_be(datagram, ID_SIZE),
        .kind = block[0] & 15,
        .slot = block[0] >> 4,
        .lane = block[1],
        .peer = (uint16_t)sw_load_be(block + 2, 2),
        .counter = sw_load_be(block + 4, 6),
    };
    if (sw_mesh_is_handshake(header->kind))
        return header->peer && !header->slot && !header->lane && len <= SW_MESH_BASE_DATAGRAM;
    return header->kind >= SW_MESH_PACKET && header->kind <= SW_MESH_CONTROL && header->slot < SW_MESH_SLOTS;
}

bool sw_mesh_read_header(const uint8_t *datagram, size_t len, const sw_mesh_hop_keys *keys,
                         sw_mesh_header *header)
{
    uint8_t block[BLOCK_SIZE];
    if (!unmask(block, datagram, len, keys->mask, header))
        return false;
    uint64_t check = sw_load_be(block + FIELDS_SIZE, CHECK_SIZE);
    if (header->peer)
        return check == relay_tag(block, keys->relay, datagram, len);
    return check == 0 && header->slot == sw_mesh_slot_of(header->link_id);
}

bool sw_mesh_read_piece_header(const uint8_t *datagram, size_t len, const uint8_t *mask_key,
                               sw_mesh_header *header)
{
    uint8_t block[BLOCK_SIZE];
    if (len > SW_MESH_BASE_DATAGRAM || !unmask(block, datagram, len, mask_key, header))
        return false;
    return sw_mesh_is_handshake(header->kind) && sw_load_be(block + FIELDS_SIZE, CHECK_SIZE) == 0;
}
