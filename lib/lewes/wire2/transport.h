/* Packets of an open session on wire 2. Each direction has a key of its own, and the counter makes the nonce.
 *
 *   index (4) | counter (8) | zeros (8) | length | sealed: version (1), reserved (3), a frame | tag */
#pragma once

#include "lewes/channel.h"

size_t sw_lp2_sealed_size(size_t len);
void sw_lp2_seal(sw_lp_channel *channel, sw_text frame, uint8_t *packet);

/* Opens in place. An error changes nothing in the channel.
 * Errors: SW_ERR_MALFORMED, SW_ERR_FORBIDDEN (another index), SW_ERR_REPLAY, SW_ERR_TOO_OLD, SW_ERR_AUTH. */
sw_status sw_lp2_open(sw_lp_channel *channel, uint8_t *packet, size_t len, sw_text *frame);
