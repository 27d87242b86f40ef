/* One name in a directory, as a listing or a copy of a directory gives it. */
#pragma once

#include <limits.h>

#include "core/text.h"

enum { XENIA_MAX_DEPTH = 128, XENIA_MAX_ENTRY = 1 + 8 + NAME_MAX };

typedef enum {
    XENIA_ENTRY_FILE = 'f',
    XENIA_ENTRY_EXECUTABLE = 'x',
    XENIA_ENTRY_DIRECTORY = 'd',
    XENIA_ENTRY_LINK = 'l',
    XENIA_ENTRY_SPECIAL = 's',
    XENIA_ENTRY_END = 'e', /* of the directory that was entered last. It has no name */
} xenia_entry_kind;

typedef struct {
    xenia_entry_kind kind;
    uint64_t size;
    char name[NAME_MAX + 1];
} xenia_entry;

static inline bool xenia_entry_has_contents(const xenia_entry *entry)
{
    return entry->kind == XENIA_ENTRY_FILE || entry->kind == XENIA_ENTRY_EXECUTABLE;
}

/* Describes an open file, or with a `name` what a directory has under it. Returns 0 or -errno. */
int xenia_entry_describe(int fd, const char *name, xenia_entry *entry);

/* Returns the length. */
size_t xenia_entry_write(const xenia_entry *entry, uint8_t payload[XENIA_MAX_ENTRY]);

/* False unless its kind is known, and its name stays within the directory. */
bool xenia_entry_read(sw_text payload, xenia_entry *entry);
