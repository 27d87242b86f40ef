/* One file at a time, in either direction. The sender streams BEGIN, DATA and END, and the receiver answers
 * with a RESULT. Either side can stop it with a RESULT that says why. */
#pragma once

#include "crypto/sha256.h"
#include "runtime/progress.h"
#include "services/xenia/format.h"
#include "services/xenia/receipt.h"
#include "services/xenia/session.h"

/* Set the first three members and zero the rest. */
typedef struct {
    xenia_session *session;
    xenia_receipt *receipt;
    bool show_progress;
    enum { XENIA_IDLE, XENIA_SENDING, XENIA_SENT, XENIA_RECEIVING } state;
    bool failed; /* the last one did */
    int fd, directory;
    xenia_shown name;
    char leaf[NAME_MAX + 1], temporary[32];
    uint64_t size, done;
    rt_progress progress;
    sw_sha256_state hash;
    uint8_t digest[SW_SHA256_SIZE];
} xenia_transfer;

/* Opens the directory that holds `path`, which must lie beneath `root` with no link on the way, and copies
 * the last name to `leaf`. Returns the descriptor, or -errno; -EXDEV if the path leads outside. */
int xenia_open_beneath(int root, sw_text path, char leaf[NAME_MAX + 1]);

/* Each takes its descriptor, which may be an -errno to report. Receiving never replaces a file. */
void xenia_transfer_send(xenia_transfer *t, int fd, sw_text name);
void xenia_transfer_receive(xenia_transfer *t, int directory, const char *leaf, sw_text name, uint64_t size);

/* The size of a BEGIN, leaving its name in `payload`. */
uint64_t xenia_read_begin(sw_text *payload);

/* Seals the next piece, and returns whether there was one. */
bool xenia_transfer_pump(xenia_transfer *t);

/* Takes a DATA, END or RESULT. */
void xenia_transfer_take(xenia_transfer *t, const sw_xenia_message *message);

/* Ends any transfer, tells the peer if the gate allows, and leaves nothing behind. */
void xenia_transfer_abort(xenia_transfer *t, const char *why);
