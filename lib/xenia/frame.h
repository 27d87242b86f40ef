/* Frame and Input, which share a layout, and the Frame inside LZ4. */
#pragma once

#include <sealwire/xenia.h>

#include "core/buffer.h"
#include "core/cursor.h"

static inline bool sw_xenia_is_frame(uint8_t type)
{
    return type >= SW_XENIA_FRAME && type <= SW_XENIA_FRAME_LZ4;
}

/* Both go by message->type. `scratch` holds a Frame that is, or was, compressed; one above `max` bytes is
 * refused. */
sw_status sw_xenia_write_frame(sw_writer *w, const sw_xenia_message *message, sw_buffer *scratch, size_t max);
sw_status sw_xenia_read_frame(sw_text plaintext, sw_xenia_message *message, sw_buffer *scratch, size_t max);
