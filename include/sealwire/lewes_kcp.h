#ifndef SEALWIRE_LEWES_KCP_H
#define SEALWIRE_LEWES_KCP_H

#include <sealwire/sealwire.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- KCP ----
 * Whole messages, once each and in order, over a path that loses and reorders. It authenticates nothing, so
 * carry it inside a session. It never gives up by itself. examples/lewes_kcp.c is a whole program. */

typedef struct sw_lewes_kcp sw_lewes_kcp;

/* 0 means what Nym's software does, and the document's value is in brackets. Both ends need the same conv,
 * short_header, mtu and receive_window. Each way, an end holds twice receive_window segments at most. */
typedef struct {
    size_t size; /* you set this to sizeof(sw_lewes_kcp_options) */
    /* The first four bytes of each segment, little-endian. Nym's packet router takes a conv for another
     * protocol if its low byte is 6 to 8 and its next is 0 to 2. */
    uint32_t conv;
    bool short_header;       /* 25 bytes (24) */
    uint16_t mtu;            /* the header and 1,376 bytes (1,400) */
    uint16_t send_window;    /* 32 segments in flight (128) */
    uint16_t receive_window; /* 128 segments (128). A message may fill it, or 256 with a short header. */
    uint16_t interval_ms;    /* 100, between flushes */
    uint16_t min_rto_ms;     /* 3,000 (100), and at most 60,000. If you set it, a resend is stamped anew. */
    uint16_t fast_resend;    /* resend once this many later segments were acknowledged; never (2) */
} sw_lewes_kcp_options;

/* Errors: SW_ERR_ARGUMENT, SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_kcp_new(const sw_lewes_kcp_options *options, uint64_t now_ns, sw_lewes_kcp **kcp);

/* Accepts NULL. */
SW_API void sw_lewes_kcp_free(sw_lewes_kcp *kcp);

/* Queues a copy of a message. An empty one is not sent.
 * Errors: SW_ERR_LIMIT (it can never fit), SW_ERR_BUSY (it will, after more input), SW_ERR_NO_MEMORY. */
SW_API sw_status sw_lewes_kcp_send(sw_lewes_kcp *kcp, sw_text message);

/* How many segments of your messages the other end has yet to acknowledge. */
SW_API size_t sw_lewes_kcp_pending(const sw_lewes_kcp *kcp);

/* Takes the next message, or sets *len to 0. While messages are left waiting, the other end is held back.
 * Errors: SW_ERR_NO_SPACE (*len is the size, and the message stays). */
SW_API sw_status sw_lewes_kcp_recv(sw_lewes_kcp *kcp, uint8_t *message, size_t capacity, size_t *len);

/* Feeds one datagram of whole segments. Drop it on an error, which changes nothing.
 * Errors: SW_ERR_TRUNCATED, SW_ERR_MALFORMED, SW_ERR_NOT_FOUND (another conv), SW_ERR_LIMIT (the other end
 * has a larger mtu or window), SW_ERR_VIOLATION (it acknowledges what was never sent). */
SW_API sw_status sw_lewes_kcp_input(sw_lewes_kcp *kcp, uint64_t now_ns, sw_text datagram);

/* Writes the next datagram to send, or sets *len to 0. Call it until then, after input and at the deadline.
 * Errors: SW_ERR_NO_SPACE (the capacity is below the mtu). */
SW_API sw_status sw_lewes_kcp_poll(sw_lewes_kcp *kcp, uint64_t now_ns, uint8_t *datagram, size_t capacity,
                                   size_t *len);

/* When polling next has work, or UINT64_MAX. Sending and input change it. */
SW_API uint64_t sw_lewes_kcp_deadline(const sw_lewes_kcp *kcp);

#ifdef __cplusplus
}
#endif

#endif
