#include "services/lwf/tar.h"

#include <stdio.h>

#include "core/bytes.h"

typedef struct {
    char path[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8], type, target[100], magic[8];
    char unused[247];
} header;

_Static_assert(sizeof(header) == LWF_TAR_BLOCK, "a header is one block");

enum { BINARY = 0x80, NEGATIVE = 0xff };

static const char gnu_magic[8] = "ustar  ";

static unsigned checksum_of(header h)
{
    unsigned sum = 0;
    memset(h.checksum, ' ', sizeof h.checksum);
    for (size_t i = 0; i < sizeof h; i++)
        sum += ((const uint8_t *)&h)[i];
    return sum;
}

/* In octal, or in binary where that has too few digits. */
static void write_number(char *field, size_t size, int64_t value)
{
    if (value >= 0 && value >> 3 * (size - 1) == 0) {
        for (size_t i = size - 1; i-- > 0; value /= 8)
            field[i] = (char)('0' + value % 8);
        return;
    }
    uint8_t *bytes = memset(field, value < 0 ? NEGATIVE : 0, size);
    bytes[0] |= BINARY;
    sw_store_be(bytes + size - 8, (uint64_t)value, 8);
}

static bool read_number(const char *field, size_t size, int64_t *value)
{
    const uint8_t *bytes = (const uint8_t *)field;
    if (size > 8 && (bytes[0] == BINARY || bytes[0] == NEGATIVE)) {
        *value = (int64_t)sw_load_be(bytes + size - 8, 8);
        return true;
    }
    size_t i = 0;
    for (*value = 0; i < size && field[i] >= '0' && field[i] <= '7'; i++)
        *value = *value * 8 + (field[i] - '0');
    return i > 0 && (i == size || field[i] == '\0' || field[i] == ' ');
}

static void add_block(sw_buffer *out, const lwf_tar_entry *entry)
{
    header h = { .type = (char)entry->type };
    memcpy(h.path, entry->path.at, SW_MIN(entry->path.len, sizeof h.path));
    if (entry->target.len)
        memcpy(h.target, entry->target.at, SW_MIN(entry->target.len, sizeof h.target));
    memcpy(h.magic, gnu_magic, sizeof h.magic);
    write_number(h.mode, sizeof h.mode, entry->mode);
    write_number(h.uid, sizeof h.uid, 0);
    write_number(h.gid, sizeof h.gid, 0);
    write_number(h.size, sizeof h.size, (int64_t)entry->size);
    write_number(h.mtime, sizeof h.mtime, entry->mtime);
    write_number(h.checksum, sizeof h.checksum, checksum_of(h));
    sw_buffer_add(out, &h, sizeof h);
}

static void add_if_long(sw_buffer *out, lwf_tar_type type, sw_text text)
{
    static const char zeros[LWF_TAR_BLOCK];
    if (text.len < sizeof((header *)0)->path)
        return;
    add_block(out,
              &(lwf_tar_entry){ .type = type, .size = text.len + 1, .path = sw_text_of("././@LongLink") });
    sw_buffer_add(out, text.at, text.len);
    sw_buffer_add(out, zeros, (size_t)lwf_tar_padded(text.len + 1) - text.len);
}

void lwf_tar_add_header(sw_buffer *out, const lwf_tar_entry *entry)
{
    add_if_long(out, LWF_TAR_LONG_TARGET, entry->target);
    add_if_long(out, LWF_TAR_LONG_PATH, entry->path);
    add_block(out, entry);
}

static bool is_known(char type)
{
    return type == LWF_TAR_FILE || type == LWF_TAR_SYMLINK || type == LWF_TAR_DIRECTORY ||
           type == LWF_TAR_LONG_TARGET || type == LWF_TAR_LONG_PATH;
}

bool lwf_tar_read_header(const uint8_t block[LWF_TAR_BLOCK], lwf_tar_entry *entry)
{
    static const uint8_t zeros[LWF_TAR_BLOCK];
    const header *h = (const header *)block;
    int64_t checksum, mode, size;
    *entry = (lwf_tar_entry){ .type = LWF_TAR_END };
    if (memcmp(block, zeros, sizeof zeros) == 0)
        return true;
    if (!read_number(h->checksum, sizeof h->checksum, &checksum) || checksum != checksum_of(*h))
        return false;
    if (memcmp(h->magic, gnu_magic, sizeof gnu_magic) != 0 || !is_known(h->type))
        return false;
    if (!read_number(h->mode, sizeof h->mode, &mode) || !read_number(h->size, sizeof h->size, &size) ||
        !read_number(h->mtime, sizeof h->mtime, &entry->mtime) || size < 0)
        return false;
    entry->type = (lwf_tar_type)h->type;
    entry->mode = (uint32_t)mode;
    entry->size = (uint64_t)size;
    entry->path = (sw_text){ h->path, strnlen(h->path, sizeof h->path) };
    entry->target = (sw_text){ h->target, strnlen(h->target, sizeof h->target) };
    return true;
}

bool lwf_link_stays_inside(sw_text target, size_t depth)
{
    if (!target.len || target.at[0] == '/')
        return false;
    bool descended = false;
    while (target.at) {
        sw_text step = sw_text_split(&target, '/');
        if (sw_text_is(step, "..")) {
            if (descended || depth == 0)
                return false;
            depth--;
        } else if (step.len && !sw_text_is(step, ".")) {
            descended = true;
        }
    }
    return true;
}
