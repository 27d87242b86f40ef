/* Bundles that arrive in pieces of any size. */
#pragma once

#include "services/lwf/home.h"

/* Start from { 0 }. */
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
