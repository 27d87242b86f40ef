/* KCP's state. Sequence numbers wrap, so they are only ever compared by their distance. Times are
 * milliseconds since the start, in 64 bits, of which the wire takes the low 32. */
#pragma once

#include <sealwire/lewes.h>

#include "core/cursor.h"
#include "core/util.h"

enum { SW_KCP_PUSH = 81, SW_KCP_ACK, SW_KCP_WINDOW_ASK, SW_KCP_WINDOW_TELL };
enum { SW_KCP_MAX_RTO = 60000 };

typedef struct {
    uint8_t cmd;
    uint16_t frg, wnd;
    uint32_t ts, sn, una;
    sw_text data;
} sw_kcp_segment;

typedef struct {
    uint16_t frg, len;
    /* The rest is for the sender. */
    uint32_t rto;
    uint32_t skips; /* acks for what went out after it did */
    uint64_t order; /* of its last transmission among all */
    uint64_t first_sent, resend_at;
    char data[];
} sw_kcp_fragment;

typedef struct {
    uint32_t ts, sn, una;
} sw_kcp_ack;

/* start <= una <= next <= end. An acknowledged fragment leaves the ring. */
typedef struct {
    sw_kcp_fragment **ring;
    uint32_t start; /* of the message that holds `una` */
    uint32_t una;   /* the oldest that is not acknowledged */
    uint32_t next;  /* the first that was never sent */
    uint32_t end;
    bool *ends_message; /* beside the ring, since it outlives the fragment */
    uint32_t in_flight, peer_window;
    uint64_t transmissions;
    bool flushing;
    uint32_t cursor; /* of the flush */
    uint64_t flush_at;
    bool sampled;
    uint64_t srtt, rttvar;
    uint32_t rto;
} sw_kcp_sender;

/* unread <= una <= gap. */
typedef struct {
    sw_kcp_fragment **ring;
    uint32_t unread;
    uint32_t una; /* just past the last whole message */
    uint32_t gap; /* the first that is missing */
    sw_kcp_ack *acks;
    uint32_t acks_sent, acks_made;
} sw_kcp_receiver;

struct sw_lewes_kcp {
    sw_lewes_kcp_options options; /* with the defaults filled in */
    bool restamp;
    uint32_t mask; /* of each ring */
    uint64_t start_ns;
    sw_kcp_sender tx;
    sw_kcp_receiver rx;
};

static inline bool sw_kcp_before(uint32_t a, uint32_t b)
{
    return (uint32_t)(a - b) >> 31;
}

static inline size_t sw_kcp_header_size(const sw_lewes_kcp *kcp)
{
    return kcp->options.short_header ? 24 : 25;
}

static inline size_t sw_kcp_max_payload(const sw_lewes_kcp *kcp)
{
    return kcp->options.mtu - sw_kcp_header_size(kcp);
}

static inline uint32_t sw_kcp_max_held(const sw_lewes_kcp *kcp)
{
    return 2u * kcp->options.receive_window;
}

sw_kcp_fragment *sw_kcp_fragment_new(uint16_t frg, sw_text data);
void sw_kcp_fragment_drop(sw_kcp_fragment **slot);

/* False, with nothing written, if it does not fit. */
bool sw_kcp_write(const sw_lewes_kcp *kcp, const sw_kcp_segment *segment, sw_writer *out);

/* Also refuses a segment that does not fit the state of `kcp`. Its data is borrowed from `in`. */
sw_status sw_kcp_read(const sw_lewes_kcp *kcp, sw_reader *in, sw_kcp_segment *segment);

void sw_kcp_sender_input(sw_lewes_kcp *kcp, uint64_t now, const sw_kcp_segment *segment);
void sw_kcp_sender_poll(sw_lewes_kcp *kcp, uint64_t now, sw_writer *out);
uint64_t sw_kcp_sender_deadline(const sw_lewes_kcp *kcp);

void sw_kcp_receiver_input(sw_lewes_kcp *kcp, const sw_kcp_segment *push);
void sw_kcp_receiver_poll(sw_lewes_kcp *kcp, sw_writer *out);
