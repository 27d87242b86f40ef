/* Xenia Wire, draft-03: sealed envelopes between a host and a technician, which carry nothing but the
 * ceremony itself until the host has signed its consent.
 *
 * Get a key from the handshake below or from your own, and make a session on each side. The technician seals
 * a request and the host a response. Frames, input and your own types then pass, as far as the granted scope
 * goes, until either side revokes or the time runs out. examples/xenia_pair.c is a whole program. */
#ifndef SEALWIRE_XENIA_H
#define SEALWIRE_XENIA_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    SW_XENIA_KEY_SIZE = 32, /* of a session key, a seed and a public key */
    SW_XENIA_OVERHEAD = 28, /* an envelope is a nonce, the plaintext and a tag */
    SW_XENIA_FRAME_OVERHEAD = SW_XENIA_OVERHEAD + 24,
    SW_XENIA_MAX_REASON = 4096,
    SW_XENIA_MAX_CONSENT =
        SW_XENIA_OVERHEAD + 157 + SW_XENIA_MAX_REASON, /* the envelope of a consent message */

    /* Types. Your own are 0x30 to 0xff. */
    SW_XENIA_FRAME = 0x10,
    SW_XENIA_INPUT = 0x11,
    SW_XENIA_FRAME_LZ4 = 0x12, /* never compress a secret beside what the other side can choose */
    SW_XENIA_REQUEST = 0x20,
    SW_XENIA_RESPONSE = 0x21,
    SW_XENIA_REVOCATION = 0x22,
    SW_XENIA_FIRST_OWN_TYPE = 0x30,
};

/* The room that sealing a payload of `len` bytes as SW_XENIA_FRAME_LZ4 may need. */
#define SW_XENIA_LZ4_ROOM(len) ((len) + (len) / 255 + SW_XENIA_FRAME_OVERHEAD + 32)

typedef enum { SW_XENIA_HOST = 1, SW_XENIA_TECHNICIAN = 2 } sw_xenia_role;

/* Each includes those before it. */
typedef enum {
    SW_XENIA_SCOPE_VIEW,
    SW_XENIA_SCOPE_INPUT,
    SW_XENIA_SCOPE_FILES,
    SW_XENIA_SCOPE_SHELL
} sw_xenia_scope;

/* ---- Sessions ---- */

typedef struct sw_xenia_session sw_xenia_session;

/* Who may send one of your own types, and when. A type that you do not declare needs consent of any scope. */
typedef struct {
    uint8_t type;
    unsigned senders; /* roles, joined with | */
    bool ungated;     /* it passes without consent, as a keepalive must */
    sw_xenia_scope scope;
} sw_xenia_rule;

/* The first six bytes of a nonce, and its eighth. */
typedef struct {
    uint8_t id[6], epoch;
} sw_xenia_source;

typedef struct {
    size_t size; /* you set this to sizeof(sw_xenia_options) */
    sw_xenia_role role;
    /* These three are the same on both sides. NEVER USE A KEY FOR A SECOND SESSION: nonces would repeat. */
    uint8_t key[SW_XENIA_KEY_SIZE], binding[8], epoch;
    uint8_t seed[SW_XENIA_KEY_SIZE];     /* of our Ed25519 key */
    uint8_t peer_key[SW_XENIA_KEY_SIZE]; /* the only one that may sign for the other side */
    /* By default the host seals as the binding's first six bytes, and the technician as the same with the top
     * bit flipped. A peer on the xenia-wire crate always seals as the binding, so against one set both. */
    const sw_xenia_source *local, *remote;
    bool any_source; /* open from up to 1,024 pairs of source and type, but never our own */
    /* On a stream: refuse any gap or change of order. Numbers start again with each key, so to notice that an
     * old key's last envelopes were deleted, tell the peer under the new key how many there were. */
    bool ordered;
    bool bypass_consent; /* the draft's LegacyBypass: no gate at all */
    const sw_xenia_rule *rules;
    size_t rule_count;
    /* For each of these, 0 means the default. */
    unsigned window;       /* 64; any multiple of it up to 1,024 */
    uint32_t grace_ms;     /* 5 s in which the previous key still opens */
    uint32_t max_inflated; /* 16 MiB from one LZ4 frame */
} sw_xenia_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_xenia_session_new(const sw_xenia_options *options, sw_xenia_session **session);

/* Wipes the keys. Accepts NULL. */
SW_API void sw_xenia_session_free(sw_xenia_session *session);

/* Moves to a fresh key. Consent stays as it is, and so does everything if this is the current key.
 * A key from further back is not recognised, and would repeat nonces.
 * Errors: SW_ERR_ARGUMENT (it is the previous key). */
SW_API sw_status sw_xenia_session_rekey(sw_xenia_session *session, uint64_t now_ns,
                                        const uint8_t key[SW_XENIA_KEY_SIZE]);

/* Any message. What it points to is borrowed. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_xenia_message) */
    uint8_t type;
    /* The payload of a Frame or Input, all of one of your own types, or the UTF-8 reason of a consent
     * message. */
    sw_text data;
    uint64_t id;   /* a Frame's id, an Input's sequence, or the request_id */
    uint64_t time; /* their timestamp_ms; or in Unix seconds, valid_until or a revocation's issued_at */
    sw_xenia_scope scope; /* of a request */
    bool approved;        /* of a response */
    /* For sealing a response or revocation: start its reason with the digest of the request. A response signs
     * neither scope nor expiry, so without this a third party cannot tell what was approved. */
    bool bind;
    /* Set by opening, and the last two also by sealing. */
    bool previous_key; /* it was sealed under the key before the last rekey */
    bool applied;      /* a consent message changed the state; if not, it was stale */
    sw_text record;    /* of a consent message: its plaintext, which is what to keep for an audit */
} sw_xenia_message;

