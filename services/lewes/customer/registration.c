#include "services/lewes/customer/registration.h"

#include <unistd.h>

#include "crypto/random.h"
#include "os/log.h"
#include "services/lewes/identity.h"

enum { MAX_NEW_SESSIONS = 6 }; /* for each hop: to change identity, to clear an old spend, and one to spare */

static lewes_payment open_session(const lewes_registration *r, const lewes_hop *hop, lewes_client *via,
                                  lewes_client *client)
{
    *client = (lewes_client){ .target = &hop->target,
                              .seed = lewes_pay_identity(hop),
                              .via = via,
                              .mark = LEWES_TUNNEL_MARK,
                              .timeout_ms = r->timeout_ms };
    sw_status status = lewes_client_open(client);
    return status == SW_OK ? LEWES_PAID : lewes_pay_failure(&r->payer, client, status);
}

static lewes_payment pay_gateway(lewes_registration *r, lewes_client *via)
{
    lewes_client client;
    lewes_payment result = open_session(r, &r->gateway, via, &client);
    if (result == LEWES_PAID)
        result = lewes_pay(&r->payer, &r->gateway, &client);
    lewes_client_close(&client);
    return result;
}

/* Nym's order: the entry's handshake, all of the exit's registration through it, and then the entry's own. */
static lewes_payment pay_both(lewes_registration *r)
{
    lewes_client entry;
    lewes_payment result = open_session(r, &r->entry, NULL, &entry);
    if (result == LEWES_PAID && !r->gateway.done)
        result = pay_gateway(r, &entry);
    if (result == LEWES_PAID)
        result = lewes_pay(&r->payer, &r->entry, &entry);
    lewes_client_close(&entry);
    return result;
}

static bool pay_with_retries(lewes_registration *r)
{
    for (unsigned retry = 0, sessions = 0; sessions <= MAX_NEW_SESSIONS;) {
        r->payer.last_try = retry == r->retries;
        lewes_payment result = r->gateway.entry ? pay_both(r) : pay_gateway(r, NULL);
        if (result == LEWES_PAY_AGAIN)
            sessions++;
        else if (result != LEWES_PAY_LATER || r->payer.last_try)
            return result == LEWES_PAID;
        else
            usleep(sw_lewes_retry_ms(++retry) * 1000);
    }
    return false;
}

static void say_what_is_left(const lewes_hop *hop)
{
    if (hop->done)
        os_hint("%s is paid and keeps that balance; its config is %s", hop->target.remote.text,
                hop->file.text);
    else if (hop->has_spend && !hop->mock)
        os_hint("the ticket for %s is kept: run this again to send the same one", hop->target.remote.text);
}

/* One key for each gateway: the same key again is a top-up, and no two gateways see the same. */
static bool prepare(const lewes_registration *r, lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->type)) {
        sw_random(hop->secret, sizeof hop->secret);
        return true;
    }
    os_path path =
        os_path_format("%s/keys/%s", r->payer.directory.text, lewes_key_text(hop->target.key).text);
    if (!lewes_tunnel_file_check(hop->file.text))
        return false;
    return lewes_secret_load(path.text, hop->secret);
}

/* It asks the wallet now, before the exit is paid in vain. */
static bool prepare_entry(lewes_registration *r)
{
    if (!prepare(r, &r->entry))
        return false;
    return r->payer.mock || lewes_wallet_can_pay(&r->payer.wallet, r->entry.target.key, r->entry.type);
}

bool lewes_registration_run(lewes_registration *r)
{
    if (!prepare(r, &r->gateway))
        return false;
    if (r->gateway.entry && !prepare_entry(r))
        return false;
    if (pay_with_retries(r))
        return true;
    say_what_is_left(&r->gateway);
    say_what_is_left(&r->entry);
    return false;
}
