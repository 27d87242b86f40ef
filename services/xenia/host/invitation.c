#include "services/xenia/host/invitation.h"

#include <stdio.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/log.h"
#include "os/tcp.h"
#include "runtime/format.h"

enum { DIAL_MS = 10000, FIRST_REDIAL_MS = 500, MAX_REDIAL_MS = 4000 };

static void unlist(xenia_candidate *candidate)
{
    if (candidate->listed)
        rt_listener_remove(&candidate->invitation->listener, &candidate->client);
    candidate->listed = false;
}

static void drop(void *context)
{
    xenia_candidate *candidate = context;
    unlist(candidate);
    if (&candidate->channel != candidate->invitation->accepted)
        xenia_channel_close(&candidate->channel, NULL);
}

void xenia_invitation_close(xenia_invitation *inv)
{
    if (!inv->open)
        return;
    inv->open = false;
    for (size_t i = 0; i < XENIA_MAX_CANDIDATES; i++)
        drop(&inv->candidates[i]);
    rt_listener_release(&inv->listener);
    os_close(&inv->fd);
    rt_resolver_cancel(&inv->resolver);
    rt_event_enable(&inv->expiry, false);
    rt_event_enable(&inv->redial, false);
    xenia_display_set_status(inv->display, "%s", "");
    sw_wipe(&inv->code, sizeof inv->code);
    sw_wipe(&inv->side->credentials.password, sizeof inv->side->credentials.password);
}

static void give_up(xenia_invitation *inv)
{
    xenia_invitation_close(inv);
    inv->on_failed(inv->context);
}

static void announce(xenia_invitation *inv, const char *address)
{
    if (inv->announced)
        return;
    inv->announced = true;
    char line[sizeof inv->options->relay.text + 64];
    sw_label wait = rt_format_duration(inv->options->wait_secs);
    snprintf(line, sizeof line, "sealwire xenia connect %s %s", address, xenia_code_format(&inv->code).text);
    if (xenia_display_is_active(inv->display)) { /* where it stays in sight, and no technician will see it */
        xenia_display_set_status(inv->display,
                                 "pass this line to your technician. It works once, within %s:\n%s",
                                 wait.text, line);
        return;
    }
    os_say("pass this line to your technician. It works once, within %s:", wait.text);
    dprintf(STDOUT_FILENO, "%s%s\n", line, isatty(STDOUT_FILENO) ? "\r" : "");
    os_say("you will be asked before they see anything");
}

/* ---- A candidate's channel ---- */

static void on_waiting(void *context)
{
    xenia_invitation *inv = ((xenia_candidate *)context)->invitation;
    rt_backoff_reset(&inv->backoff);
    announce(inv, inv->options->relay.text);
}

static void on_joined(void *context)
{
    xenia_candidate *candidate = context;
    if (candidate->listed)
        rt_listener_prove(&candidate->invitation->listener, &candidate->client);
}

static void on_open(void *context)
{
    xenia_candidate *candidate = context;
    xenia_invitation *inv = candidate->invitation;
    inv->accepted = &candidate->channel;
    xenia_invitation_close(inv);
    inv->on_accepted(inv->context, inv->accepted);
}

static void on_end(void *context, xenia_ending ending, const char *why)
{
    xenia_invitation *inv = ((xenia_candidate *)context)->invitation;
    const xenia_host_options *options = inv->options;
    unsigned left = inv->side->credentials.guesses_left;
    unlist(context);
    if (inv->resuming) { /* its password is past guessing */
        inv->side->credentials.guesses_left = XENIA_MAX_GUESSES;
        if (options->relayed)
            rt_event_after(&inv->redial, rt_backoff_next(&inv->backoff));
        return;
    }
    if (ending == XENIA_WRONG_CODE && left)
        os_warn("someone tried a wrong code; %u more wrong guess%s will end this one", left,
                left > 1 ? "es" : "");
    if (left == 0) {
        os_say("that was the third wrong code, so this one has ended");
        give_up(inv);
    } else if (options->relayed && (!inv->announced || ending == XENIA_TURNED_AWAY)) {
        os_say("the relay at %s failed us: %s", options->relay.text, why);
        give_up(inv);
    } else if (options->relayed) {
        rt_event_after(&inv->redial, ending == XENIA_WRONG_CODE ? 0 : rt_backoff_next(&inv->backoff));
    }
}

static const xenia_handlers handlers = { on_waiting, on_joined, on_open, .on_end = on_end };

/* ---- At a relay ---- */

static void dial(void *context)
{
    xenia_invitation *inv = context;
    rt_resolver_dial(&inv->resolver, &inv->options->relay, DIAL_MS);
}

