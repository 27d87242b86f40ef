/* What a sender remembers, in sent/: messages that await a receipt, and attempts that did not finish. */
#pragma once

#include "crypto/blake3/blake3.h"
#include "services/lwf/home.h"

typedef struct {
    uint8_t to[SW_LWF_CELL_SIZE], digest[SW_BLAKE3_SIZE];
    char name[256];
} lwf_sent;

os_path lwf_sent_path(const lwf_home *home, const uint8_t id[SW_LWF_MESSAGE_ID_SIZE]);
int lwf_sent_write(const char *path, const lwf_sent *sent);

/* -ENOENT for one that is missing or damaged. Any other error may pass. */
int lwf_sent_read(const char *path, lwf_sent *sent);
bool lwf_sent_parse(sw_text body, lwf_sent *sent);

/* An attempt keeps a message's id and date under a `key` for all that decides its fragments. So a send that
 * is run again after a kill is the same message, and arrives once. */
typedef struct {
    int fd; /* holds a lock; -1 if nothing is kept */
    uint8_t key[SW_BLAKE3_SIZE];
} lwf_attempt;

/* Replaces `message` with that of an earlier attempt, or else keeps it. False, after saying why, if there is
 * one that cannot be read. */
bool lwf_attempt_begin(lwf_attempt *attempt, const lwf_home *home, sw_lwf_message *message);

/* Makes it durable, and with `last` the names of all. Begin all first, and the disk writes them together. */
void lwf_attempt_sync(const lwf_attempt *attempt, const lwf_home *home, bool last);
void lwf_attempt_end(lwf_attempt *attempt, const lwf_home *home);

/* Removes the files in `directory` that are too old for any recipient to accept. */
void lwf_remove_stale(const char *directory);
