/* The interface's counters tell when a balance should be running low. The gateway is then asked, and has the
 * last word, but is never paid for much more than we counted. */
#include "services/lewes/customer/tunnel.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "os/log.h"
#include "runtime/service.h"
#include "services/lewes/tickets/text.h"
#include "services/lewes/wireguard.h"

enum {
    TICK_MS = 1000,
    RECENT_TICKS = 15, /* a gateway's figure lags by its metering, and a top-up takes time too */
    ASK_EVERY_SECS = 300,
    ASK_TIMEOUT_MS = 5000,
    MAX_RETRY_MS = 60000,
    FEW_TICKETS = 5,
    RENEWAL_DAYS = SW_LEWES_BOOK_DAYS - 2, /* a balance lasts longer than this, so renewals come no faster */
};

typedef struct {
    lewes_hop *hop;
    sw_label name;
    lewes_wg wg;
    bool up;
    int64_t used;                  /* bytes, since we started */
    int64_t counter;               /* the interface's, at the last tick */
    int64_t history[RECENT_TICKS]; /* of `used` */
    int64_t used_when_asked;
    int64_t bought; /* with real tickets, since the tunnel came up */
    int tickets;    /* in the wallet, when we last looked */
    bool last_day;  /* none of those is good tomorrow */
} interface;

typedef struct {
    lewes_registration *registration;
    int64_t reserve;
    interface interfaces[2]; /* the entry first */
    size_t count;
    rt_service service;
    rt_event *timer;
    unsigned ticks;
    uint64_t started_ns, asked_ns, retry_ns;
    rt_backoff backoff;
} tunnel;

/* ---- Interfaces ---- */

static void add_interface(tunnel *t, lewes_hop *hop)
{
    interface *i = &t->interfaces[t->count++];
    const char *name = strrchr(hop->file.text, '/') + 1;
    *i = (interface){ .hop = hop, .wg.name = i->name.text, .tickets = INT_MAX };
    snprintf(i->name.text, sizeof i->name.text, "%.*s", (int)(strrchr(name, '.') - name), name);
    hop->policy = LEWES_PAY_IF_LOW;
    hop->reserve = t->reserve;
}

/* An interface that was deleted leaves its routing rules, firewall table and name servers behind, and
 * wg-quick clears those only for one that exists. */
static bool take_down(const interface *i)
{
    if (!if_nametoindex(i->name.text) && !lewes_wg_quick("up", i->hop->file.text))
        return false;
    return lewes_wg_quick("down", i->hop->file.text);
}

static bool bring_down(tunnel *t)
{
    bool down = true;
    for (size_t n = t->count; n-- > 0;) {
        interface *i = &t->interfaces[n];
        if (i->up && !take_down(i))
            down = false;
        i->up = false;
    }
    return down;
}

static bool bring_up(tunnel *t)
{
    for (interface *i = t->interfaces; i < t->interfaces + t->count; i++) {
        i->up = lewes_wg_quick("up", i->hop->file.text);
        i->counter = 0;
        if (!i->up)
            return false;
    }
    return true;
}

/* The descriptor holds the lock until we exit. */
static bool lock_interface(const interface *i)
{
    os_path path = os_path_format("/run/sealwire-lewes-%s.lock", i->name.text);
    int fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        os_say("another 'connect' is running on %s", i->name.text);
    else
        os_say("cannot lock %s: %s", path.text, strerror(errno));
    os_hint(errno == EWOULDBLOCK ? "stop it, or name another --interface" : "run it as root");
    return false;
}

/* One that is up with a config of ours was left by a run that was killed, or was brought up by hand. */
static bool adopt(interface *i)
{
    i->up = if_nametoindex(i->name.text);
    if (!i->up || access(i->hop->file.text, F_OK) == 0)
        return true;
    i->up = false;
    os_say("there is already an interface called %s", i->name.text);
    os_hint("name another with --interface");
    return false;
}

