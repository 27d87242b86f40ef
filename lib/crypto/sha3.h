/* SHA3-256, SHA3-512, SHAKE128 and SHAKE256 (FIPS 202). */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SW_SHA3_256_SIZE = 32, SW_SHA3_512_SIZE = 64 };

void sw_sha3_256(uint8_t digest[SW_SHA3_256_SIZE], const void *message, size_t len);
void sw_sha3_512(uint8_t digest[SW_SHA3_512_SIZE], const void *message, size_t len);

/* For input or output that comes in pieces: start, add all the input, then read. A SHAKE can be read without
 * end, and a hash up to its size. The state can be run backwards, so wipe one that took in a secret. */

typedef enum { SW_SHA3_256, SW_SHA3_512, SW_SHAKE128, SW_SHAKE256 } sw_sha3_kind;

typedef struct {
    uint64_t lanes[25];
    size_t rate, at; /* in bytes */
    uint8_t suffix;  /* 0 once reading has begun */
} sw_sha3_state;

void sw_sha3_start(sw_sha3_state *state, sw_sha3_kind kind);
void sw_sha3_add(sw_sha3_state *state, const void *data, size_t len);
void sw_sha3_read(sw_sha3_state *state, uint8_t *out, size_t len);
