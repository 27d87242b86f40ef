#include "xenia/frame.h"

#include <lz4.h>

enum { HEAD = SW_XENIA_FRAME_OVERHEAD - SW_XENIA_OVERHEAD, MAX_LZ4_RATIO = 255 };

static void write_plain(sw_writer *w, const sw_xenia_message *message)
{
    sw_write_le(w, message->id, 8);
    sw_write_le(w, message->time, 8);
    sw_write_le(w, message->data.len, 8);
    sw_write(w, message->data.at, message->data.len);
}

static char *room(sw_buffer *scratch, size_t size)
{
    sw_buffer_truncate(scratch, 0);
    scratch->err = SW_OK;
    return sw_buffer_extend(scratch, size);
}

sw_status sw_xenia_write_frame(sw_writer *w, const sw_xenia_message *message, sw_buffer *scratch, size_t max)
{
    if (message->type != SW_XENIA_FRAME_LZ4) {
        write_plain(w, message);
        return w->err;
    }
    if (message->data.len > max || HEAD + message->data.len > max)
        return SW_ERR_LIMIT;
    size_t size = HEAD + message->data.len;
    char *frame = room(scratch, size);
    if (!frame)
        return SW_ERR_NO_MEMORY;
    write_plain(&(sw_writer){ .pos = (uint8_t *)frame, .left = size }, message);
    sw_write_le(w, size, 4);
    int packed = w->err ? 0
                        : LZ4_compress_default(frame, (char *)w->pos, (int)size,
                                               (int)SW_MIN(w->left, (size_t)INT32_MAX));
    return packed > 0 && sw_reserve(w, (size_t)packed) ? SW_OK : SW_ERR_NO_SPACE;
}

/* liblz4 takes an offset of 0, and then copies whatever the output held. The block is known to be whole. */
static bool has_zero_offset(sw_reader r)
{
    while (r.err == SW_OK) {
        uint64_t token = sw_read_le(&r, 1), literals = token >> 4, more = literals == 15 ? 255 : 0;
        while (more == 255)
            literals += more = sw_read_le(&r, 1);
        sw_read(&r, (size_t)literals);
        if (sw_read_le(&r, 2) == 0)
            return r.err == SW_OK; /* the last sequence has no match */
        for (more = (token & 15) == 15 ? 255 : 0; more == 255;)
            more = sw_read_le(&r, 1);
    }
    return false;
}

/* The size must be exact, and is judged before anything is allocated for it. */
static sw_status inflate(sw_reader *r, sw_buffer *scratch, size_t max)
{
    size_t size = (size_t)sw_read_le(r, 4);
    if (r->err != SW_OK || size > max || r->left > INT32_MAX || size / MAX_LZ4_RATIO > r->left)
        return SW_ERR_AUTH;
    char *frame = room(scratch, size);
    if (!frame)
        return SW_ERR_NO_MEMORY;
    if (LZ4_decompress_safe((const char *)r->pos, frame, (int)r->left, (int)size) != (int)size ||
        has_zero_offset(*r))
        return SW_ERR_AUTH;
    *r = (sw_reader){ .pos = (const uint8_t *)frame, .left = size };
    return SW_OK;
}

sw_status sw_xenia_read_frame(sw_text plaintext, sw_xenia_message *message, sw_buffer *scratch, size_t max)
{
    sw_reader r = { .pos = (const uint8_t *)plaintext.at, .left = plaintext.len };
    sw_status status = message->type == SW_XENIA_FRAME_LZ4 ? inflate(&r, scratch, max) : SW_OK;
    if (status != SW_OK)
        return status;
    message->id = sw_read_le(&r, 8);
    message->time = sw_read_le(&r, 8);
    if (sw_read_le(&r, 8) != r.left || r.err != SW_OK)
        return SW_ERR_MALFORMED;
    message->data = (sw_text){ (const char *)r.pos, r.left };
    return SW_OK;
}
