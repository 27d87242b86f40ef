/* A code's life: from the line that is printed until someone proves it, guesses wrong too often, or never
 * comes. */
#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/xenia/host.h"
#include "os/log.h"
#include "os/socket.h"
#include "os/tcp.h"

enum { DIAL_MS = 10000, REDIAL_MS = 500 };

void xenia_invitation_close(xenia_hosting *h)
{
    h->inviting = false;
    rt_acceptor_release(&h->acceptor);
    os_close(&h->listener);
    rt_event_at(&h->invitation_timer, UINT64_MAX);
    rt_event_at(&h->redial_timer, UINT64_MAX);
    for (xenia_channel *c = h->callers; c < h->callers + XENIA_MAX_CALLERS; c++)
        if (c != h->guest)
            xenia_channel_close(c, NULL);
    sw_wipe(&h->side.code, sizeof h->side.code);
}

static void give_up(xenia_hosting *h)
{
    xenia_invitation_close(h);
    xenia_host_alone(h);
}

static void announce(xenia_hosting *h)
{
    os_say("pass this line to your technician. It works once, within %s:",
           rt_format_duration(h->wait_secs).text);
    dprintf(STDOUT_FILENO, "sealwire xenia connect %s %s%s\n", h->remote.text,
            xenia_code_format(&h->side.code).text, isatty(STDOUT_FILENO) ? "\r" : "");
    os_say("you will be asked before they see anything");
    h->announced = true;
}

void xenia_invitation_waiting(void *host)
{
    if (!((xenia_hosting *)host)->announced)
        announce(host);
}

static void dial_relay(void *host)
{
    xenia_hosting *h = host;
    const char *cause = "out of memory";
    int fd = os_tcp_connect(h->remote.host, h->remote.port, DIAL_MS, &cause);
    if (fd >= 0 && xenia_channel_start(&h->callers[0], &h->side, fd, true))
        return;
    os_say("cannot reach the relay at %s: %s", h->remote.text, cause);
    os_hint("check the address, and that 'sealwire xenia relay' runs there");
    give_up(h);
}

/* Anyone can connect, so those who have not named the channel make way first. */
static xenia_channel *free_caller(xenia_hosting *h)
{
    xenia_channel *best = NULL;
    for (xenia_channel *c = h->callers; c < h->callers + XENIA_MAX_CALLERS; c++)
        if (!best || c->phase < best->phase || (c->phase == best->phase && c->deadline < best->deadline))
            best = c;
    xenia_channel_close(best, NULL);
    return best;
}

static void take_arrival(void *host, int fd, const sw_endpoint *remote)
{
    xenia_hosting *h = host;
    (void)remote;
    xenia_channel_start(free_caller(h), &h->side, fd, false);
}

static bool listen_for_callers(xenia_hosting *h)
{
    h->listener = os_tcp_listen(&h->listen);
    if (h->listener < 0) {
        rt_explain_listen(&h->listen, h->listener);
        return false;
    }
    bool anywhere = sw_load_be(h->listen.ip + 12, 4) == 0 &&
                    (sw_endpoint_is_ipv4(&h->listen) || !sw_endpoint_has_ip(&h->listen));
    sw_endpoint shown = anywhere ? os_guess_own_address() : h->listen;
    shown.port = os_socket_local(h->listener).port;
    snprintf(h->remote.text, sizeof h->remote.text, "%s", sw_endpoint_format(&shown).text);
    return rt_acceptor_start(&h->acceptor, h->side.base, h->listener, 1, take_arrival, h);
}

void xenia_invite(xenia_hosting *h)
{
    h->side.code = xenia_code_new();
    h->side.guesses_left = XENIA_MAX_GUESSES;
    h->inviting = true;
    h->announced = false;
    rt_event_after(&h->invitation_timer, h->wait_secs * 1000);
    if (h->relayed)
        dial_relay(h);
    else if (listen_for_callers(h))
        announce(h);
    else
        give_up(h);
}

void xenia_invitation_failed(xenia_hosting *h, xenia_ending ending, const char *why)
{
    unsigned left = h->side.guesses_left;
    if (ending == XENIA_WRONG_CODE && left)
        os_warn("someone tried a wrong code; %u more wrong guess%s will end this one", left,
                left > 1 ? "es" : "");
    if (left == 0) {
        os_say("that was the third wrong code, so this one has ended");
        give_up(h);
    } else if (h->relayed && (!h->announced || ending == XENIA_TURNED_AWAY)) {
        os_say("the relay at %s failed us: %s", h->remote.text, why);
        give_up(h);
    } else if (h->relayed) {
        rt_event_after(&h->redial_timer, ending == XENIA_WRONG_CODE ? 0 : REDIAL_MS);
    }
}

void xenia_invitation_answered(void *host, xenia_channel *caller)
{
    xenia_hosting *h = host;
    h->guest = h->transfer.channel = caller;
    h->refusals = 0;
    xenia_invitation_close(h);
    xenia_receipt_begin(&h->receipt, &h->identity, SW_XENIA_HOST, caller->peer_key);
    if (h->allow_list.len && !xenia_allow_list_find(&h->allow_list, caller->peer_key, &(sw_text){ 0 })) {
        os_say("someone had the code, but their key is not on the allow-list: %s",
               xenia_format_key(caller->peer_key).text);
        xenia_guest_dismiss(h, "your key is not on the allow-list");
    } else {
        os_say("a technician has connected, and can see nothing yet");
    }
}

static void expire(void *host)
{
    os_say("nobody came, and the code has expired");
    give_up(host);
}

bool xenia_invitation_init(xenia_hosting *h)
{
    return rt_event_init(&h->invitation_timer, h->side.base, -1, 0, expire, h) &&
           rt_event_init(&h->redial_timer, h->side.base, -1, 0, dial_relay, h);
}
