#include "lewes/monitor.h"

#include "core/text.h"
#include "crypto/random.h"
#include "lewes/node.h"

#define LIFETIME (60 * SW_SECOND)

bool sw_lp_use_monitor(sw_lewes_node *node, const uint8_t key[SW_LEWES_KEY_SIZE], sw_lp_monitor_calls calls)
{
    node->monitor = calls;
    sw_wipe(&node->identity, sizeof node->identity);
    sw_wipe(&node->static_key, sizeof node->static_key);
    return sw_x25519_from_ed25519(node->static_key.public_key, key);
}

uint64_t sw_lp_monitor_session(const sw_lewes_session *session)
{
    static_assert(offsetof(sw_lp_peer, info) == 0, "a session is the start of its peer");
    return ((const sw_lp_peer *)(const void *)session)->monitor_session;
}

void sw_lp_monitor_init(sw_lp_monitor *monitor, const uint8_t seed[SW_LEWES_KEY_SIZE])
{
    sw_signing_key_init(&monitor->identity, seed);
    sw_x25519_from_signing_key(&monitor->static_key, &monitor->identity);
}

void sw_lp_monitor_sign(sw_lp_monitor *monitor, uint64_t now_ns, const sw_kkt_request *request,
                        sw_lp_signed_key *key)
{
    uint8_t public_key[SW_XWING_PUBLIC_SIZE];
    memset(key, 0, sizeof *key);
    if (request->suite == sw_kem_by_id(SW_LEWES_XWING)->suite) {
        uint64_t number = ++monitor->last_number;
        sw_lp_monitored *session = &monitor->sessions[number % SW_LP_MONITOR_SESSIONS];
        *session = (sw_lp_monitored){ .number = number, .started_ns = now_ns };
        sw_random(session->kem_seed, sizeof session->kem_seed);
        if (sw_xwing_public(public_key, session->kem_seed) == SW_OK)
            key->session = number;
    }
    sw_writer w = { .pos = key->response, .left = sizeof key->response };
    sw_kkt_write_response(&w, request, sw_bytes(public_key, key->session ? sizeof public_key : 0),
                          &monitor->identity);
    key->len = (uint32_t)(w.pos - key->response);
}

static sw_lp_monitored *find(sw_lp_monitor *monitor, uint64_t now_ns, uint64_t number)
{
    sw_lp_monitored *session = &monitor->sessions[number % SW_LP_MONITOR_SESSIONS];
    return number && session->number == number && now_ns - session->started_ns < LIFETIME ? session : NULL;
}

static sw_status read_offer(const sw_lp_monitored *session, const sw_lp_proof *proof, sw_lp_secrets *secrets)
{
    sw_aead aead;
    sw_kem_pair pair;
    sw_psq psq = { .aead = &aead, .kem = sw_kem_by_id(SW_LEWES_XWING), .index = proof->index };
    memcpy(pair.seed, session->kem_seed, sizeof session->kem_seed);
    sw_status status = sw_aead_init(&aead, &sw_aead_sodium);
    if (status == SW_OK)
        status = sw_xwing_public(pair.public_key, pair.seed);
    if (status == SW_OK)
        status = sw_psq_read_offer(&psq, sw_bytes(proof->offer, proof->offer_len), &pair, proof->client,
                                   &secrets->unix_ms);
    memcpy(secrets->psq_secret, psq.secret, sizeof psq.secret);
    secrets->answer = psq.answer;
    sw_aead_release(&aead);
    sw_wipe(&psq, sizeof psq);
    sw_wipe(&pair, sizeof pair);
    return status;
}

static sw_status agree(const sw_lp_monitor *monitor, const sw_lp_proof *proof, sw_lp_secrets *secrets)
{
    uint8_t client_static[SW_CURVE_KEY_SIZE];
    if (!sw_x25519_from_ed25519(client_static, proof->client))
        return SW_ERR_AUTH;
    if (!sw_x25519(secrets->ss, monitor->static_key.secret, client_static))
        return SW_ERR_AUTH;
    return sw_x25519(secrets->es, monitor->static_key.secret, proof->ephemeral) ? SW_OK : SW_ERR_AUTH;
}

void sw_lp_monitor_verify(sw_lp_monitor *monitor, uint64_t now_ns, const sw_lp_proof *proof,
                          sw_lp_secrets *secrets)
{
    sw_lp_monitored *session = find(monitor, now_ns, proof->session);
    memset(secrets, 0, sizeof *secrets);
    if (!session || session->proved || proof->offer_len > sizeof proof->offer) {
        secrets->status = SW_ERR_TIMEOUT;
        return;
    }
    sw_status status = read_offer(session, proof, secrets);
    if (status == SW_OK)
        status = agree(monitor, proof, secrets);
    sw_wipe(session->kem_seed, sizeof session->kem_seed);
    if (status == SW_OK) {
        session->proved = true;
        memcpy(session->client, proof->client, sizeof session->client);
    } else {
        session->number = 0;
        sw_wipe(secrets, sizeof *secrets);
    }
    secrets->status = status;
}

sw_lp_monitored *sw_lp_monitor_find(sw_lp_monitor *monitor, uint64_t now_ns, uint64_t session)
{
    sw_lp_monitored *found = find(monitor, now_ns, session);
    return found && found->proved ? found : NULL;
}
