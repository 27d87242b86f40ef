/* Files that are still being written, under names that mean nothing. One whose transfer breaks off is kept,
 * with a checkpoint beside it, so that a later run can go on with it. */
#pragma once

#include <sys/queue.h>

#include "os/file.h"
#include "services/lwf/capsule/checkpoint.h"

typedef struct lwf_draft lwf_draft;

/* Set the first two and zero the rest. */
typedef struct {
    os_path directory;
    uint64_t limit; /* on the bytes that are kept for later */
    LIST_HEAD(, lwf_draft) open;
    uint64_t save_at;
} lwf_drafts;

/* Start from { .fd = -1 }. It must stay in place. */
struct lwf_draft {
    lwf_drafts *drafts;
    LIST_ENTRY(lwf_draft) among_open;
    int fd, err;
    os_path path; /* "" once it is no longer ours to remove */
    uint64_t size, written_behind;
    bool resumable;            /* for its owner to set, */
    lwf_checkpoint checkpoint; /* and to keep up to date */
    uint64_t saved_size;
    size_t buffered;
    char buffer[32768];
};

/* The name under which the draft of a message from `peer` is found again. */
sw_label lwf_draft_name(const sw_lwf_id *peer, const sw_lwf_message *message, sw_lwf_mode mode);

/* Makes an empty one. */
int lwf_draft_open(lwf_draft *draft, lwf_drafts *drafts, const char *name);

/* Opens one that was kept, as it was at its checkpoint. False if there is none to use. */
bool lwf_draft_resume(lwf_draft *draft, lwf_drafts *drafts, const char *name);

int lwf_draft_add(lwf_draft *draft, sw_text data);

/* The same as a callback. */
static inline int lwf_draft_write(void *draft, sw_text data)
{
    return lwf_draft_add(draft, data);
}

/* Adds what a resumed one already holds to `hash`. */
int lwf_draft_hash(const lwf_draft *draft, sw_blake3_state *hash);

/* Makes it and its checkpoint durable, if it is resumable and large enough to be worth it. */
int lwf_draft_save(lwf_draft *draft);

/* Writes out what is buffered. With `finish` it is whole, and no longer resumable. Neither syncs. */
int lwf_draft_flush(lwf_draft *draft);
int lwf_draft_finish(lwf_draft *draft);

/* Keeps it if it is resumable, and else removes it. Tells whether it was kept. */
bool lwf_draft_close(lwf_draft *draft);

/* Call it often: it saves the open drafts once a second. */
void lwf_drafts_save(lwf_drafts *drafts);

/* Removes all that is neither open nor kept, and of those kept the oldest: past 7 days, or past the limit. */
void lwf_drafts_prune(const lwf_drafts *drafts);

/* Removes a file, or a directory with all that it holds. It follows no link. Returns 0 if there is none. */
int lwf_remove_all(const char *path);
