/* The keys, counters and replay window under one index. A rekey makes a new channel.
 *
 * Both directions share the outer key, and so does every promoted session. To keep its nonces apart, our
 * counter is role << 62 | generation << 48 | sequence. Nym's software accepts the jump, and sends plain
 * sequence numbers itself. */
#pragma once

#include "core/replay.h"
#include "crypto/noise.h"
#include "lewes/packet.h"

enum { SW_LP_WINDOW = 1024, SW_LP_SEQUENCE_BITS = 48, SW_LP_GENERATION_BITS = 14 };
typedef enum { SW_LP_CLIENT = 1, SW_LP_GATEWAY } sw_lp_role;

typedef struct {
    sw_aead *aead;
    uint32_t index; /* 0: not in use */
    uint8_t outer_key[SW_AEAD_KEY_SIZE], send_key[SW_AEAD_KEY_SIZE], receive_key[SW_AEAD_KEY_SIZE];
    uint16_t prefix, peer_prefix; /* a counter's top bits */
    bool peer_prefix_known;
    uint64_t next_sequence, next_nonce;
    /* Noise's nonce is not sent. It is the sequence number less the earlier packets that were not data, so we
     * count those, and keep the numbers of the newest in case data arrives from before them. */
    uint64_t controls, newest_controls[8];
    sw_replay_slot window[SW_REPLAY_SLOTS(SW_LP_WINDOW)];
} sw_lp_channel;

static inline uint16_t sw_lp_prefix(sw_lp_role role, uint32_t generation)
{
    return (uint16_t)(role << SW_LP_GENERATION_BITS | generation);
}

void sw_lp_channel_set_psk(sw_lp_channel *channel, const uint8_t psk[SW_NOISE_KEY_SIZE]);

static inline bool sw_lp_channel_is_spent(const sw_lp_channel *channel)
{
    return channel->next_sequence >> SW_LP_SEQUENCE_BITS;
}

/* Where the content of an event's reply goes. */
static inline sw_writer sw_lp_reply_writer(sw_lewes_event *event)
{
    return (sw_writer){ .pos = event->reply + SW_LP_HEADER_SIZE,
                        .left = sizeof event->reply - SW_LP_OVERHEAD };
}

/* Finishes the reply whose content `w` wrote, or with NULL an empty one. */
typedef enum { SW_LP_CLEAR, SW_LP_SEALED } sw_lp_cover;
void sw_lp_reply(sw_lp_channel *channel, sw_lp_cover cover, sw_lp_type type, const sw_writer *w,
                 sw_lewes_event *event);

size_t sw_lp_seal_data(sw_lp_channel *channel, sw_text data, uint8_t *packet);

/* Checks the counter, and opens the outer layer. It changes nothing: accept the packet once it has passed
 * every check. Errors: SW_ERR_AUTH, SW_ERR_REPLAY, SW_ERR_TOO_OLD, SW_ERR_MALFORMED. */
sw_status sw_lp_channel_open(const sw_lp_channel *channel, sw_lp_packet *packet);
sw_status sw_lp_open_data(const sw_lp_channel *channel, const sw_lp_packet *packet, sw_text *data);
void sw_lp_channel_accept(sw_lp_channel *channel, const sw_lp_packet *packet);