static void on_dialled(void *context, const rt_resolved *answer)
{
    xenia_invitation *inv = context;
    xenia_candidate *only = &inv->candidates[0];
    if (answer->fd >= 0 && xenia_channel_start(&only->channel, inv->side, answer->fd, true, &handlers, only))
        return;
    if (inv->resuming) {
        rt_event_after(&inv->redial, rt_backoff_next(&inv->backoff));
        return;
    }
    os_say("cannot reach the relay at %s: %s", inv->options->relay.text,
           answer->fd < 0 ? answer->cause : "out of memory");
    os_hint("check the address, and that 'sealwire xenia relay' runs there");
    give_up(inv);
}

/* ---- At a port of our own ---- */

static void on_accept(void *context, int fd, const sw_endpoint *remote)
{
    xenia_invitation *inv = context;
    xenia_candidate *candidate = inv->candidates;
    while (candidate->listed) /* the listener has made room */
        candidate++;
    candidate->listed = xenia_channel_start(&candidate->channel, inv->side, fd, false, &handlers, candidate);
    if (candidate->listed)
        rt_listener_add(&inv->listener, &candidate->client, candidate, remote);
}

static bool listen_at(xenia_invitation *inv, sw_endpoint address)
{
    inv->fd = os_tcp_listen(&address);
    if (inv->fd < 0) {
        rt_explain_listen(&address, inv->fd);
        return false;
    }
    inv->address = address;
    inv->address.port = os_socket_local(inv->fd).port;
    inv->listener = (rt_listener){ .context = inv,
                                   .max_connections = XENIA_MAX_CANDIDATES,
                                   .max_per_source = SIZE_MAX, /* through a tunnel, all come from one */
                                   .keeps_proved = true,
                                   .on_accept = on_accept,
                                   .on_evict = drop };
    if (rt_listener_start(&inv->listener, inv->side->base, inv->fd))
        return true;
    os_say("out of memory");
    return false;
}

static sw_label reachable_address(const sw_endpoint *bound)
{
    bool anywhere =
        sw_load_be(bound->ip + 12, 4) == 0 && (sw_endpoint_is_ipv4(bound) || !sw_endpoint_has_ip(bound));
    sw_endpoint shown = anywhere ? os_guess_own_address() : *bound;
    shown.port = bound->port;
    return sw_endpoint_format(&shown);
}

/* ---- Its life ---- */

static void begin(xenia_invitation *inv, xenia_password password, bool resuming, uint64_t deadline)
{
    inv->side->credentials.password = password;
    inv->side->credentials.guesses_left = XENIA_MAX_GUESSES;
    inv->open = true;
    inv->resuming = inv->announced = resuming;
    inv->accepted = NULL;
    rt_backoff_reset(&inv->backoff);
    rt_event_at(&inv->expiry, deadline);
}

void xenia_invitation_open(xenia_invitation *inv)
{
    inv->code = xenia_code_new();
    begin(inv, xenia_code_password(&inv->code), false, os_now() + inv->options->wait_secs * SW_SECOND);
    if (inv->options->relayed)
        dial(inv);
    else if (listen_at(inv, inv->options->listen))
        announce(inv, reachable_address(&inv->address).text);
    else
        give_up(inv);
}

void xenia_invitation_reopen(xenia_invitation *inv, const xenia_password *password, uint64_t deadline)
{
    begin(inv, *password, true, deadline);
    if (inv->options->relayed)
        dial(inv);
    else if (!listen_at(inv, inv->address))
        give_up(inv);
}

static void on_expiry(void *context)
{
    xenia_invitation *inv = context;
    if (!inv->resuming)
        os_say("nobody came, and the code has expired");
    give_up(inv);
}

bool xenia_invitation_init(xenia_invitation *inv)
{
    struct event_base *base = inv->side->base;
    inv->fd = -1;
    inv->backoff = (rt_backoff){ .first_ms = FIRST_REDIAL_MS, .max_ms = MAX_REDIAL_MS };
    for (size_t i = 0; i < XENIA_MAX_CANDIDATES; i++)
        inv->candidates[i].invitation = inv;
    if (!rt_event_init(&inv->expiry, base, -1, 0, on_expiry, inv) ||
        !rt_event_init(&inv->redial, base, -1, 0, dial, inv))
        return false;
    return rt_resolver_init(&inv->resolver, base, on_dialled, inv);
}

void xenia_invitation_release(xenia_invitation *inv)
{
    xenia_invitation_close(inv);
    rt_resolver_release(&inv->resolver);
    rt_event_release(&inv->expiry);
    rt_event_release(&inv->redial);
}
