/* Puts each message in the inbox exactly once, wherever the process is killed.
 *
 * The content and a note of where it belongs are made durable in a hidden directory. Recording the id is what
 * commits it. Then it is settled: moved into place if the id is on record, and else removed. A start settles
 * whatever the last run left. */
#pragma once

#include "cli/lwf/capsule.h"
#include "cli/lwf/draft.h"
#include "cli/lwf/ids.h"
#include "cli/lwf/note.h"

typedef struct {
    lwf_capsule *capsule;
    os_path root, partial;
    lwf_ids ids;
    bool json, unsettled;
} lwf_inbox;

/* False after saying why not. */
bool lwf_inbox_open(lwf_inbox *inbox, lwf_capsule *capsule, uint32_t max_ids);

/* Prunes the ids, and settles what a full disk held up. */
void lwf_inbox_tidy(lwf_inbox *inbox);

/* GO_ON for a message that may be delivered, and COMMITTED for one that was. */
sw_lwf_verdict lwf_inbox_judge(lwf_inbox *inbox, const lwf_envelope *envelope,
                               uint8_t record[SW_LWF_RECORD_SIZE]);

/* `name` is "" for text. */
sw_lwf_verdict lwf_inbox_commit(lwf_inbox *inbox, const lwf_envelope *envelope, const char *name,
                                lwf_draft *draft);
