/* What passes between the capsule and the switch: packets of records, over one-way SOCK_SEQPACKET sockets.
 * Many records share a packet, so that they share its system calls. */
#pragma once

#include <sealwire/lwf.h>

#include "core/cursor.h"

typedef enum {
    LWF_FRAME,
    /* To the switch: */
    LWF_ADD_ROUTE,
    LWF_REMOVE_ROUTES,
    LWF_CLOSE_LINK,
    /* To the capsule, of TCP links that it has dialled or sent on: */
    LWF_LINK_UP,
    LWF_LINK_DOWN,
} lwf_record_kind;

typedef struct {
    uint32_t kind, len; /* the body is a frame, or the name of a route */
    uint64_t tag;
    sw_lwf_neighbour neighbour;
} lwf_record;

typedef struct {
    size_t len;
    uint8_t bytes[96 << 10]; /* enough for SW_LWF_MAX_FRAME bytes of frames, however small they are */
} lwf_packet;

static inline bool lwf_packet_has_room(const lwf_packet *packet, size_t len)
{
    return sizeof packet->bytes - packet->len >= sizeof(lwf_record) + len;
}

/* There must be room. */
static inline void lwf_packet_add(lwf_packet *packet, const lwf_record *record, const void *body)
{
    sw_writer w = { .pos = packet->bytes + packet->len, .left = sizeof packet->bytes - packet->len };
    sw_write(&w, record, sizeof *record);
    sw_write(&w, body, record->len);
    packet->len = sizeof packet->bytes - w.left;
}

/* Returns the body of the record at `*offset`, or NULL after the last that is whole. */
static inline uint8_t *lwf_packet_next(lwf_packet *packet, size_t *offset, lwf_record *record)
{
    sw_reader r = { .pos = packet->bytes + *offset, .left = packet->len - *offset };
    sw_read_into(&r, record, sizeof *record);
    if (!sw_read(&r, record->len))
        return NULL;
    *offset = packet->len - r.left;
    return packet->bytes + *offset - record->len;
}
