#include "services/lewes/customer/payment.h"

#include <unistd.h>

#include "core/utf8.h"
#include "crypto/curve25519.h"
#include "crypto/sha256.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/format.h"
#include "services/lewes/customer/device.h"
#include "services/lewes/identity.h"
#include "services/lewes/messages.h"
#include "services/lewes/wire.h"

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

lewes_wallet_options lewes_pay_wallet(const lewes_payer *payer, const lewes_hop *hop)
{
    lewes_wallet_options options = payer->wallet;
    options.authority = hop->target.authority.text[0] ? hop->target.authority.text : NULL;
    return options;
}

typedef struct {
    const char *directory;
    const uint8_t *secret;
} own_key;

/* Its answer belongs in that device's config. A spend for a key that is lost is seen through by whoever
 * comes. */
static bool is_another_devices(const void *context, const lewes_spend *pending)
{
    const own_key *own = context;
    if (sw_secrets_equal(own->secret, pending->wireguard_secret, SW_LEWES_KEY_SIZE))
        return false;
    return lewes_device_has_key(own->directory, pending->gateway_key, pending->wireguard_secret);
}

static lewes_wallet_result ask_wallet(const lewes_payer *payer, lewes_hop *hop, bool only_pending)
{
    lewes_wallet_options options = lewes_pay_wallet(payer, hop);
    options.only_pending = only_pending;
    options.is_anothers = is_another_devices;
    options.context = &(own_key){ payer->directory.text, hop->secret };
    hop->spend = (lewes_spend){ .type = hop->type };
    memcpy(hop->spend.gateway_key, hop->target.key, sizeof hop->spend.gateway_key);
    memcpy(hop->spend.wireguard_secret, hop->secret, sizeof hop->secret);
    bool without = payer->mock || hop->policy == LEWES_PAY_NEVER;
    lewes_wallet_result result = without ? LEWES_WALLET_NONE : lewes_wallet_take(&options, &hop->spend);
    hop->has_spend = result == LEWES_WALLET_FRESH || result == LEWES_WALLET_PENDING;
    hop->may_be_stale = result == LEWES_WALLET_PENDING;
    if (hop->has_spend)
        hop->mock = false;
    if (hop->may_be_stale)
        os_say("sending %s the ticket of an earlier run, which got no answer", hop->target.remote.text);
    return result;
}

static bool take_ticket(const lewes_payer *payer, lewes_hop *hop)
{
    if (ask_wallet(payer, hop, false) != LEWES_WALLET_NONE)
        return hop->has_spend;
    if (!payer->mock && !hop->mock)
        os_warn(
            "there is no wallet, so %s gets a mock ticket, which only a gateway with use_mock_ecash takes",
            hop->target.remote.text);
    hop->mock = true;
    hop->has_spend = make_mock(hop);
    return hop->has_spend;
}

static sw_status name_keys(const lewes_spend *spend, sw_lewes_request *request)
{
    if (request->mode == SW_LEWES_DVPN) {
        sw_x25519_public(request->wireguard_key, spend->wireguard_secret);
        return SW_OK;
    }
    sw_lewes_public_key(spend->wireguard_secret, request->key);
    sw_status status = sw_lewes_sphinx_key(request->key, request->sphinx_key);
    /* Wire 1 wants a WireGuard key here too, and a retry wants the same one. */
    memcpy(request->wireguard_key, request->sphinx_key, sizeof request->wireguard_key);
    return status;
}

