/* BLAKE3, in its three modes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SW_BLAKE3_SIZE = 32, SW_BLAKE3_BLOCK = 64 };

void sw_blake3(uint8_t digest[SW_BLAKE3_SIZE], const void *message, size_t len);
void sw_blake3_derive(uint8_t key[SW_BLAKE3_SIZE], const char *context, const void *material, size_t len);

/* For a message that comes in pieces. */
typedef struct {
    uint32_t key[8], mode;
    uint32_t chain[8]; /* of the current chunk, before `block` */
    uint8_t block[SW_BLAKE3_BLOCK];
    size_t block_len, blocks_done;
    uint64_t chunks_done;
    uint32_t subtrees[54][8]; /* one for each bit that is set in `chunks_done`, the largest first */
    size_t depth;
} sw_blake3_state;

void sw_blake3_start(sw_blake3_state *state);
void sw_blake3_start_keyed(sw_blake3_state *state, const uint8_t key[SW_BLAKE3_SIZE]);
void sw_blake3_start_derive(sw_blake3_state *state, const char *context);
void sw_blake3_add(sw_blake3_state *state, const void *data, size_t len);

/* Writes any amount of output, and wipes the state. */
void sw_blake3_finish(sw_blake3_state *state, uint8_t *out, size_t len);
