/* The parts of bundles. */
#pragma once

#include "services/lwf/home.h"

enum { LWF_MAX_RECIPIENTS = 255 };

/* A bundle for several is sealed for an identity of its own, and each recipient gets this in a SHARED_KEY
 * frame. With it they can read, but only the sender can sign. */
typedef struct {
    uint8_t seed[SW_LWF_KEY_SIZE];
    uint8_t count; /* of those frames */
} lwf_shared_key;

/* Mixed into the bundle's key, so that this is no weaker than the recipients' own psks make their frames. */
void lwf_shared_psk(const lwf_shared_key *key, uint8_t psk[SW_LWF_KEY_SIZE]);

/* Finds the frames in bytes that arrive in pieces of any size. Start from { 0 }. */
typedef struct {
    size_t len;
    uint64_t frames;
    uint8_t frame[SW_LWF_MAX_FRAME];
} lwf_frame_reader;

/* Moves bytes from `data` until a frame is whole, and returns its length; 0 when `data` has run out; or -1 if
 * this is no frame. The frame lasts until the next call. */
ssize_t lwf_frame_reader_next(lwf_frame_reader *reader, sw_text *data);

/* Checks a bundle's first frame, and tells who sent it. */
sw_lwf_drop lwf_read_card(const lwf_home *home, const uint8_t *frame, size_t len, sw_lwf_id *sender);