/* Without the ticket, it is the first step of wire 2. */
static sw_status send_request(const lewes_hop *hop, bool with_ticket, lewes_client *client,
                              sw_lewes_response *response)
{
    const lewes_spend *spend = &hop->spend;
    lewes_codec codec = lewes_codec_of(hop->target.wire);
    sw_lewes_request request = {
        .size = sizeof request,
        .mode = lewes_is_mixnet(spend->type) ? SW_LEWES_MIXNET : SW_LEWES_DVPN,
        .address = client->address,
        .ticket = sw_bytes(spend->ticket, with_ticket ? spend->ticket_len : 0),
        .ticket_type = spend->type,
        .unix_secs = os_wall_clock() / SW_SECOND,
        .wants_balance = !hop->target.is_foreign,
    };
    uint8_t data[MAX_REQUEST];
    size_t len;
    sw_text reply;
    memcpy(request.psk, hop->psk, sizeof request.psk);
    sw_status status = name_keys(spend, &request);
    if (status == SW_OK)
        status = codec.write_request(&request, data, sizeof data, &len);
    if (status == SW_OK)
        status = lewes_client_exchange(client, sw_bytes(data, len), &reply);
    if (status == SW_OK)
        status = codec.read_response(reply, response);
    sw_wipe(request.psk, sizeof request.psk);
    sw_wipe(data, sizeof data);
    if (status == SW_OK && response->status == SW_OK && response->mode != request.mode)
        return SW_ERR_VIOLATION;
    return status;
}

static bool commit(const lewes_payer *payer, lewes_hop *hop, lewes_spend_outcome outcome)
{
    bool in_wallet = hop->has_spend && !hop->mock;
    hop->has_spend = false;
    return !in_wallet || lewes_wallet_commit(&payer->wallet, &hop->spend, outcome);
}

static bool is_same_tunnel(const sw_lewes_response *a, const sw_lewes_response *b)
{
    return memcmp(a->key, b->key, sizeof a->key) == 0 && sw_endpoint_equal(&a->endpoint, &b->endpoint) &&
           memcmp(a->ipv4, b->ipv4, sizeof a->ipv4) == 0 && memcmp(a->ipv6, b->ipv6, sizeof a->ipv6) == 0;
}

static void keep_grant(const lewes_payer *payer, lewes_hop *hop, const lewes_client *client,
                       const sw_lewes_response *response)
{
    sw_lewes_response grant = *response;
    sw_endpoint any = sw_endpoint_ipv4(0, response->endpoint.port);
    uint8_t key[SW_LEWES_KEY_SIZE];
    grant.cause = sw_text_of("");
    grant.has_balance |= hop->target.wire != 2;
    if (!sw_endpoint_has_ip(&grant.endpoint) || sw_endpoint_equal(&grant.endpoint, &any))
        memcpy(grant.endpoint.ip, client->address.ip, sizeof grant.endpoint.ip);
    hop->saved &= is_same_tunnel(&hop->grant, &grant);
    hop->grant = grant;
    hop->kem = client->session.kem;
    hop->address = client->address;
    if (response->mode == SW_LEWES_MIXNET) {
        sw_lewes_public_key(hop->spend.wireguard_secret, key);
        hop->file = os_path_format("%s/mixnet/%s", payer->directory.text, lewes_key_text(key).text);
    }
}

/* Release 0.1 kept no record, but only a top-up gives more than a ticket is worth. */
static bool save_record(const lewes_payer *payer, lewes_hop *hop)
{
    os_path path = lewes_record_path(payer->directory.text, hop->target.key, payer->device);
    bool exceeds_ticket = !hop->mock && hop->grant.balance > (int64_t)sw_lewes_ticket_value(hop->spend.type);
    hop->topped_up = hop->paid && (exceeds_ticket || access(path.text, F_OK) == 0);
    return hop->target.is_foreign ||
           lewes_record_write(path.text, &hop->target, hop->entry ? &hop->entry->target : NULL);
}

static bool save_tunnel(const lewes_payer *payer, lewes_hop *hop)
{
    if (hop->saved) {
        hop->topped_up = hop->paid;
        return true;
    }
    if (!lewes_hop_save(&payer->tunnel, hop))
        return false;
    hop->saved = hop->changed = true;
    if (!save_record(payer, hop))
        os_warn("'balance' will need to be told this gateway");
    return true;
}

/* A spend that an earlier run left may be for the other mode. It is seen through first, and its balance waits
 * under a key that is on disk. */