/* Writes an envelope, which must not overlap the message's data. A consent message is signed and applied too.
 * A refused message changes nothing. Errors: SW_ERR_NO_CONSENT, SW_ERR_REVOKED, SW_ERR_FORBIDDEN (by the role
 * or the scope), SW_ERR_VIOLATION (of the ceremony's order), SW_ERR_TOO_OLD (an expired request),
 * SW_ERR_MALFORMED (the reason or scope), SW_ERR_NO_SPACE, SW_ERR_LIMIT, SW_ERR_EXHAUSTED (2^32 envelopes
 * under this key: rekey), SW_ERR_NO_MEMORY.
 */
SW_API sw_status sw_xenia_session_seal(sw_xenia_session *session, sw_time time, sw_xenia_message *message,
                                       uint8_t *envelope, size_t capacity, size_t *len);

/* Opens an envelope in place. A consent message is verified and applied too. `message` lasts until the
 * envelope is changed or the session is next used. An authentic envelope is used up, and sets `type`, even if
 * it is then refused. Errors: SW_ERR_AUTH (forged, replayed, out of order or badly signed: the draft wants
 * these to look alike), SW_ERR_NO_CONSENT, SW_ERR_REVOKED, SW_ERR_FORBIDDEN, SW_ERR_MALFORMED,
 * SW_ERR_NO_MEMORY; and with all of `message` set, SW_ERR_VIOLATION and SW_ERR_TOO_OLD. */
SW_API sw_status sw_xenia_session_open(sw_xenia_session *session, sw_time time, uint8_t *envelope, size_t len,
                                       sw_xenia_message *message);

typedef enum {
    SW_XENIA_BYPASS,
    SW_XENIA_AWAITING_REQUEST,
    SW_XENIA_REQUESTED,
    SW_XENIA_APPROVED,
    SW_XENIA_DENIED,
    SW_XENIA_REVOKED,
} sw_xenia_state;

typedef struct {
    sw_xenia_state state;
    uint64_t request_id; /* these three are of the request that last advanced the state */
    sw_xenia_scope scope;
    uint64_t expires_ns; /* the gate closes by itself then, and you should seal a revocation */
} sw_xenia_consent;

/* It belongs to the session, and follows it. Later releases may add members at its end. */
SW_API const sw_xenia_consent *sw_xenia_session_consent(const sw_xenia_session *session);

/* ---- The handshake ----
 * The draft has none. This is sealwire's own, and is unaudited: docs/xenia-wire.md gives its bytes. From a
 * short code it makes a fresh key, by CPace and ML-KEM-768, and proves both sides' Ed25519 keys. Each run is
 * one guess. */

typedef struct sw_xenia_handshake sw_xenia_handshake;

enum { SW_XENIA_MAX_HANDSHAKE = 1280 };

SW_API void sw_xenia_public_key(const uint8_t seed[SW_XENIA_KEY_SIZE], uint8_t key[SW_XENIA_KEY_SIZE]);

/* Both sides need the same `code`, which is secret, and `channel`, which need not be. Each has at most 64
 * bytes. Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_xenia_handshake_new(sw_xenia_role role, sw_text code, sw_text channel,
                                        const uint8_t seed[SW_XENIA_KEY_SIZE],
                                        sw_xenia_handshake **handshake);

/* Takes the other side's message, and writes ours, if there is one. The technician starts, with no input;
 * there are two round trips. Any error is final. Errors: SW_ERR_AUTH (a wrong code, which the host learns
 * first: count it), SW_ERR_MALFORMED, SW_ERR_STATE, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_xenia_handshake_step(sw_xenia_handshake *handshake, sw_text in,
                                         uint8_t out[SW_XENIA_MAX_HANDSHAKE], size_t *len);

/* Sets the role, key, binding, epoch, seed and peer_key of `options`, once. Wipe them after use.
 * Errors: SW_ERR_STATE (it has not finished), SW_ERR_ARGUMENT. */
SW_API sw_status sw_xenia_handshake_result(sw_xenia_handshake *handshake, sw_xenia_options *options);

/* Wipes the keys. Accepts NULL. */
SW_API void sw_xenia_handshake_free(sw_xenia_handshake *handshake);

/* ---- Audit, with no session key ---- */

enum { SW_XENIA_MAX_RECORDS = 4096 };

typedef struct {
    uint8_t type;
    sw_text plaintext;
} sw_xenia_record;

typedef struct {
    const sw_xenia_message *request, *response, *revocation; /* the last two may be NULL */
    bool bound; /* the response names this very request, so its scope and expiry are what was answered */
    sw_xenia_role revoked_by;
} sw_xenia_ceremony;

typedef struct {
    size_t size; /* you set this to sizeof(sw_xenia_audit_options) */
    uint8_t host_key[SW_XENIA_KEY_SIZE], technician_key[SW_XENIA_KEY_SIZE];
    void (*report)(void *context,
                   const sw_xenia_ceremony *ceremony); /* for each request, if all records hold */
    void *context;
} sw_xenia_audit_options;

typedef struct {
    size_t record;      /* its index */
    const char *reason; /* in English; NULL unless the result is SW_ERR_AUTH */
} sw_xenia_fault;

/* Checks one session's consent messages: signatures, signers, ids and digests. It cannot show that none was
 * left out. Errors: SW_ERR_AUTH, SW_ERR_LIMIT, SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_xenia_audit(const sw_xenia_audit_options *options, const sw_xenia_record *records,
                                size_t count, sw_xenia_fault *fault);

#ifdef __cplusplus
}
#endif

#endif
