#include "core/buffer.h"

#include <stdarg.h>
#include <stdio.h>

enum { MIN_CAPACITY = 128 };

/* Not realloc, which may leave a copy behind. */
static sw_status grow(sw_buffer *buffer, size_t more)
{
    if (more > SIZE_MAX / 4 || buffer->len > SIZE_MAX / 4)
        return SW_ERR_NO_MEMORY;
    size_t capacity = buffer->len + SW_MAX(more + 1, buffer->len + MIN_CAPACITY);
    char *data = malloc(capacity);
    if (!data)
        return SW_ERR_NO_MEMORY;
    if (buffer->data)
        memcpy(data, buffer->data, buffer->len);
    sw_wipe_and_free(buffer->data, buffer->len);
    buffer->data = data;
    buffer->capacity = capacity;
    return SW_OK;
}

void *sw_buffer_extend(sw_buffer *buffer, size_t len)
{
    if (buffer->err == SW_OK && (!buffer->data || len >= buffer->capacity - buffer->len))
        buffer->err = grow(buffer, len);
    if (buffer->err != SW_OK)
        return NULL;
    buffer->len += len;
    buffer->data[buffer->len] = '\0';
    return buffer->data + buffer->len - len;
}

void sw_buffer_add(sw_buffer *buffer, const void *data, size_t len)
{
    void *space = sw_buffer_extend(buffer, len);
    if (space && len)
        memcpy(space, data, len);
}

void sw_buffer_printf(sw_buffer *buffer, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    size_t len = (size_t)vsnprintf(NULL, 0, format, args);
    va_end(args);

    char *space = sw_buffer_extend(buffer, len);
    va_start(args, format);
    if (space)
        vsnprintf(space, len + 1, format, args);
    va_end(args);
}

void sw_buffer_truncate(sw_buffer *buffer, size_t len)
{
    if (len >= buffer->len)
        return;
    sw_wipe(buffer->data + len, buffer->len - len);
    buffer->len = len;
}

bool sw_buffer_try_insert(sw_buffer *buffer, size_t offset, const void *data, size_t len)
{
    if (!sw_buffer_extend(buffer, len)) {
        buffer->err = SW_OK;
        return false;
    }
    memmove(buffer->data + offset + len, buffer->data + offset, buffer->len - offset - len);
    memcpy(buffer->data + offset, data, len);
    return true;
}

void sw_buffer_remove(sw_buffer *buffer, size_t offset, size_t len)
{
    if (len == 0)
        return;
    memmove(buffer->data + offset, buffer->data + offset + len, buffer->len - offset - len);
    sw_buffer_truncate(buffer, buffer->len - len);
}

void sw_buffer_release(sw_buffer *buffer)
{
    sw_wipe_and_free(buffer->data, buffer->len);
    *buffer = (sw_buffer){ 0 };
}
