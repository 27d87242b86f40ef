#include "services/lewes/customer/payment.h"

#include "core/utf8.h"
#include "crypto/curve25519.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"
#include "services/lewes/identity.h"

enum { MAX_REQUEST = SW_LEWES_MAX_TICKET + 256, MAX_CAUSE = 200 };

lewes_payment lewes_pay_failure(const lewes_payer *payer, const lewes_client *client, sw_status status)
{
    bool transient = lewes_is_transient(status);
    lewes_client_explain(client, status, payer->last_try || !transient);
    return transient ? LEWES_PAY_LATER : LEWES_PAY_FAILED;
}

static bool make_mock(lewes_hop *hop)
{
    sw_lewes_payee payee = { .size = sizeof payee, .unix_ns = os_wall_clock() };
    memcpy(payee.gateway_key, hop->target.key, sizeof payee.gateway_key);
    sw_status status = sw_lewes_ticket_mock(hop->type, &payee, hop->spend.ticket, &hop->spend.ticket_len);
    if (status != SW_OK)
        os_say("cannot make a mock ticket: %s", sw_strerror(status));
    return status == SW_OK;
}

static bool take_ticket(const lewes_payer *payer, lewes_hop *hop)
{
    bool asked = payer->mock;
    hop->spend = (lewes_spend){ .type = hop->type };
    memcpy(hop->spend.gateway_key, hop->target.key, sizeof hop->spend.gateway_key);
    memcpy(hop->spend.wireguard_secret, hop->secret, sizeof hop->secret);
    lewes_wallet_result result = asked ? LEWES_WALLET_NONE : lewes_wallet_take(&payer->wallet, &hop->spend);
    hop->mock = result == LEWES_WALLET_NONE;
    hop->may_be_stale = result == LEWES_WALLET_PENDING;
    if (hop->mock && !asked)
        os_warn(
            "there is no wallet, so %s gets a mock ticket, which only a gateway with use_mock_ecash takes",
            hop->target.remote.text);
    if (hop->may_be_stale)
        os_say("sending %s the ticket of an earlier run, which got no answer", hop->target.remote.text);
    hop->has_spend = hop->mock ? make_mock(hop) : result != LEWES_WALLET_FAILED;
    return hop->has_spend;
}

static sw_status send_request(const lewes_spend *spend, lewes_client *client, sw_lewes_response *response)
{
    sw_lewes_request request = {
        .size = sizeof request,
        .mode = lewes_is_mixnet(spend->type) ? SW_LEWES_MIXNET : SW_LEWES_DVPN,
        .address = client->address,
        .ticket = sw_bytes(spend->ticket, spend->ticket_len),
        .ticket_type = spend->type,
        .unix_secs = os_wall_clock() / SW_SECOND,
    };
    uint8_t data[MAX_REQUEST];
    size_t len;
    sw_text reply;
    sw_status status = SW_OK;
    if (request.mode == SW_LEWES_DVPN) {
        sw_x25519_public(request.wireguard_key, spend->wireguard_secret);
    } else { /* the wire wants a WireGuard key here too, and a retry wants the same one */
        sw_lewes_public_key(spend->wireguard_secret, request.key);
        status = sw_lewes_sphinx_key(request.key, request.sphinx_key);
        memcpy(request.wireguard_key, request.sphinx_key, sizeof request.wireguard_key);
    }
    if (status != SW_OK || (status = sw_lewes_request_write(&request, data, sizeof data, &len)) != SW_OK ||
        (status = lewes_client_exchange(client, sw_bytes(data, len), &reply)) != SW_OK ||
        (status = sw_lewes_response_read(reply, response)) != SW_OK)
        return status;
    return response->status == SW_OK && response->mode != request.mode ? SW_ERR_VIOLATION : SW_OK;
}

static bool commit(const lewes_payer *payer, lewes_hop *hop, lewes_spend_outcome outcome)
{
    hop->has_spend = false;
    return hop->mock || lewes_wallet_commit(&payer->wallet, &hop->spend, outcome);
}

static void keep_grant(const lewes_payer *payer, lewes_hop *hop, const lewes_client *client,
                       const sw_lewes_response *response)
{
    sw_endpoint *endpoint = &hop->grant.endpoint, any = sw_endpoint_ipv4(0, response->endpoint.port);
    uint8_t key[SW_LEWES_KEY_SIZE];
    hop->kem = client->session.kem;
    hop->grant = *response;
    hop->grant.cause = sw_text_of("");
    if (!sw_endpoint_has_ip(endpoint) || sw_endpoint_equal(endpoint, &any))
        memcpy(endpoint->ip, client->address.ip, sizeof endpoint->ip);
    if (response->mode == SW_LEWES_MIXNET) {
        sw_lewes_public_key(hop->spend.wireguard_secret, key);
        hop->file = os_path_format("%s/mixnet/%s", payer->directory.text, lewes_key_text(key).text);
    }
}

