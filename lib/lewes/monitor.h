/* A gateway whose seed stays in another process, its monitor, as in OpenSSH. The gateway reads the network.
 * The monitor makes and signs each KEM key, checks the client's signature on the answer to it, and only then
 * lends the gateway what that one handshake needs. So the monitor knows who is calling, whatever the gateway
 * says. Only X-Wing is offered. */
#pragma once

#include "crypto/curve25519.h"
#include "lewes/kkt.h"
#include "lewes/psq.h"

enum { SW_LP_MAX_KKT_RESPONSE = 1320, SW_LP_MAX_OFFER = 1320 };

typedef struct {
    uint64_t session; /* the monitor's number for this handshake; 0 if the KEM is not on offer */
    uint32_t len;
    uint8_t response[SW_LP_MAX_KKT_RESPONSE];
} sw_lp_signed_key;

typedef struct {
    uint64_t session;
    uint32_t index, offer_len;
    uint8_t client[SW_LEWES_KEY_SIZE], ephemeral[SW_CURVE_KEY_SIZE];
    uint8_t offer[SW_LP_MAX_OFFER];
} sw_lp_proof;

typedef struct {
    sw_status status;
    uint64_t unix_ms; /* of the offer */
    uint8_t psq_secret[SW_LEWES_KEY_SIZE];
    struct sw_psq_key answer;
    uint8_t ss[SW_CURVE_KEY_SIZE], es[SW_CURVE_KEY_SIZE];
} sw_lp_secrets;

/* ---- In the gateway ---- */

/* Each waits for the monitor's answer, and is false if none came. */
typedef struct {
    void *context;
    bool (*sign)(void *context, const sw_kkt_request *request, sw_lp_signed_key *key);
    bool (*verify)(void *context, const sw_lp_proof *proof, sw_lp_secrets *secrets);
} sw_lp_monitor_calls;

/* For a node that was made with any seed. From now on it is `key`. False if that is no key. */
bool sw_lp_use_monitor(sw_lewes_node *node, const uint8_t key[SW_LEWES_KEY_SIZE], sw_lp_monitor_calls calls);

/* The monitor's number for an open session. */
uint64_t sw_lp_monitor_session(const sw_lewes_session *session);

/* ---- In the monitor ---- */

enum { SW_LP_MONITOR_SESSIONS = 4096 }; /* then the oldest gives way */

typedef struct {
    uint64_t number, started_ns;
    bool proved;
    uint8_t step; /* the owner's; it starts as 0 */
    uint8_t kem_seed[SW_XWING_SEED_SIZE], client[SW_LEWES_KEY_SIZE];
} sw_lp_monitored;

/* It holds the seed, so keep it where no child inherits it. Start from zeros. */
typedef struct {
    sw_signing_key identity;
    sw_x25519_pair static_key;
    uint64_t last_number;
    sw_lp_monitored sessions[SW_LP_MONITOR_SESSIONS];
} sw_lp_monitor;

void sw_lp_monitor_init(sw_lp_monitor *monitor, const uint8_t seed[SW_LEWES_KEY_SIZE]);
void sw_lp_monitor_sign(sw_lp_monitor *monitor, uint64_t now_ns, const sw_kkt_request *request,
                        sw_lp_signed_key *key);
void sw_lp_monitor_verify(sw_lp_monitor *monitor, uint64_t now_ns, const sw_lp_proof *proof,
                          sw_lp_secrets *secrets);

/* A session whose client has proved itself, and that began within the last minute. Else NULL. */
sw_lp_monitored *sw_lp_monitor_find(sw_lp_monitor *monitor, uint64_t now_ns, uint64_t session);
