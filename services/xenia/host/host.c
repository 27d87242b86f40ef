#include "services/xenia/host/host.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/log.h"
#include "runtime/service.h"
#include "services/xenia/hello.h"
#include "services/xenia/host/allow_list.h"
#include "services/xenia/host/consent.h"
#include "services/xenia/host/invitation.h"

enum { CTRL_C = 3, FAILED = 1 };

typedef struct {
    const xenia_host_options *options;
    sw_buffer allow_list;
    xenia_identity identity;
    rt_service service;
    rt_event resized, child_ended;
    xenia_side side;
    xenia_invitation invitation;
    xenia_display display;
    bool in_session;           /* with a technician, whose link may be down */
    xenia_channel *technician; /* NULL while there is none, or it is down */
    xenia_hello hello;         /* ours, for this session */
    os_path last_receipt;      /* whose name was shown only as a notice */
    xenia_receipt receipt;
    xenia_access access;
    xenia_consent consent;
    int status;
    bool done;
} host;

static void stop(host *h, int status)
{
    if (!h->done)
        h->status = status;
    h->done = true;
    event_base_loopbreak(h->service.base);
}

/* There is no code and no technician any more. With nothing shared yet, that is the end. */
static void on_alone(host *h)
{
    if (!h->access.shared.pty.pid)
        stop(h, FAILED);
    else if (!h->done)
        os_say("nobody can see this terminal. Ctrl-] makes a new code");
}

/* ---- The technician's channel ---- */

static void disconnect(void *context, const char *goodbye)
{
    host *h = context;
    xenia_consent_end(&h->consent);
    xenia_access_set_session(&h->access, NULL);
    if (h->technician)
        xenia_channel_close(h->technician, goodbye);
    h->technician = NULL;
    h->in_session = false;
    xenia_invitation_close(&h->invitation);
    sw_wipe(&h->hello, sizeof h->hello);
    if (xenia_receipt_end(&h->receipt))
        h->last_receipt = xenia_display_is_active(&h->display) ? h->receipt.path : (os_path){ "" };
    on_alone(h);
}

static void on_hello(host *h, sw_text payload)
{
    xenia_session *session = &h->technician->session;
    if (session->peer_said_hello)
        return;
    session->peer_said_hello = true;
    h->hello.resumes = xenia_hello_read(payload).resumes;
    xenia_hello_send(session, &h->hello);
}

static void on_message(void *context, const sw_xenia_message *message, sw_status status)
{
    host *h = context;
    if (message->type == SW_XENIA_REQUEST || message->type == SW_XENIA_REVOCATION ||
        message->type == XENIA_RESTORE)
        xenia_consent_on_message(&h->consent, message, status);
    else if (message->type == XENIA_HELLO)
        on_hello(h, message->data);
    else
        xenia_access_on_message(&h->access, message);
}

static bool on_drained(void *context)
{
    host *h = context;
    return xenia_access_pump(&h->access);
}

static void await_return(host *h, uint64_t deadline)
{
    xenia_invitation_reopen(&h->invitation, &h->hello.password, deadline);
    if (h->invitation.open)
        xenia_display_set_status(
            &h->display,
            "the technician's link is down. They can come back within their consent; Ctrl-] revokes it");
}

static void on_end(void *context, xenia_ending ending, const char *why)
{
    host *h = context;
    h->technician = NULL;
    if (ending == XENIA_LINK_LOST && h->hello.resumes && xenia_consent_is_in_force(&h->consent)) {
        xenia_consent_suspend(&h->consent);
        xenia_access_set_session(&h->access, NULL);
        if (xenia_receipt_note(&h->receipt, "the technician has been dropped: %s", why))
            await_return(h, h->consent.grant.expires_ns);
        else
            disconnect(h, NULL);
        return;
    }
    xenia_consent_end(&h->consent);
    os_say("the technician has %s: %s", ending == XENIA_SAID_GOODBYE ? "left" : "been dropped", why);
    disconnect(h, NULL);
}