/* A spend that an earlier run left may be for the other mode. It is seen through first, and its balance waits
 * under a key that is on disk. */
static lewes_payment take_grant(const lewes_payer *payer, lewes_hop *hop, const lewes_client *client,
                                const sw_lewes_response *response)
{
    bool mixnet = lewes_is_mixnet(hop->spend.type), wanted = mixnet == lewes_is_mixnet(hop->type);
    os_path file = hop->file;
    keep_grant(payer, hop, client, response);
    if ((wanted || mixnet) && !lewes_hop_save(&payer->tunnel, hop))
        return LEWES_PAY_FAILED;
    if (!commit(payer, hop, LEWES_SPEND_GONE))
        return LEWES_PAY_FAILED;
    if (!wanted)
        hop->file = file;
    hop->done = wanted;
    return wanted ? LEWES_PAID : LEWES_PAY_AGAIN;
}

static const char *reason_for(sw_status status)
{
    switch (status) {
    case SW_ERR_AUTH:
        return "the ticket is invalid";
    case SW_ERR_REPLAY:
        return "this client is already registered";
    case SW_ERR_FORBIDDEN:
        return "the mixnet key is not acceptable";
    case SW_ERR_BUSY:
        return "it is busy";
    default:
        return sw_strerror(status);
    }
}

static void explain_refusal(const lewes_hop *hop, const sw_lewes_response *response)
{
    sw_status status = response->status;
    const char *reason = reason_for(status);
    sw_buffer cause = { 0 };
    if (response->cause.len)
        rt_add_escaped(&cause, sw_utf8_cut(response->cause, MAX_CAUSE), "");
    os_say("%s refused the registration: %s%s%s", hop->target.remote.text, reason, cause.len ? ": " : "",
           sw_buffer_text(&cause).at);
    sw_buffer_release(&cause);
    if (hop->mock && status == SW_ERR_AUTH)
        os_hint("it wants a real ticket: see 'sealwire lewes wallet --help'");
    else if (status == SW_ERR_NO_TUNNEL)
        os_hint("a gateway with no WireGuard interface takes only --mixnet");
    else if (status == SW_ERR_CLOCK || (status == SW_ERR_EXPIRED && !hop->may_be_stale))
        os_hint("check that this clock is within 30 s of the gateway's");
}

/* A gateway gives these only once it has looked for an earlier answer, and found none. */
static bool proves_not_taken(sw_status status)
{
    return status == SW_ERR_AUTH || status == SW_ERR_EXPIRED || status == SW_ERR_NO_BALANCE ||
           status == SW_ERR_NO_TUNNEL || status == SW_ERR_REPLAY;
}

static lewes_payment take_refusal(const lewes_payer *payer, lewes_hop *hop, const sw_lewes_response *response)
{
    sw_status status = response->status;
    explain_refusal(hop, response);
    if (status == SW_ERR_BUSY)
        return LEWES_PAY_LATER;
    if (status != SW_ERR_SPENT && !proves_not_taken(status))
        return LEWES_PAY_FAILED;
    if (!commit(payer, hop, status == SW_ERR_SPENT ? LEWES_SPEND_GONE : LEWES_SPEND_REFUSED))
        return LEWES_PAY_FAILED;
    bool outdated = status == SW_ERR_EXPIRED || status == SW_ERR_SPENT || hop->spend.type != hop->type;
    if (hop->mock || !hop->may_be_stale || !outdated)
        return LEWES_PAY_FAILED;
    os_say("that ticket was made for an earlier try; taking another");
    return LEWES_PAY_AGAIN;
}

const uint8_t *lewes_pay_identity(const lewes_hop *hop)
{
    if (hop->has_spend)
        return lewes_is_mixnet(hop->spend.type) ? hop->spend.wireguard_secret : NULL;
    return lewes_is_mixnet(hop->type) ? hop->secret : NULL;
}

lewes_payment lewes_pay(const lewes_payer *payer, lewes_hop *hop, lewes_client *client)
{
    sw_lewes_response response = { .size = sizeof response };
    if (hop->has_spend)
        hop->may_be_stale = true;
    else if (!take_ticket(payer, hop))
        return LEWES_PAY_FAILED;
    if (hop->may_be_stale && client->seed != lewes_pay_identity(hop))
        return LEWES_PAY_AGAIN;
    sw_status status = send_request(&hop->spend, client, &response);
    if (status != SW_OK)
        return lewes_pay_failure(payer, client, status);
    return response.status == SW_OK ? take_grant(payer, hop, client, &response)
                                    : take_refusal(payer, hop, &response);
}
