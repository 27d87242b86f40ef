/* Puts each message in the inbox exactly once, wherever the process is killed.
 *
 * The content and a journal of where it belongs are made durable in a hidden directory. Recording the id is
 * what commits it. Then the journal is applied: the content is moved into place if the id is on record, and
 * else removed. A start applies the journals that the last run left. */
#pragma once

#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/recv/ids.h"
#include "services/lwf/capsule/recv/journal.h"
#include "services/lwf/capsule/recv/recv.h"
#include "services/lwf/capsule/report.h"

typedef struct {
    const lwf_recv_options *options;
    lwf_report *report;
    os_path root;
    lwf_drafts drafts;
    lwf_ids ids;
    bool has_journals;       /* or may have */
    sw_label durable_folder; /* the last whose name is known to be on disk */
} lwf_inbox;

/* False after saying why not. */
bool lwf_inbox_open(lwf_inbox *inbox, const lwf_recv_options *options, const lwf_home *home,
                    lwf_report *report);

/* Prunes the ids and the drafts, and applies the journals that a full disk held up. */
void lwf_inbox_tidy(lwf_inbox *inbox);

/* Closes a draft, whether or not it was committed. */
void lwf_inbox_close_draft(lwf_inbox *inbox, lwf_draft *draft);

/* GO_ON for a message that may be delivered, and COMMITTED for one that was. */
sw_lwf_verdict lwf_inbox_judge(lwf_inbox *inbox, const lwf_envelope *envelope,
                               uint8_t record[SW_LWF_RECORD_SIZE]);

/* `name` is as on the wire, and "" for text. The draft must not be resumable, and may be closed. */
sw_lwf_verdict lwf_inbox_commit(lwf_inbox *inbox, const lwf_envelope *envelope, const char *name,
                                lwf_draft *draft);
