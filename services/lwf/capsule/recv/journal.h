/* What lies beside a message that is about to enter the inbox: all that is needed to finish the job. */
#pragma once

#include <sealwire/lwf.h>

#include "core/text.h"

/* Who sent what. */
typedef struct {
    sw_lwf_id sender;
    sw_lwf_message message;
    sw_lwf_mode mode;
} lwf_envelope;

typedef struct {
    lwf_envelope envelope; /* of its sender, only the CellID is kept */
    sw_label folder;
    char name[256]; /* as on the wire */
    uint64_t size;  /* of the content */
} lwf_journal;

int lwf_journal_write(const char *path, const lwf_journal *journal);
int lwf_journal_read(const char *path, lwf_journal *journal);
bool lwf_journal_parse(sw_text body, lwf_journal *journal);
