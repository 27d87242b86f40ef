/* The part of GNU tar's format in which a directory travels. */
#pragma once

#include <limits.h>

#include "core/text.h"

enum { LWF_TAR_BLOCK = 512, LWF_TAR_MAX_DEPTH = 128, LWF_TAR_MAX_ENTRIES = 1000000 };

typedef enum {
    LWF_TAR_END = 0,
    LWF_TAR_FILE = '0',
    LWF_TAR_SYMLINK = '2',
    LWF_TAR_DIRECTORY = '5',
    LWF_TAR_LONG_TARGET = 'K', /* these two have the next entry's text as their content */
    LWF_TAR_LONG_PATH = 'L',
} lwf_tar_type;

typedef struct {
    lwf_tar_type type;
    uint32_t mode;
    uint64_t size;
    int64_t mtime;
    sw_text path, target;
} lwf_tar_entry;

static inline uint64_t lwf_tar_padded(uint64_t size)
{
    return (size + LWF_TAR_BLOCK - 1) / LWF_TAR_BLOCK * LWF_TAR_BLOCK;
}

/* Appends all that comes before the entry's content. */
void lwf_tar_add_header(sw_buffer *out, const lwf_tar_entry *entry);

/* The entry borrows the block. False if that is damaged, or of another type. */
bool lwf_tar_read_header(const uint8_t block[LWF_TAR_BLOCK], lwf_tar_entry *entry);

/* Whether a link that lies `depth` directories beneath the top leads nowhere outside it, by whatever other
 * such links. For that, its target is relative, and climbs only at its start, where no link can lie in the
 * way. */
bool lwf_link_stays_inside(sw_text target, size_t depth);
