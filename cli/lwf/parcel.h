/* One thing to send: a file, stdin or some text. Each can be read from any offset, so that it can be sent
 * again, to a receiver that has restarted or to a relay. */
#pragma once

#include "cli/lwf/capsule.h"
#include "cli/lwf/sent.h"

typedef struct {
    const char *name; /* "" for text */
    sw_buffer head;   /* the name as it is sent, and the text */
    int fd;           /* -1 for text */
    struct stat version;
    uint64_t size, position;
    sw_lwf_message message;
    lwf_attempt attempt;
} lwf_parcel;

/* `path` is NULL for `text`, and "-" for stdin. Returns an exit status, after saying what is wrong. */
int lwf_parcel_open(lwf_parcel *parcel, const lwf_capsule *c, const sw_lwf_id *to, const char *path,
                    const char *text);

/* For sw_lwf_send_options. It fails if the file has changed. */
sw_status lwf_parcel_read(void *parcel, uint64_t offset, uint8_t *out, size_t capacity, size_t *len);

/* Seals it into `bundle`, and notes that a receipt is due. False after saying why not. */
bool lwf_parcel_seal(lwf_parcel *parcel, const lwf_capsule *c, const lwf_contact *to, lwf_parcel *bundle);
