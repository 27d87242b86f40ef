/* The bytes of a stream that are waiting to be parsed or sent, and frames with a 32-bit big-endian length.
 * Memory follows the bytes that have really arrived, and an empty queue holds none. Start from { 0 }. */
#pragma once

#include "core/buffer.h"

enum { SW_FRAME_PREFIX = 4 };

typedef struct {
    sw_buffer bytes; /* append to this, after sw_queue_tidy */
    size_t taken;
} sw_queue;

static inline size_t sw_queue_len(const sw_queue *queue)
{
    return queue->bytes.len - queue->taken;
}

static inline char *sw_queue_head(const sw_queue *queue)
{
    return queue->bytes.data ? queue->bytes.data + queue->taken : NULL;
}

/* Gives back the room of what was taken, so earlier pointers into the queue are no longer valid. */
void sw_queue_tidy(sw_queue *queue);

/* Takes the next frame's body. Errors: SW_ERR_TRUNCATED (it has not all arrived), SW_ERR_LIMIT (its length is
 * out of range, which is known as soon as the length has arrived). */
sw_status sw_queue_take_frame(sw_queue *queue, size_t min, size_t max, char **body, size_t *len);

/* Append a frame's body between these two. The first returns what the second takes. */
size_t sw_frame_begin(sw_buffer *out);
void sw_frame_end(sw_buffer *out, size_t start);
