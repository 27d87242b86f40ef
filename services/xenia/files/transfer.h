/* One file, directory or listing at a time, in either direction. The sender streams a beginning, the contents
 * and an end, and the receiver answers with a result. Either side can stop it with a result that says why. */
#pragma once

#include "crypto/sha256.h"
#include "services/xenia/files/staging.h"
#include "services/xenia/files/walk.h"
#include "services/xenia/format.h"
#include "services/xenia/receipt.h"
#include "services/xenia/session.h"

/* Set the first two members and zero the rest. */
typedef struct {
    xenia_session *session;
    xenia_receipt *receipt;

    enum { XENIA_IDLE, XENIA_SENDING, XENIA_SENT, XENIA_RECEIVING, XENIA_LISTING } state;
    bool failed; /* the last one did */
    bool is_directory;
    xenia_shown name;
    int file; /* that is being sent */
    xenia_walk walk;
    xenia_staging staging;
    uint64_t file_size, file_done; /* of the file in hand */
    uint64_t files, bytes, left_out;
    sw_sha256_state hash;
    uint8_t digest[SW_SHA256_SIZE];
} xenia_transfer;

/* What a sender announces. */
typedef struct {
    xenia_entry_kind kind;
    bool replace;
    uint64_t size;
    sw_text name;
} xenia_offer;

/* Reads either kind of beginning. One that is cut short has no name. */
xenia_offer xenia_offer_read(const sw_xenia_message *message);

/* Each takes its descriptor, which may be an -errno to report. `name` is what the other side is told, and
 * what the receipt says. */
void xenia_transfer_send(xenia_transfer *t, int fd, sw_text name, bool replace);
void xenia_transfer_list(xenia_transfer *t, int directory, const char *leaf, sw_text name);
void xenia_transfer_receive(xenia_transfer *t, int directory, const char *leaf, xenia_offer offer);

/* Seals the next piece, and returns whether there was one. */
bool xenia_transfer_pump(xenia_transfer *t);

/* Takes an entry, data, an end or a result. */
void xenia_transfer_take(xenia_transfer *t, const sw_xenia_message *message);

/* Ends any transfer, tells the peer if the gate allows, and leaves nothing behind. */
void xenia_transfer_abort(xenia_transfer *t, const char *why);
