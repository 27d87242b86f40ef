/* The headers inside the plaintext of a message's frames. */
#pragma once

#include "lwf/frame.h"

enum { SW_LWF_WHOLE_HEAD = 24, SW_LWF_FRAGMENT_HEAD = 29 };

/* A message that fits one frame does without the index, unless it is wide: cut into pieces of
 * SW_LWF_MAX_PIECE for a stream. Each wide fragment says so, since an index means another offset in each cut.
 */
static inline size_t sw_lwf_piece_head(const sw_lwf_piece *piece, bool wide)
{
    return piece->index == 0 && piece->last && !wide ? SW_LWF_WHOLE_HEAD : SW_LWF_FRAGMENT_HEAD;
}

/* Puts a piece in `frame`, where its data may already lie, and marks `header` to match. Returns the length of
 * the plaintext. */
size_t sw_lwf_piece_write(const sw_lwf_piece *piece, bool wide, sw_lwf_header *header, uint8_t *frame);

/* With a `wide` of NULL, no wide fragment passes. */
bool sw_lwf_piece_read(sw_lwf_piece *piece, bool *wide, const sw_lwf_header *header, sw_text plaintext);

static inline bool sw_lwf_same_id(const sw_lwf_message *a, const sw_lwf_message *b)
{
    return memcmp(a->id, b->id, sizeof a->id) == 0;
}

/* Whether a piece can be part of `message`, wherever it goes. */
static inline bool sw_lwf_piece_fits(const sw_lwf_piece *piece, const sw_lwf_message *message)
{
    return sw_lwf_same_id(&piece->message, message) && piece->message.type == message->type &&
           piece->message.created == message->created && (piece->last || piece->data.len);
}
