/* A second sender of Subnetra v1, written from the specification on libsodium alone. */
#pragma once

#include "tests/unit/subnetra/parcel.h"

typedef struct {
    uint8_t psk[32];
    uint16_t from, to;
    bool masked;
    uint8_t version, flags;
    uint16_t key_id;
    uint64_t epoch, seq;
} envelope;

/* With NULL the body is empty. */
parcel wire_seal(const envelope *e, const parcel *inner);