static void begin_session(host *h, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    h->in_session = true;
    h->hello = (xenia_hello){ .recording = h->access.recording.path, .password = xenia_password_new() };
    xenia_receipt_begin(&h->receipt, &h->identity, SW_XENIA_HOST, key);
    if (h->allow_list.len && !xenia_allow_list_find(&h->allow_list, key, &(sw_text){ 0 })) {
        os_say("someone had the code, but their key is not on the allow-list: %s",
               xenia_format_key(key).text);
        disconnect(h, "your key is not on the allow-list");
        return;
    }
    os_say("a technician has connected, and can see nothing yet");
    if (h->hello.recording)
        xenia_receipt_note(&h->receipt, "the host is recording the shared terminal");
}

static void resume_session(host *h, const uint8_t key[SW_XENIA_KEY_SIZE])
{
    if (memcmp(key, h->receipt.keys.technician_key, SW_XENIA_KEY_SIZE) != 0) {
        xenia_receipt_note(&h->receipt, "someone else tried to take the technician's place, with the key %s",
                           xenia_format_key(key).text);
        disconnect(h, "consent was given to another key");
    } else if (!xenia_receipt_note(&h->receipt, "the technician's link is back")) {
        disconnect(h, "the host cannot put that in its receipt");
    }
}

static void on_accepted(void *context, xenia_channel *channel)
{
    static const xenia_handlers handlers = { .on_message = on_message,
                                             .on_drained = on_drained,
                                             .on_end = on_end };
    host *h = context;
    channel->handlers = &handlers;
    channel->context = h;
    h->technician = channel;
    xenia_access_set_session(&h->access, &channel->session);
    if (h->in_session)
        resume_session(h, channel->session.peer_key);
    else
        begin_session(h, channel->session.peer_key);
}

static void on_nobody(void *context)
{
    host *h = context;
    if (!h->in_session) {
        on_alone(h);
        return;
    }
    os_say("the technician did not come back");
    disconnect(h, NULL);
}

/* ---- The keyboard and signals ---- */

/* Each press takes away the next thing. With nothing left, it starts over. */
static void on_escape(host *h)
{
    if (h->consent.prompting || h->access.shared.viewer || xenia_consent_is_in_force(&h->consent)) {
        xenia_consent_revoke(&h->consent);
        if (h->in_session && !h->technician)
            xenia_display_set_status(&h->display,
                                     "the technician's link is down. Ctrl-] stops waiting for them");
    } else if (h->in_session) {
        os_say("the technician is disconnected");
        disconnect(h, "the host disconnected you");
    } else if (h->invitation.open) {
        os_say("the code is withdrawn");
        xenia_invitation_close(&h->invitation);
        on_alone(h);
    } else {
        xenia_invitation_open(&h->invitation);
    }
}

/* A program on the shared terminal can have ours spell Ctrl-] in the kitty or xterm way, which must not
 * disarm it. */
static bool holds_escape(sw_text keys)
{
    static const char *const spellings[] = { "\035",        "\033[93;5u",   "\033[93;5:1u",
                                             "\033[93;69u", "\033[93;133u", "\033[27;5;93~" };
    for (size_t i = 0; i < SW_COUNT(spellings); i++)
        if (memmem(keys.at, keys.len, spellings[i], strlen(spellings[i])))
            return true;
    return false;
}

static void on_keyboard(void *context)
{
    host *h = context;
    char typed[4096];
    ssize_t n = os_terminal_read(typed, sizeof typed);
    if (n < 0) {
        stop(h, FAILED); /* with no keyboard, nobody could revoke */
        return;
    }
    sw_text keys = { typed, (size_t)n };
    xenia_display_dismiss_notices(&h->display);
    if (holds_escape(keys))
        on_escape(h);
    else if (h->consent.prompting)
        for (size_t i = 0; i < keys.len && h->consent.prompting; i++)
            xenia_consent_on_key(&h->consent, typed[i]);
    else if (h->access.shared.pty.pid)
        xenia_shell_type(&h->access.shared, keys, true);
    else if (memchr(typed, CTRL_C, keys.len))
        stop(h, FAILED);
}