static bool count_traffic(tunnel *t, interface *i)
{
    if (!lewes_wg_read(&i->wg)) {
        os_say("the interface %s is gone: %s", i->name.text, i->wg.error);
        return false;
    }
    const lewes_wg_peer *peer = lewes_wg_find(&i->wg, i->hop->grant.key);
    int64_t counter = peer ? peer->bytes : 0;
    int64_t *oldest = &i->history[t->ticks % RECENT_TICKS];
    i->used += counter >= i->counter ? counter - i->counter : counter;
    i->counter = counter;
    i->hop->reserve = t->reserve + i->used - *oldest;
    *oldest = i->used;
    return true;
}

/* ---- Paying ---- */

static void look_in_wallet(const tunnel *t, interface *i)
{
    lewes_wallet_options wallet = lewes_pay_wallet(&t->registration->payer, i->hop);
    const char *type = lewes_ticket_type_name(i->hop->type);
    if (i->hop->mock || t->registration->payer.mock)
        return;
    int count = lewes_wallet_count(&wallet, i->hop->type, lewes_today());
    bool last_day = count > 0 && lewes_wallet_count(&wallet, i->hop->type, lewes_today() + SW_LEWES_DAY) == 0;
    bool fell = count >= 0 && count <= FEW_TICKETS && count < i->tickets;
    if (fell && count == 0)
        os_warn("no %s ticket is left, so the tunnel will stop when its balance runs out", type);
    else if (fell)
        os_warn("only %d %s ticket%s left", count, type, count == 1 ? " is" : "s are");
    else if (last_day && !i->last_day)
        os_warn("the last %s tickets expire at midnight UTC", type);
    if (fell || (last_day && !i->last_day))
        os_hint("buy more with 'sealwire lewes wallet request --type %s'; they are used as soon as they are "
                "added",
                type);
    i->tickets = count;
    i->last_day = last_day;
}

static bool is_low(const interface *i)
{
    const sw_lewes_response *grant = &i->hop->grant;
    return grant->has_balance &&
           lewes_is_low(grant->balance - (i->used - i->used_when_asked), grant->expires, i->hop->reserve);
}

/* A gateway that always says that the balance is low must not empty the wallet. Loss makes its count exceed
 * ours. */
static bool is_overcharged(const tunnel *t, const interface *i)
{
    int64_t renewals = 2 + (int64_t)((os_now() - t->started_ns) / SW_SECOND / SW_LEWES_DAY / RENEWAL_DAYS);
    return i->bought > 2 * i->used + t->reserve + renewals * (int64_t)sw_lewes_ticket_value(i->hop->type);
}

static bool is_due(tunnel *t)
{
    bool due = os_now() - t->asked_ns >= ASK_EVERY_SECS * SW_SECOND;
    for (interface *i = t->interfaces; i < t->interfaces + t->count; i++) {
        if (due || is_low(i))
            look_in_wallet(t, i);
        bool can_pay = i->tickets || i->hop->has_spend; /* the wallet does not count one that got no answer */
        i->hop->policy = can_pay ? LEWES_PAY_IF_LOW : LEWES_PAY_NEVER;
        due |= is_low(i) && can_pay;
    }
    return due && os_now() >= t->retry_ns;
}

/* False if paying on would waste tickets. */
static bool note_payment(tunnel *t, interface *i)
{
    const lewes_hop *hop = i->hop;
    if (hop->done)
        i->used_when_asked = i->used;
    if (hop->paid) {
        os_say("topped up %s: balance %s", hop->target.remote.text,
               lewes_format_size(hop->grant.balance).text);
        i->bought += hop->mock ? 0 : (int64_t)sw_lewes_ticket_value(hop->type);
        look_in_wallet(t, i);
    }
    if (!is_overcharged(t, i))
        return !hop->refused;
    os_say("%s has taken tickets for %s, and the tunnel has carried only %s", hop->target.remote.text,
           lewes_format_size(i->bought).text, lewes_format_size(i->used).text);
    os_hint("another machine may be using this key; if not, the gateway is overcharging");
    return false;
}

/* The mark takes us past a tunnel that has run out, but strict reverse-path filtering drops the replies. So
 * retries take the two ways in turn. */
