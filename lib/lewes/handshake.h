/* The eight packets that open a session on wire 1.
 *
 *   client                                  gateway
 *   ClientHello: index, keys, salt     ->
 *                                      <-   Ack, or Collision
 *   KKT request                        ->
 *                                      <-   KKT response: a signed KEM key
 *   PSQ offer, Noise e, es             ->
 *                                      <-   PSQ answer, Noise e, ee; sealed from here on
 *   Noise s, se, psk                   ->
 *                                      <-   Ack
 */
#pragma once

#include "lewes/kkt.h"
#include "lewes/node.h"
#include "lewes/psq.h"
#include "lewes/wire2/kkt.h"
#include "lewes/wire2/psq.h"

enum { SW_LP_SALT_SIZE = 32 };

struct sw_lp_handshake {
    enum { SW_LP_AWAIT_ACK, SW_LP_AWAIT_KKT, SW_LP_AWAIT_PSQ, SW_LP_AWAIT_LAST } step;
    unsigned collisions;
    bool pinned; /* info.pin says what the KEM key must be */
    uint8_t salt[SW_LP_SALT_SIZE];
    sw_kkt_request request;
    sw_kem_pair kem_pair; /* the gateway's */
    sw_psq psq;
    sw_noise noise;
    sw_lp2_kkt kkt2; /* these two are of wire 2 */
    sw_lp2_psq psq2;
};

/* Each makes a peer, and replies. A hello whose index is in use makes none, and is no error. */
sw_status sw_lp_dial(sw_lewes_node *node, sw_time time, const sw_lewes_dial_options *options,
                     sw_lp_peer **peer, sw_lewes_event *event);
sw_status sw_lp_greet(sw_lewes_node *node, sw_time time, uint64_t origin, const sw_lp_packet *hello,
                      sw_lp_peer **peer, sw_lewes_event *event);

/* Each takes the next packet, which has only been peeked at. */
sw_status sw_lp_client_step(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event);
sw_status sw_lp_gateway_step(sw_lp_peer *peer, sw_time time, sw_lp_packet *packet, sw_lewes_event *event);

/* ---- What the two sides share ---- */

/* Takes the other side's Ed25519 key. False if it is no key, or is our own, with which both would win a race.
 */
bool sw_lp_meet(sw_lp_peer *peer, const uint8_t key[SW_LEWES_KEY_SIZE]);

void sw_lp_use_kem(sw_lp_peer *peer, const sw_kem *kem);

/* A client's. `pin` may be NULL. The second notes the key's hash, or fails with SW_ERR_AUTH. */
void sw_lp_require_pin(sw_lp_peer *peer, const uint8_t *pin);
sw_status sw_lp_check_pin(sw_lp_peer *peer, sw_text kem_key);

/* The error for a packet whose type does not fit the state. */
sw_status sw_lp_unexpected(const sw_lp_peer *peer, const sw_lp_packet *packet);

/* Opens a packet that must have this cover and type. */
sw_status sw_lp_expect(sw_lp_peer *peer, sw_lp_packet *packet, sw_lp_cover cover, sw_lp_type type);

/* Once PSQ is done: derives the PSK and the outer key. Noise has no state before this. `lent` is NULL, or
 * what a monitor has computed with our static secret. */
sw_status sw_lp_start_noise(sw_lp_peer *peer, const sw_lp_secrets *lent);

/* Parts the first two Noise messages from the PSQ message in front of them. */
sw_status sw_lp_split_psq(const sw_lp_packet *packet, sw_text *psq, sw_text *noise);

/* Reads a Noise message that has no payload. */
sw_status sw_lp_read_noise(sw_noise *noise, sw_text message);

/* Once Noise is done: takes the transport keys, and frees the handshake. */
void sw_lp_conclude(sw_lp_peer *peer, sw_lewes_event *event);

/* SW_OK, SW_ERR_CLOCK or SW_ERR_FUTURE. The bounds are inclusive, and all four are in one unit. */
sw_status sw_lp_check_time(uint64_t stamp, uint64_t now, uint64_t max_behind, uint64_t max_ahead);
