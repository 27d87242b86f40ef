/* The four messages that open a session on wire 2. Each has a fixed size, and no header.
 *
 *   client             gateway
 *   KKT request   ->
 *                 <-   KKT response: its ML-KEM key
 *   PSQ offer     ->
 *                 <-   PSQ answer
 */
#pragma once

#include "lewes/handshake.h"

/* Whether a packet, or the start of a stream, opens wire 2 with this gateway. */
bool sw_lp2_is_greeting(const sw_lewes_node *node, sw_text start);

/* Each makes a peer, and replies. */
sw_status sw_lp2_dial(sw_lewes_node *node, uint64_t now_ns, const sw_lewes_dial_options *options,
                      sw_lp_peer **peer, sw_lewes_event *event);
sw_status sw_lp2_greet(sw_lewes_node *node, uint64_t now_ns, uint64_t origin,
                       uint8_t request[SW_LP2_KKT_REQUEST_SIZE], sw_lp_peer **peer, sw_lewes_event *event);

/* Of the message that a handshake awaits, which the second takes. */
size_t sw_lp2_awaited_size(const sw_lp_peer *peer);
sw_status sw_lp2_step(sw_lp_peer *peer, uint8_t *message, size_t len, sw_lewes_event *event);
