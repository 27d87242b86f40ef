/* One thing to send: a file, stdin or some text. Each can be read from any offset, so that it can be sent
 * again, to a receiver that has restarted or to a relay. */
#pragma once

#include "services/lwf/capsule/capsule.h"
#include "services/lwf/capsule/send/send.h"
#include "services/lwf/capsule/sent.h"

typedef struct {
    const char *name; /* "" for text */
    sw_buffer head;   /* the name as it is sent, and the text */
    int fd;           /* -1 for text */
    bool spooled;
    struct stat version;
    uint64_t size, position;
    sw_lwf_message message;
    lwf_attempt attempt;
} lwf_outgoing;

/* These two are false after saying why not. The second gives it the id of an earlier attempt, or a new one.
 */
bool lwf_outgoing_open(lwf_outgoing *outgoing, const lwf_input *input, const lwf_home *home,
                       uint64_t max_pipe);
bool lwf_outgoing_begin(lwf_outgoing *outgoing, const lwf_capsule *c, const sw_lwf_id *to);

/* For sw_lwf_send_options. It fails if the file has changed. */
sw_status lwf_outgoing_read(void *outgoing, uint64_t offset, uint8_t *out, size_t capacity, size_t *len);

/* Seals it into `bundle`, and notes that a receipt is due. False after saying why not. */
bool lwf_outgoing_seal(lwf_outgoing *outgoing, const lwf_capsule *c, const lwf_contact *to,
                       lwf_outgoing *bundle);
