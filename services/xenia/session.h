/* An open session on a stream: sealing, opening, keepalives and rekeying. docs/xenia-wire.md has the bytes.
 */
#pragma once

#include <sealwire/xenia.h>

#include "os/terminal.h"
#include "runtime/stream.h"

/* Our types. 0x31 is left alone, since the crate has a use for it. */
enum {
    XENIA_KEEPALIVE = 0x30,
    XENIA_REKEY = 0x32,
    XENIA_REKEY_ACK,
    XENIA_GOODBYE,
    XENIA_WINDOW,
    XENIA_HELLO,
    XENIA_RESTORE,
    XENIA_FILE_GET = 0x40,
    XENIA_FILE_BEGIN,
    XENIA_FILE_DATA,
    XENIA_FILE_END,
    XENIA_FILE_RESULT,
    XENIA_FILE_OFFER,
    XENIA_FILE_ENTRY,
    XENIA_FILE_LIST,
    XENIA_SHELL_OPEN = 0x50,
    XENIA_SHELL_DATA,
    XENIA_SHELL_EXIT,
};

enum { XENIA_MAX_PAYLOAD = 65536 };

/* A zeroed one is closed: it grants nothing and sends nothing. */
typedef struct {
    sw_xenia_session *library;
    rt_stream *stream;
    sw_xenia_role role;
    unsigned rekey_secs;
    uint8_t peer_key[SW_XENIA_KEY_SIZE], key[SW_XENIA_KEY_SIZE];
    uint64_t spoke_at, rekey_at;
    uint64_t sealed, opened; /* envelopes since the last acknowledged rekey */
    bool awaiting_ack;
    bool peer_said_hello; /* so it knows every type above. Release 0.1 does not */
} xenia_session;

/* Errors: SW_ERR_STATE (the handshake has not finished), SW_ERR_NO_MEMORY. */
sw_status xenia_session_open(xenia_session *session, sw_xenia_handshake *handshake, rt_stream *stream,
                             unsigned rekey_secs);

/* Seals and queues. Returns the library's verdict. These and xenia_session_grants accept NULL. */
sw_status xenia_session_seal(xenia_session *session, sw_xenia_message *message);
sw_status xenia_session_send(xenia_session *session, uint8_t type, const void *data, size_t len);
void xenia_session_send_window(xenia_session *session, uint8_t type, os_window size, const char *extra);

/* Whether the gate is open now for this scope. */
bool xenia_session_grants(const xenia_session *session, sw_xenia_scope scope);

/* Rekeys and sends keepalives when they are due. Call it about once a second. */
void xenia_session_maintain(xenia_session *session, uint64_t now);

typedef enum { XENIA_FOR_OWNER, XENIA_CONSUMED, XENIA_TAMPERED } xenia_disposition;

/* Opens an envelope in place. What is for the owner has a `status` of SW_OK, or is a consent message that the
 * ceremony refuses. */
xenia_disposition xenia_session_receive(xenia_session *session, uint8_t *envelope, size_t len,
                                        sw_xenia_message *message, sw_status *status);

/* Takes a size off the front of a payload. */
os_window xenia_read_window(sw_text *payload);
