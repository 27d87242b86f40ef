/* A file that is still being received, under a name that means nothing. */
#pragma once

#include "os/file.h"

/* Start from { .fd = -1 }. */
typedef struct {
    int fd;
    os_path path; /* "" once it is no longer ours to remove */
    uint64_t size;
    size_t buffered;
    char buffer[65536];
} lwf_draft;

int lwf_draft_open(lwf_draft *draft, const char *directory);
int lwf_draft_add(lwf_draft *draft, sw_text data);

/* Puts it all on disk, dated by our clock. */
int lwf_draft_finish(lwf_draft *draft, uint64_t unix_ns);
void lwf_draft_discard(lwf_draft *draft);

/* Removes all that a directory holds. */
void lwf_drafts_clear(const char *directory);
