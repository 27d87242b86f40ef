/* What a spoke keeps of its network, beside its identity: where the hub is, and the last plan. Until it has
 * joined it keeps the token too. No link key is ever stored. */
#pragma once

#include "cli/enrol/message.h"
#include "os/file.h"

typedef struct {
    os_path directory;
    enrol_hub hub;
    enrol_plan plan;
} enrol_membership;

os_path enrol_membership_path(const enrol_membership *m);

/* The file, after its first line. */
bool enrol_membership_parse(sw_text lines, enrol_membership *m);
void enrol_membership_format(sw_buffer *out, const enrol_membership *m);

/* Loading gives 0, -ENOENT, or another error that it has explained. Saving explains a failure too. */
int enrol_membership_load(enrol_membership *m);
bool enrol_membership_save(const enrol_membership *m);

int enrol_pending_load(const enrol_membership *m, enrol_token *token);
bool enrol_pending_save(const enrol_membership *m, const enrol_token *token);
void enrol_pending_remove(const enrol_membership *m);
