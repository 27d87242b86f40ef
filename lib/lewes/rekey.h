/* Subsessions: KK1, KK2 and Ready, under the parent's outer key, make the channel that replaces it. */
#pragma once

#include "lewes/node.h"

sw_status sw_lp_rekey_start(sw_lp_peer *peer, sw_lewes_event *event);

/* Takes an opened packet that is not data, and accepts it on `channel` if all is well. */
sw_status sw_lp_rekey_step(sw_lp_peer *peer, uint64_t now_ns, sw_lp_channel *channel,
                           const sw_lp_packet *packet, sw_lewes_event *event);
