/* sealwire: what every protocol shares.
 *
 * The library opens no socket or file, reads no clock and starts no thread. You pass in bytes and the time,
 * and get bytes and events back. A handle serves one thread at a time; different handles are independent.
 *
 * Every header keeps these rules:
 * - Arguments come in the order handle, time, inputs, outputs. A pointer is never NULL unless that is said.
 * - What you pass is borrowed for the call, unless more is said. A _new is undone by its _free.
 * - A struct that starts with `size` may grow. Zero it, and set that to its sizeof. So may one that only the
 *   library allocates. Any other struct stays as it is.
 * - With a struct from earlier headers, the members that it lacks count as 0 and are never written.
 * - Options from later headers than the library's are SW_ERR_ARGUMENT, unless all that is new in them is 0.
 * - An enum that the library hands you may gain values at its end.
 * - A _SIZE counts bytes, and a _TEXT is the room for a string with its NUL. */
#ifndef SEALWIRE_SEALWIRE_H
#define SEALWIRE_SEALWIRE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SW_API __attribute__((visibility("default")))

#define SW_VERSION "0.1.0"

/* Later releases add values at the end. */
typedef enum {
    SW_OK,
    SW_ERR_ARGUMENT,    /* the call breaks the function's contract */
    SW_ERR_NO_MEMORY,   /* an allocation failed */
    SW_ERR_SYSTEM,      /* the system gives no random numbers */
    SW_ERR_LIMIT,       /* the input is past a stated limit */
    SW_ERR_NO_SPACE,    /* the output does not fit your buffer */
    SW_ERR_TRUNCATED,   /* the input ends too early */
    SW_ERR_MALFORMED,   /* the input breaks the rules of its format */
    SW_ERR_NOT_FOUND,   /* no such peer or entry */
    SW_ERR_AUTH,        /* a tag or signature does not verify */
    SW_ERR_REPLAY,      /* this message was accepted before */
    SW_ERR_TOO_OLD,     /* this message is behind the replay window */
    SW_ERR_STATE,       /* the handle is not ready for this call, or is closed */
    SW_ERR_EXHAUSTED,   /* this key has no nonce left */
    SW_ERR_NO_CONSENT,  /* consent was not given, or has run out */
    SW_ERR_REVOKED,     /* consent was taken back */
    SW_ERR_FORBIDDEN,   /* this side may not send that, or not under this consent */
    SW_ERR_VIOLATION,   /* the message does not fit the protocol's state */
    SW_ERR_CLOCK,       /* a timestamp or date is too far from our clock */
    SW_ERR_UNSUPPORTED, /* a version or an algorithm is not on offer */
    SW_ERR_BUSY,        /* there is no room for this now; it may pass later */
    SW_ERR_TIMEOUT,     /* the other side did not answer in time */
    SW_ERR_REFUSED,     /* the other side said no */
    SW_ERR_FUTURE,      /* a timestamp is too far ahead, where that is told apart from SW_ERR_CLOCK */
    SW_ERR_COLLISION,   /* that number or name is in use */
    SW_ERR_EXPIRED,     /* the ticket is not good on this day */
    SW_ERR_SPENT,       /* the ticket was spent before */
    SW_ERR_NO_BALANCE,  /* the payment does not cover this */
    SW_ERR_NO_TUNNEL,   /* the gateway could not set up a tunnel */
    SW_ERR_UNPAID,      /* the gateway asks for a ticket */
    SW_ERR_NO_PROVIDER, /* OpenSSL does the work in this build, and is configured without the algorithm */
} sw_status;

/* Borrowed text or bytes. It may hold NUL bytes, and need not end in one. */
typedef struct {
    const char *at;
    size_t len;
} sw_text;

/* The two clocks, for a protocol that needs both. */
typedef struct {
    uint64_t now_ns;  /* on any clock that never steps back */
    uint64_t unix_ns; /* since 1970, by a clock that may step either way */
} sw_time;

/* An IP address and a port. IPv4 is held as ::ffff:a.b.c.d, and all zero means none. */
typedef struct {
    uint8_t ip[16];
    uint16_t port; /* in host byte order */
} sw_endpoint;

/* Call before anything else. It may be called again, from any thread. Errors: SW_ERR_SYSTEM. */
SW_API sw_status sw_init(void);

/* The version of the library in use, which may be newer than SW_VERSION. */
SW_API const char *sw_version(void);

/* A short English description. Never NULL. */
SW_API const char *sw_strerror(sw_status status);

#ifdef __cplusplus
}
#endif

#endif
