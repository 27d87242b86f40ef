/* Reads a directory an entry at a time, so that a large one never keeps the keyboard waiting. */
#pragma once

#include <dirent.h>

#include "services/xenia/files/entry.h"

/* A zeroed one is over. */
typedef struct {
    bool deep; /* it enters directories, and opens files */
    DIR *open[XENIA_MAX_DEPTH];
    size_t depth; /* 0 once it is over */
} xenia_walk;

/* Takes the descriptor. These two return 0 or -errno. */
int xenia_walk_start(xenia_walk *walk, int directory, bool deep);

/* The last entry is the end of the first directory. A deep walk sets `file` for one that has contents. After
 * a failure the entry has the name that is to blame. */
int xenia_walk_next(xenia_walk *walk, xenia_entry *entry, int *file);

void xenia_walk_end(xenia_walk *walk);
