/* A relay's mail: a file for each bundle, named by its BLAKE3 in a directory for its recipient, and dated by
 * its arrival. The files are the only record; what is in memory is read from them at a start. */
#pragma once

#include <sys/queue.h>

#include "crypto/blake3/blake3.h"
#include "services/lwf/capsule/capsule.h"
#include "services/lwf/capsule/draft.h"
#include "services/lwf/capsule/relay/relay.h"

typedef struct {
    uint64_t bytes, bundles;
} lwf_usage;

/* What one sender has in one mailbox. */
typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    lwf_usage held;
} lwf_share;

typedef struct lwf_mail {
    TAILQ_ENTRY(lwf_mail) by_arrival;
    lwf_share *share;
    uint8_t digest[SW_BLAKE3_SIZE];
    uint64_t size, arrived_ns;
    bool stored;  /* until then it only holds its place in the quotas */
    bool put_off; /* in this round of fetching */
} lwf_mail;

typedef struct {
    uint8_t cell[SW_LWF_CELL_SIZE];
    os_path directory;
    TAILQ_HEAD(, lwf_mail) mail;
    lwf_usage held;
    void *shares; /* a tree for tsearch */
    /* The round of fetching: */
    uint64_t session, sending_on; /* the newest that asked, and the one in use */
    bool asked, owes_end, changed;
    lwf_mail *sending; /* NULL for the empty bundle that ends a round */
    int fd;
} lwf_mailbox;

typedef struct {
    lwf_capsule capsule;
    const lwf_relay_options *options;
    lwf_drafts drafts;
    lwf_mailbox *boxes;
    size_t box_count;
    uint64_t used, expired;
} lwf_relay_state;

/* Reads a mailbox's directory, which it makes if need be. False after saying why not. */
bool lwf_mailbox_open(lwf_relay_state *relay, lwf_mailbox *box, const char *root);
lwf_mailbox *lwf_mailbox_find(const lwf_relay_state *relay, const uint8_t cell[SW_LWF_CELL_SIZE]);
os_path lwf_mail_path(const lwf_mailbox *box, const lwf_mail *mail);

/* Empty mail at the end of the mailbox, or NULL for want of memory. */
lwf_mail *lwf_mail_add(lwf_mailbox *box, const uint8_t sender[SW_LWF_CELL_SIZE]);
void lwf_mail_grow(lwf_relay_state *relay, lwf_mailbox *box, lwf_mail *mail, uint64_t bytes);

/* Frees it, and removes its file if it has one. */
void lwf_mail_remove(lwf_relay_state *relay, lwf_mailbox *box, lwf_mail *mail);
void lwf_mail_expire(lwf_relay_state *relay);

/* Takes deposits, and FETCH. */
extern const sw_lwf_store lwf_relay_store;