static bool top_up(tunnel *t)
{
    lewes_registration *r = t->registration;
    if (lewes_registration_run(r)) {
        t->asked_ns = os_now();
        rt_backoff_reset(&t->backoff);
    } else {
        t->retry_ns = os_now() + rt_backoff_next(&t->backoff) * SW_MILLISECOND;
        r->through_tunnel = !r->through_tunnel;
    }
    for (interface *i = t->interfaces; i < t->interfaces + t->count; i++)
        if (!note_payment(t, i))
            return false;
    if (!r->gateway.changed && !r->entry.changed)
        return true;
    os_say("the gateway has changed the tunnel's addresses or key, so it is brought up again");
    bring_down(t);
    return bring_up(t);
}

static void on_tick(void *context)
{
    tunnel *t = context;
    bool healthy = true;
    for (size_t n = 0; n < t->count && healthy; n++)
        healthy = count_traffic(t, &t->interfaces[n]);
    t->ticks++;
    if (healthy && is_due(t))
        healthy = top_up(t);
    if (healthy)
        rt_event_after(t->timer, TICK_MS);
    else
        rt_service_fail(&t->service);
}

/* ---- Starting ---- */

/* A name could not be looked up through a tunnel that has run out. */
static void fix_address(lewes_hop *hop)
{
    sw_remote *remote = &hop->target.remote;
    snprintf(remote->host, sizeof remote->host, sw_endpoint_is_ipv4(&hop->address) ? "%s" : "[%s]",
             sw_endpoint_format_ip(&hop->address).text);
}

static void say_ready(tunnel *t)
{
    for (interface *i = t->interfaces; i < t->interfaces + t->count; i++) {
        const lewes_hop *hop = i->hop;
        const char *ready = i == t->interfaces + t->count - 1 ? " [ready]" : "";
        sw_label balance = lewes_format_size(hop->grant.balance);
        if (hop->grant.has_balance)
            look_in_wallet(t, i);
        else
            os_warn("%s tells no balance and takes no top-up, so the tunnel lasts as long as its ticket",
                    hop->target.remote.text);
        os_say("%s is up to %s, as %s, balance %s%s", i->name.text, hop->target.remote.text,
               lewes_ipv4_text(hop->grant.ipv4).text, hop->grant.has_balance ? balance.text : "unknown",
               ready);
    }
}

static bool claim_interfaces(tunnel *t)
{
    for (size_t n = 0; n < t->count; n++)
        if (!lock_interface(&t->interfaces[n]))
            return false;
    int err = os_make_directory(LEWES_WG_DIRECTORY);
    if (err) {
        os_say("cannot make " LEWES_WG_DIRECTORY ": %s", strerror(-err));
        return false;
    }
    if (!lewes_registration_prepare(t->registration)) /* which refuses a config that is not ours */
        return false;
    for (size_t n = 0; n < t->count; n++)
        if (!adopt(&t->interfaces[n]))
            return false;
    return bring_down(t);
}

static bool start(tunnel *t)
{
    lewes_registration *r = t->registration;
    if (!rt_service_open(&t->service, NULL) || !rt_service_stop_on(&t->service, SIGHUP))
        return false;
    if (!claim_interfaces(t))
        return false;
    if (!lewes_registration_run(r))
        return false;
    if (!bring_up(t))
        return false;
    for (size_t n = 0; n < t->count; n++)
        fix_address(t->interfaces[n].hop);
    r->retries = 0;
    r->timeout_ms = r->timeout_ms ? r->timeout_ms : ASK_TIMEOUT_MS;
    t->started_ns = t->asked_ns = os_now();
    t->timer = rt_service_timer(&t->service, on_tick);
    rt_event_after(t->timer, TICK_MS);
    return t->timer;
}

bool lewes_tunnel_run(lewes_registration *r, int64_t reserve)
{
    tunnel t = { .registration = r,
                 .reserve = reserve,
                 .service.context = &t,
                 .backoff = { .first_ms = TICK_MS, .max_ms = MAX_RETRY_MS } };
    if (r->gateway.entry)
        add_interface(&t, &r->entry);
    add_interface(&t, &r->gateway);
    bool started = start(&t);
    if (started) {
        say_ready(&t);
        rt_service_run(&t.service);
    }
    bool down = bring_down(&t);
    if (started && down)
        os_say("the tunnel is down, and traffic no longer goes through the VPN");
    for (size_t n = 0; n < t.count; n++)
        sw_buffer_release(&t.interfaces[n].wg.peers);
    rt_service_close(&t.service);
    return started && down && !t.service.failed;
}