static void on_resize(void *context)
{
    host *h = context;
    xenia_access_on_resize(&h->access);
}

/* Orphans come to us, so that a technician's can be reaped. */
static void reap_orphans(const host *h)
{
    for (;;) {
        siginfo_t info = { 0 };
        waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT);
        pid_t pid = info.si_pid;
        if (!pid || pid == h->access.own.pty.pid || pid == h->access.shared.pty.pid ||
            pid == h->invitation.resolver.child.pid)
            return;
        waitpid(pid, NULL, 0);
    }
}

static void on_child_ended(void *context)
{
    host *h = context;
    if (os_pty_has_exited(&h->access.own.pty)) {
        xenia_shell_close(&h->access.own, true);
        xenia_session_send(h->access.session, XENIA_SHELL_EXIT, NULL, 0);
    }
    if (os_pty_has_exited(&h->access.shared.pty))
        stop(h, xenia_shell_close(&h->access.shared, false));
    reap_orphans(h);
}

static void on_hang_up(void *context)
{
    stop(context, FAILED);
}

/* ---- Starting and stopping ---- */

static bool load(host *h)
{
    const xenia_host_options *o = h->options;
    if (o->allow_list && !xenia_allow_list_load(o->allow_list, &h->allow_list))
        return false;
    if (!xenia_identity_load(&h->identity, o->state_directory) || !xenia_receipt_probe(&h->identity))
        return false;
    if (!xenia_access_init(&h->access, o, &h->receipt, &h->display, h->service.base) || !xenia_screen_load())
        return false;
    if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO)) {
        os_say("this needs a terminal, since only its keyboard can give consent");
        return false;
    }
    return true;
}

static bool start(host *h)
{
    signal(SIGXFSZ, SIG_IGN);           /* a limit on the size of files is an error like any other */
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* what is typed in the shared shell runs as this user too */
    if (!rt_service_open(&h->service, on_hang_up) || !rt_service_stop_on(&h->service, SIGQUIT) || !load(h))
        return false;
    struct event_base *base = h->service.base;
    h->side = (xenia_side){ base,
                            { SW_XENIA_HOST, .identity = &h->identity },
                            .rekey_secs = h->options->rekey_secs };
    h->invitation =
        (xenia_invitation){ h->options, &h->side, &h->display, h, on_accepted, .on_failed = on_nobody };
    h->consent = (xenia_consent){ &h->access, &h->allow_list, h, .disconnect = disconnect };
    if (!xenia_display_init(&h->display, base, true) || !xenia_invitation_init(&h->invitation) ||
        !xenia_consent_init(&h->consent, base) ||
        !rt_event_watch(&h->resized, base, SIGWINCH, EV_SIGNAL, on_resize, h) ||
        !rt_event_watch(&h->child_ended, base, SIGCHLD, EV_SIGNAL, on_child_ended, h)) {
        os_say("out of memory");
        return false;
    }
    return rt_service_on_readable(&h->service, STDIN_FILENO, on_keyboard);
}

static void serve(host *h)
{
    os_terminal_set_raw(true);
    xenia_invitation_open(&h->invitation);
    if (!h->done)
        event_base_dispatch(h->service.base);
    h->done = true;
    xenia_display_hide(&h->display);
    if (h->in_session)
        disconnect(h, "the host's session has ended");
    if (h->last_receipt.text[0])
        os_say("the last receipt is %s", h->last_receipt.text);
}

int xenia_host_run(const xenia_host_options *options)
{
    host h = { options, .service.context = &h, .status = FAILED };
    if (start(&h))
        serve(&h);
    xenia_invitation_release(&h.invitation);
    xenia_consent_release(&h.consent);
    xenia_access_release(&h.access);
    xenia_display_release(&h.display);
    os_terminal_set_raw(false);
    rt_event_release(&h.resized);
    rt_event_release(&h.child_ended);
    rt_service_close(&h.service);
    sw_buffer_release(&h.allow_list);
    sw_wipe(&h.identity, sizeof h.identity);
    return h.status;
}
