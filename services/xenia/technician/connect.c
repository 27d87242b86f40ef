#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "os/log.h"
#include "services/xenia/technician/technician.h"

enum { DIAL_MS = 10000, REDIAL_MS = 300, MAX_DIALS = 3 };

static void opened(void *technician)
{
    xenia_technician *t = technician;
    const xenia_session *session = &t->channel.session;
    os_say("connected; the host's key is %s", xenia_format_key(session->peer_key).text);
    if (t->options->has_host_key &&
        memcmp(t->options->host_key, session->peer_key, sizeof t->options->host_key) != 0) {
        os_say("that is not the key given with --host-key");
        xenia_technician_stop(t, XENIA_FAILED);
        return;
    }
    xenia_receipt_begin(&t->receipt, &t->identity, SW_XENIA_TECHNICIAN, session->peer_key);
    xenia_technician_ask(t, t->options->scope);
}

static void ended(void *technician, xenia_ending ending, const char *why)
{
    xenia_technician *t = technician;
    unsigned left = t->side.credentials.guesses_left;
    if (ending == XENIA_TURNED_AWAY &&
        t->dials < MAX_DIALS) { /* a host takes a moment to return to its relay */
        rt_event_after(&t->redial_timer, REDIAL_MS);
        return;
    }
    xenia_technician_reset_screen(t);
    if (ending == XENIA_WRONG_CODE && left)
        os_say("the code is wrong; the host allows %u more guess%s", left, left > 1 ? "es" : "");
    else if (ending == XENIA_WRONG_CODE)
        os_say("the code is wrong, for the third time, and the host has ended it");
    else if (ending == XENIA_SAID_GOODBYE)
        os_say("the host said goodbye: %s", why);
    else
        os_say("the session with %s failed: %s", t->options->remote.text, why);
    xenia_technician_stop(t, ending == XENIA_SAID_GOODBYE && t->was_approved && !xenia_is_one_shot(t)
                                 ? XENIA_OK
                                 : XENIA_FAILED);
}

static void hang_up(void *technician)
{
    xenia_technician_stop(technician, XENIA_FAILED);
}

static void dial(void *technician)
{
    xenia_technician *t = technician;
    t->dials++;
    rt_resolver_dial(&t->resolver, &t->options->remote, DIAL_MS);
}

static void on_dialled(void *technician, const rt_resolved *answer)
{
    static const xenia_handlers handlers = { NULL, NULL, opened, xenia_technician_take, xenia_technician_pump,
                                             ended };
    xenia_technician *t = technician;
    if (answer->fd >= 0 && xenia_channel_start(&t->channel, &t->side, answer->fd, true, &handlers, t))
        return;
    os_say("cannot connect to %s: %s", t->options->remote.text,
           answer->fd < 0 ? answer->cause : "out of memory");
    os_hint("a code works once and expires: ask for a new line");
    xenia_technician_stop(t, XENIA_FAILED);
}

static void serve(xenia_technician *t)
{
    struct event_base *base = t->service.base;
    t->side.base = base;
    t->transfer =
        (xenia_transfer){ &t->channel.session, &t->receipt, .show_progress = isatty(STDERR_FILENO) };
    if (!rt_event_init(&t->keyboard, base, STDIN_FILENO, EV_READ | EV_PERSIST, xenia_technician_type, t) ||
        !rt_event_init(&t->redial_timer, base, -1, 0, dial, t) ||
        !rt_resolver_init(&t->resolver, base, on_dialled, t) ||
        !rt_event_watch(&t->resized, base, SIGWINCH, EV_SIGNAL, xenia_technician_resize, t))
        return;
    /* A file is all there before consent, so all of it would be thrown away. */
    t->keyboard_open = lseek(STDIN_FILENO, 0, SEEK_CUR) < 0 && rt_event_enable(&t->keyboard, true);
    rt_event_after(&t->redial_timer, 0);
    os_terminal_set_raw(true);
    event_base_dispatch(base);
    xenia_technician_reset_screen(t);
    xenia_transfer_abort(&t->transfer, "the session has ended");
    xenia_channel_close(&t->channel, "they quit");
    os_terminal_set_raw(false);
    xenia_receipt_end(&t->receipt);
}

bool xenia_connect_run(xenia_connect_options *options)
{
    xenia_technician t = { options, .service.context = &t, .status = XENIA_FAILED };
    t.side.credentials = (xenia_credentials){ SW_XENIA_TECHNICIAN, &t.identity,
                                              .password = xenia_code_password(&options->code) };
    sw_wipe(&options->code, sizeof options->code);
    if (xenia_identity_load(&t.identity, options->state_directory) && xenia_receipt_probe(&t.identity) &&
        rt_service_open(&t.service, hang_up) && rt_service_stop_on(&t.service, SIGQUIT))
        serve(&t);
    rt_resolver_release(&t.resolver);
    rt_event_release(&t.keyboard);
    rt_event_release(&t.resized);
    rt_event_release(&t.redial_timer);
    rt_service_close(&t.service);
    sw_wipe(&t.identity, sizeof t.identity);
    sw_wipe(&t.side, sizeof t.side);
    return t.status == XENIA_OK;
}
