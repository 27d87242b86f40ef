#include "core/queue.h"

#include "core/cursor.h"

void sw_queue_tidy(sw_queue *queue)
{
    if (queue->taken < sw_queue_len(queue) || queue->bytes.err)
        return; /* moving the rest would cost more than taking did */
    if (sw_queue_len(queue))
        sw_buffer_remove(&queue->bytes, 0, queue->taken);
    else
        sw_buffer_release(&queue->bytes);
    queue->taken = 0;
}

sw_status sw_queue_take_frame(sw_queue *queue, size_t min, size_t max, char **body, size_t *len)
{
    sw_reader r = { .pos = (const uint8_t *)sw_queue_head(queue), .left = sw_queue_len(queue) };
    *len = (size_t)sw_read_be(&r, SW_FRAME_PREFIX);
    if (r.err == SW_OK && (*len < min || *len > max))
        return SW_ERR_LIMIT;
    if (!sw_read(&r, *len))
        return SW_ERR_TRUNCATED;
    *body = sw_queue_head(queue) + SW_FRAME_PREFIX;
    queue->taken += SW_FRAME_PREFIX + *len;
    return SW_OK;
}

size_t sw_frame_begin(sw_buffer *out)
{
    sw_buffer_extend(out, SW_FRAME_PREFIX);
    return out->len;
}

void sw_frame_end(sw_buffer *out, size_t start)
{
    if (out->err == SW_OK)
        sw_store_be((uint8_t *)out->data + start - SW_FRAME_PREFIX, out->len - start, SW_FRAME_PREFIX);
}
