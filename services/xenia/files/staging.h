/* A file or directory that is arriving. It grows under a hidden name, locked, and gets its own only when it
 * is whole. What a killed receiver left in the same directory, and is so no longer locked, is removed first.
 */
#pragma once

#include "services/xenia/files/entry.h"

/* A zeroed one can be closed. */
typedef struct {
    bool is_open, is_directory, replace;
    int parent, root, file;
    char leaf[NAME_MAX + 1], hidden[32];
    int directories[XENIA_MAX_DEPTH]; /* those that have been entered, from the root down */
    size_t depth;
    uint64_t written; /* of the file */
} xenia_staging;

/* These return 0 or -errno. -EEXIST: the name is taken, and `replace` is not set. -ENOTEMPTY: what has the
 * name is of another kind, and cannot be replaced. -EBADMSG: the entries make no sense. */

/* Takes the descriptor of the directory that is to hold `leaf`. Close it either way. */
int xenia_staging_open(xenia_staging *staging, int parent, const char *leaf, xenia_entry_kind kind,
                       bool replace);

/* For a directory. What is then written goes to the last file that was added. */
int xenia_staging_add(xenia_staging *staging, const xenia_entry *entry);
int xenia_staging_write(xenia_staging *staging, sw_text data);

/* Makes it durable under its own name. With `replace`, a file takes the place and the mode of one that is
 * there, and a directory is merged into one that is there. */
int xenia_staging_commit(xenia_staging *staging);

/* Removes whatever was not committed. */
void xenia_staging_close(xenia_staging *staging);

bool xenia_is_staging_name(const char *name);
