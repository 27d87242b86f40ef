/* What differs between the two wires for a program: the framing on TCP, and the readers and writers. */
#pragma once

#include <sealwire/lewes.h>

#include "core/bytes.h"
#include "core/queue.h"

/* Stores the length that goes before a packet. Wire 2's handshake messages have none. */
static inline void lewes_store_length(uint8_t prefix[SW_FRAME_PREFIX], unsigned wire, size_t len)
{
    if (wire == 2)
        sw_store_le(prefix, len, SW_FRAME_PREFIX);
    else
        sw_store_be(prefix, len, SW_FRAME_PREFIX);
}

typedef sw_status lewes_request_reader(sw_text data, sw_lewes_request *request);
typedef sw_status lewes_request_writer(const sw_lewes_request *request, uint8_t *out, size_t capacity,
                                       size_t *len);
typedef sw_status lewes_response_reader(sw_text data, sw_lewes_response *response);
typedef sw_status lewes_response_writer(const sw_lewes_response *response, uint8_t *out, size_t capacity,
                                        size_t *len);

typedef struct {
    lewes_request_reader *read_request;
    lewes_request_writer *write_request;
    lewes_response_reader *read_response;
    lewes_response_writer *write_response;
} lewes_codec;

static inline lewes_codec lewes_codec_of(unsigned wire)
{
    if (wire == 2)
        return (lewes_codec){ sw_lewes_wire2_request_read, sw_lewes_wire2_request_write,
                              sw_lewes_wire2_response_read, sw_lewes_wire2_response_write };
    return (lewes_codec){ sw_lewes_request_read, sw_lewes_request_write, sw_lewes_response_read,
                          sw_lewes_response_write };
}