static lewes_payment take_grant(const lewes_payer *payer, lewes_hop *hop, const lewes_client *client,
                                const sw_lewes_response *response)
{
    bool mixnet = lewes_is_mixnet(hop->spend.type), wanted = mixnet == lewes_is_mixnet(hop->type);
    os_path file = hop->file;
    hop->paid = hop->has_spend;
    keep_grant(payer, hop, client, response);
    if (mixnet && !lewes_hop_save(&payer->tunnel, hop))
        return LEWES_PAY_FAILED;
    if (!mixnet && wanted && !save_tunnel(payer, hop))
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
    else if (status == SW_ERR_NO_TUNNEL && !sw_text_is(response->cause, lewes_fault_text(LEWES_REMOVED)))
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
    hop->refused = !hop->may_be_stale;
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

static lewes_payment send_ticket(const lewes_payer *payer, lewes_hop *hop, lewes_client *client)
{
    sw_lewes_response response = { .size = sizeof response };
    sw_status status = send_request(hop, true, client, &response);
    if (status != SW_OK)
        return lewes_pay_failure(payer, client, status);
    return response.status == SW_OK ? take_grant(payer, hop, client, &response)
                                    : take_refusal(payer, hop, &response);
}

static lewes_payment pay_on_wire1(const lewes_payer *payer, lewes_hop *hop, lewes_client *client)
{
    if (!hop->has_spend && !take_ticket(payer, hop))
        return LEWES_PAY_FAILED;
    if (hop->may_be_stale && client->seed != lewes_pay_identity(hop))
        return LEWES_PAY_AGAIN;
    return send_ticket(payer, hop, client);
}

/* Only a sealwire gateway tells the balance, and takes a ticket that it did not ask for. */
static bool needs_ticket(const lewes_hop *hop, const sw_lewes_response *response)
{
    if (response->status == SW_ERR_UNPAID)
        return true;
    if (!response->has_balance)
        return false;
    if (hop->has_spend || hop->policy == LEWES_PAY_ALWAYS)
        return true;
    return lewes_is_low(response->balance, response->expires, hop->reserve);
}

static lewes_payment take_balance(lewes_hop *hop, const sw_lewes_response *response)
{
    hop->grant.has_balance = response->has_balance;
    hop->grant.balance = response->balance;
    hop->grant.expires = response->expires;
    hop->done = true;
    return LEWES_PAID;
}

static lewes_payment take_first_answer(const lewes_payer *payer, lewes_hop *hop, lewes_client *client,
                                       const sw_lewes_response *response)
{
    if (response->status != SW_OK && response->status != SW_ERR_UNPAID) {
        explain_refusal(hop, response);
        hop->refused = response->status != SW_ERR_BUSY;
        return response->status == SW_ERR_BUSY ? LEWES_PAY_LATER : LEWES_PAY_FAILED;
    }
    if (hop->policy == LEWES_PAY_NEVER)
        return take_balance(hop, response);
    if (!needs_ticket(hop, response))
        return take_grant(payer, hop, client, response);
    if (hop->has_spend)
        return send_ticket(payer, hop, client);
    if (!take_ticket(payer, hop))
        return LEWES_PAY_FAILED;
    return hop->may_be_stale ? LEWES_PAY_AGAIN
                             : send_ticket(payer, hop, client); /* another run has just made it */
}

/* The first step names the keys that the ticket will pay for, so a pending spend must be known before it. */
static lewes_payment pay_on_wire2(const lewes_payer *payer, lewes_hop *hop, lewes_client *client)
{
    sw_lewes_response response = { .size = sizeof response };
    if (!hop->has_spend && ask_wallet(payer, hop, true) == LEWES_WALLET_FAILED)
        return LEWES_PAY_FAILED;
    if (client->seed != lewes_pay_identity(hop))
        return LEWES_PAY_AGAIN;
    bool needs_psk = !lewes_is_mixnet(hop->spend.type) && hop->policy != LEWES_PAY_NEVER;
    if (needs_psk && !lewes_device_load_psk(payer->directory.text, hop->spend.wireguard_secret, hop->psk))
        return LEWES_PAY_FAILED;
    sw_status status = send_request(hop, false, client, &response);
    if (status != SW_OK)
        return lewes_pay_failure(payer, client, status);
    return take_first_answer(payer, hop, client, &response);
}

lewes_payment lewes_pay(const lewes_payer *payer, lewes_hop *hop, lewes_client *client)
{
    hop->may_be_stale = hop->has_spend;
    return hop->target.wire == 2 ? pay_on_wire2(payer, hop, client) : pay_on_wire1(payer, hop, client);
}
