/* A relay's mail: a file for each bundle, named by its BLAKE3 in a directory for its recipient, and dated by
 * its arrival. The files are the only record; what is in memory is read from them at a start. */
#pragma once

#include "cli/lwf/capsule.h"
#include "crypto/blake3/blake3.h"

typedef struct lwf_mail {
    struct lwf_mail *next;
    uint8_t digest[SW_BLAKE3_SIZE], sender[SW_LWF_CELL_SIZE];
    uint64_t size, arrived_ns;
    bool stored;  /* until then it only holds its place in the quotas */
    bool put_off; /* in this round of fetching */
} lwf_mail;

typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    os_path directory;
    lwf_mail *mail; /* in the order of arrival */
    /* The round of fetching: */
    uint64_t session, sending_on; /* the newest that asked, and the one in use */
    bool asked, owes_end, changed;
    lwf_mail *sending; /* NULL for the empty bundle that ends a round */
    int fd;
} lwf_mailbox;

typedef struct {
    lwf_capsule capsule;
    os_path partial;
    lwf_mailbox *boxes;
    size_t box_count;
    uint64_t quota, box_quota;
    uint32_t keep_secs;
    uint64_t used, expired;
} lwf_post;

/* Reads a mailbox's directory, which it makes if need be. False after saying why not. */
bool lwf_mailbox_open(lwf_post *post, lwf_mailbox *box, const char *root);
lwf_mailbox *lwf_mailbox_find(const lwf_post *post, const uint8_t cell[SW_LWF_CELL_SIZE]);
os_path lwf_mail_path(const lwf_mailbox *box, const lwf_mail *mail);

void lwf_mail_append(lwf_mailbox *box, lwf_mail *mail);
void lwf_mail_detach(lwf_mailbox *box, const lwf_mail *mail);

/* Frees it, and removes its file if it has one. */
void lwf_mail_remove(lwf_post *post, lwf_mailbox *box, lwf_mail *mail);
void lwf_mail_expire(lwf_post *post);

/* Takes deposits, and FETCH. */
extern const sw_lwf_store lwf_deposit_store;
