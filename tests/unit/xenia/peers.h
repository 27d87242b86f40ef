/* A host and a technician in one process, with the key, identities and date of the draft's vectors. */
#pragma once

#include "core/text.h"
#include "tests/unit/support/test.h"
#include "xenia/session.h"

#define XENIA_KEY ((const uint8_t *)"xenia-wire-test-vector-key-2026!")
#define XENIA_BINDING ((const uint8_t *)"XENIATST")
#define TECHNICIAN_SEED ((const uint8_t *)"xenia-consent-test-vector-seed!!")
#define HOST_SEED ((const uint8_t *)"xenia-consent-test-vector-seed#2")

enum { XENIA_EPOCH = 0x42, START_SECS = 1700000000, GRANT_SECS = 300, LETTER_SIZE = 8192 };

#define MESSAGE(...) ((sw_xenia_message){ .size = sizeof(sw_xenia_message), __VA_ARGS__ })
#define SAYING(string) .data = { (string), sizeof(string) - 1 }
#define REQUEST(number, wanted)                                                                              \
    MESSAGE(.type = SW_XENIA_REQUEST, .id = (number), .scope = (wanted), .time = START_SECS + GRANT_SECS)
#define RESPONSE(number, verdict) MESSAGE(.type = SW_XENIA_RESPONSE, .id = (number), .approved = (verdict))
#define REVOCATION(number) MESSAGE(.type = SW_XENIA_REVOCATION, .id = (number))
#define FRAME MESSAGE(.type = SW_XENIA_FRAME, SAYING("screen"))

/* An envelope or a plaintext. */
typedef struct {
    size_t len;
    uint8_t bytes[LETTER_SIZE];
} letter;

typedef struct {
    sw_xenia_session *host, *technician;
} peers;

/* What every call below passes as the time. peers_start sets it back to the start. */
extern sw_time peers_time;

/* Adds the fixture's key, binding and identities to `options`. */
sw_xenia_options peer_options(sw_xenia_role role, sw_xenia_options options);
sw_xenia_session *peer_start(sw_xenia_options options);
peers peers_start(sw_xenia_options shared);
void peers_stop(peers p);
void peers_rekey(peers p, uint8_t fill);
void peers_grant(peers p, uint64_t id, sw_xenia_scope scope);
sw_xenia_state state_of(const sw_xenia_session *session);

letter letter_of(const void *bytes, size_t len);
sw_text letter_text(const letter *l);
void expect_same_letter(const letter *got, const letter *wanted, const char *where);

/* `envelope` and `message` may be NULL. An opened message lasts until the next is opened. */
sw_status try_seal(sw_xenia_session *from, sw_xenia_message message, letter *envelope);
sw_status try_open(sw_xenia_session *to, letter envelope, sw_xenia_message *message);
letter must_seal(sw_xenia_session *from, sw_xenia_message message);
sw_status deliver(sw_xenia_session *from, sw_xenia_session *to, sw_xenia_message message);

/* Seals any plaintext past the gate and the encoder, as a peer that breaks the rules would. */
letter seal_bare(sw_xenia_session *from, uint8_t type, letter plaintext);

/* The plaintext of a consent message with the fixture's fingerprint, and the same signed again. */
letter signed_plaintext(sw_xenia_message message, const uint8_t *seed, const char *prefix);
letter signed_again(letter plaintext, const uint8_t *seed);

/* The options to audit a session of the fixture's two identities. */
sw_xenia_audit_options peers_audit_options(void);
