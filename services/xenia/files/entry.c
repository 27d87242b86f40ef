#include "services/xenia/files/entry.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "core/cursor.h"
#include "services/xenia/files/path.h"

static xenia_entry_kind kind_of(mode_t mode)
{
    if (S_ISREG(mode))
        return mode & S_IXUSR ? XENIA_ENTRY_EXECUTABLE : XENIA_ENTRY_FILE;
    if (S_ISDIR(mode))
        return XENIA_ENTRY_DIRECTORY;
    return S_ISLNK(mode) ? XENIA_ENTRY_LINK : XENIA_ENTRY_SPECIAL;
}

int xenia_entry_describe(int fd, const char *name, xenia_entry *entry)
{
    struct stat file;
    if ((name ? fstatat(fd, name, &file, AT_SYMLINK_NOFOLLOW) : fstat(fd, &file)) < 0)
        return -errno;
    entry->kind = kind_of(file.st_mode);
    entry->size = S_ISREG(file.st_mode) ? (uint64_t)file.st_size : 0;
    if (name)
        snprintf(entry->name, sizeof entry->name, "%s", name);
    return 0;
}

size_t xenia_entry_write(const xenia_entry *entry, uint8_t payload[XENIA_MAX_ENTRY])
{
    sw_writer w = { .pos = payload, .left = XENIA_MAX_ENTRY };
    sw_write_le(&w, entry->kind, 1);
    sw_write_le(&w, entry->size, 8);
    sw_write(&w, entry->name, strlen(entry->name));
    return XENIA_MAX_ENTRY - w.left;
}

bool xenia_entry_read(sw_text payload, xenia_entry *entry)
{
    sw_reader r = { .pos = (const uint8_t *)payload.at, .left = payload.len };
    *entry = (xenia_entry){ .kind = (xenia_entry_kind)sw_read_le(&r, 1) };
    entry->size = sw_read_le(&r, 8);
    if (r.err != SW_OK || entry->size > INT64_MAX)
        return false;
    switch (entry->kind) {
    case XENIA_ENTRY_END:
        return r.left == 0;
    case XENIA_ENTRY_FILE:
    case XENIA_ENTRY_EXECUTABLE:
    case XENIA_ENTRY_DIRECTORY:
    case XENIA_ENTRY_LINK:
    case XENIA_ENTRY_SPECIAL:
        if (!xenia_is_plain_name(sw_bytes(r.pos, r.left)))
            return false;
        memcpy(entry->name, r.pos, r.left);
        return true;
    default:
        return false;
    }
}
