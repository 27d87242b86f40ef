#include "services/lewes/customer/registration.h"

#include <unistd.h>

#include "crypto/random.h"
#include "os/log.h"
#include "services/lewes/customer/device.h"
#include "services/lewes/customer/preflight.h"
#include "services/lewes/identity.h"
#include "services/lewes/wireguard.h"

enum { MAX_NEW_SESSIONS = 6 }; /* for each hop: to change identity, to clear an old spend, and one to spare */

/* A session that is made with the WireGuard key proves that the key is ours, and so is told its balance. */
static lewes_payment open_session(const lewes_registration *r, const lewes_hop *hop, lewes_client *via,
                                  lewes_client *client)
{
    bool proves_key = hop->target.wire == 2 && !hop->target.is_foreign && !lewes_pay_identity(hop);
    *client = (lewes_client){ .target = &hop->target,
                              .seed = lewes_pay_identity(hop),
                              .via = via,
                              .x25519_secret = proves_key ? hop->secret : NULL,
                              .mark = r->through_tunnel ? 0 : LEWES_TUNNEL_MARK,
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
    if (hop->done && hop->paid)
        os_hint("%s is paid and keeps that balance; its config is %s", hop->target.remote.text,
                hop->file.text);
    else if (hop->has_spend && !hop->mock)
        os_hint("the ticket for %s is kept: run this again to send the same one", hop->target.remote.text);
}

static bool load_key(const lewes_payer *payer, lewes_hop *hop)
{
    os_path path = lewes_device_key_path(payer->directory.text, hop->target.key, payer->device);
    if (hop->policy == LEWES_PAY_NEVER && access(path.text, F_OK) < 0) {
        os_say("there is no key for %s at %s", hop->target.remote.text, path.text);
        os_hint("register first, or name the --state-dir and the --device that did");
        return false;
    }
    return lewes_secret_load(path.text, hop->secret);
}

static void warn_of_downgrade(const lewes_hop *hop)
{
    sw_buffer old = { 0 };
    if (hop->target.wire != 2 && os_file_read(hop->file.text, RT_MAX_TEXT, &old) == 0 &&
        strstr(sw_buffer_text(&old).at, "\nPresharedKey")) {
        os_warn("on wire 1, %s loses its preshared key, and its tunnel must be brought up again",
                hop->file.text);
        os_hint("use --wire 2 to keep the tunnel post-quantum");
    }
    sw_buffer_release(&old);
}

static bool prepare(const lewes_payer *payer, lewes_hop *hop)
{
    if (lewes_is_mixnet(hop->type)) {
        sw_random(hop->secret, sizeof hop->secret);
        return true;
    }
    if (hop->policy == LEWES_PAY_NEVER)
        return load_key(payer, hop);
    if (!lewes_preflight_file(hop->file.text))
        return false;
    if (!payer->tunnel.elsewhere && !lewes_preflight_host(hop->file.text, &payer->tunnel))
        return false;
    warn_of_downgrade(hop);
    return load_key(payer, hop);
}

/* It asks the wallet now, before the exit is paid in vain. */
static bool prepare_entry(lewes_registration *r)
{
    lewes_wallet_options wallet = lewes_pay_wallet(&r->payer, &r->entry);
    if (!prepare(&r->payer, &r->entry))
        return false;
    if (r->payer.mock || r->entry.policy != LEWES_PAY_ALWAYS)
        return true;
    return lewes_wallet_can_pay(&wallet, r->entry.target.key, r->entry.type);
}

void lewes_registration_add_entry(lewes_registration *r)
{
    r->gateway.type = SW_LEWES_WIREGUARD_EXIT;
    r->gateway.entry = &r->entry;
    r->entry.type = SW_LEWES_WIREGUARD_ENTRY;
    r->entry.exit = &r->gateway;
}

bool lewes_registration_prepare(lewes_registration *r)
{
    lewes_tunnel_options *tunnel = &r->payer.tunnel;
    bool writes_config = !lewes_is_mixnet(r->gateway.type) && r->gateway.policy != LEWES_PAY_NEVER;
    tunnel->ipv4_only = writes_config && !tunnel->elsewhere && !lewes_host_has_ipv6();
    if (!prepare(&r->payer, &r->gateway))
        return false;
    if (r->gateway.entry && !prepare_entry(r))
        return false;
    if (tunnel->ipv4_only)
        lewes_preflight_explain_ipv4_only();
    return true;
}

static void reset(lewes_hop *hop)
{
    hop->done = hop->paid = hop->topped_up = hop->refused = hop->changed = false;
}

bool lewes_registration_run(lewes_registration *r)
{
    reset(&r->gateway);
    reset(&r->entry);
    if (pay_with_retries(r))
        return true;
    say_what_is_left(&r->gateway);
    say_what_is_left(&r->entry);
    return false;
}
