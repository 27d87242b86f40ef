/* Paths that the other side names. */
#pragma once

#include "core/text.h"
#include "os/file.h"

/* The directory that a host shares. */
typedef struct {
    int fd;
    os_path given, real; /* both absolute: as the user wrote it, and without links */
} xenia_root;

int xenia_root_open(xenia_root *root, const char *path);

/* Opens the directory that holds `path`, which must lie beneath the root with no link on the way, and copies
 * the last name to `leaf`; that is "." for the root itself. Returns the descriptor, or -errno; -EXDEV if the
 * path leads outside. */
int xenia_open_beneath(const xenia_root *root, sw_text path, char leaf[NAME_MAX + 1]);

/* Opens a file or directory to read it. It follows no link, and does not wait for a pipe or a device. */
int xenia_open_at(int directory, const char *name);

/* Whether it names something within a directory. */
bool xenia_is_plain_name(sw_text name);

/* The last name of a path, whatever slashes follow it. */
sw_text xenia_last_name(sw_text path);
