#include "services/xenia/technician/technician.h"

#include <signal.h>
#include <unistd.h>

#include "os/clock.h"
#include "runtime/format.h"
#include "runtime/service.h"
#include "services/xenia/hello.h"
#include "services/xenia/technician/consent.h"
#include "services/xenia/technician/files.h"
#include "services/xenia/technician/link.h"
#include "services/xenia/technician/menu.h"
#include "services/xenia/technician/view.h"

enum { CTRL_C = 3, MAX_UNSENT = 256 << 10 };

typedef struct {
    const xenia_connect_options *options;
    xenia_identity identity;
    rt_service service;
    rt_event keyboard, resized, *give_up;
    xenia_link link;
    xenia_session *session;
    xenia_hello host_hello;
    xenia_receipt receipt;
    xenia_requester requester;
    xenia_display display;
    xenia_view view;
    xenia_files files;
    xenia_menu menu;
    os_log_limit typing_limit;
    bool was_connected, was_approved, keyboard_open, stopped, succeeded;
} technician;

/* It does one thing with files, and leaves. */
static bool is_one_shot(const technician *t)
{
    return t->options->only.verb != XENIA_NO_FILES;
}

static void stop(technician *t, bool succeeded)
{
    if (!t->stopped)
        t->succeeded = succeeded;
    t->stopped = true;
    event_base_loopbreak(t->service.base);
}

/* For an end that is nobody's fault. */
static void leave(technician *t)
{
    stop(t, t->was_approved && !is_one_shot(t));
}

/* What is logged next stays on the terminal. */
static void hide_screen(technician *t)
{
    xenia_menu_close(&t->menu);
    xenia_display_hide(&t->display);
}

/* ---- Consent ---- */

static void lose_access(technician *t, const char *why)
{
    hide_screen(t);
    xenia_files_abort(&t->files, why);
    t->view.in_own_shell = false;
}

static void ask(technician *t, sw_xenia_scope scope)
{
    xenia_files_abort(&t->files, "another scope was asked for");
    t->view.in_own_shell = false;
    if (!xenia_requester_can_restore(&t->requester))
        hide_screen(t);
    if (!xenia_requester_ask(&t->requester, scope)) {
        stop(t, false);
        return;
    }
    os_say("asked for the scope %s for %s; waiting for the answer", xenia_scope_name(scope),
           rt_format_duration(t->options->secs).text);
    xenia_display_set_status(&t->display, "the screen is paused until the host answers");
}

static void restore(technician *t)
{
    if (!xenia_requester_restore(&t->requester))
        stop(t, false);
}

/* Whatever was typed before now was typed without consent. */
static void discard_keys(const technician *t)
{
    char unwanted[4096];
    for (int i = 0; i < 256 && t->keyboard_open && os_terminal_read(unwanted, sizeof unwanted) > 0; i++)
        continue;
}

static void on_approval(technician *t)
{
    const char *scope = xenia_scope_name(t->requester.asked.scope);
    discard_keys(t);
    t->was_approved = true;
    if (is_one_shot(t)) {
        os_say("approved: %s", scope);
        xenia_files_begin(&t->files, &t->options->only);
        return;
    }
    xenia_display_set_status(&t->display, "%s", "");
    xenia_view_start(&t->view);
    if (t->requester.restoring)
        os_say("you have the scope %s again", scope);
    else
        os_say("approved: %s%s. Ctrl-] opens the menu", scope,
               t->host_hello.recording ? ", and recorded" : "");
}

static void on_denial_or_revocation(technician *t, const sw_xenia_message *message)
{
    xenia_shown why = xenia_read_answer(message);
    bool keeps_access = xenia_requester_can_restore(&t->requester);
    if (!keeps_access)
        lose_access(t, "consent has ended");
    if (message->type == SW_XENIA_REVOCATION && strcmp(why.text, XENIA_EXPIRY) == 0)
        os_say("consent has expired");
    else if (message->type == SW_XENIA_REVOCATION)
        os_say("consent was revoked: %s", why.text);
    else
        os_say("%s: %s", t->requester.restoring ? "your access is not restored" : "the request was denied",
               why.text);
    if (keeps_access)
        restore(t);
    else if (!t->was_approved || is_one_shot(t) || !isatty(STDIN_FILENO))
        leave(t);
    else
        os_hint("Ctrl-] and then 'scope view' asks again, and 'quit' leaves");
}

static void on_consent_message(technician *t, const sw_xenia_message *message, sw_status status)
{
    xenia_verdict verdict = xenia_requester_on_message(&t->requester, message, status);
    if (verdict == XENIA_VERDICT_FAILED)
        stop(t, false);
    else if (verdict == XENIA_VERDICT_APPROVED)
        on_approval(t);
    else if (verdict != XENIA_VERDICT_NONE)
        on_denial_or_revocation(t, message);
}

/* ---- The link ---- */

static void on_hello(technician *t, sw_text payload)
{
    if (t->session->peer_said_hello)
        return;
    t->session->peer_said_hello = true;
    bool was_recording = t->host_hello.recording;
    t->host_hello = xenia_hello_read(payload);
    if (t->host_hello.recording && !was_recording &&
        !xenia_receipt_note(&t->receipt, "the host is recording the shared terminal"))
        stop(t, false);
}

static void on_file_message(technician *t, const sw_xenia_message *message)
{
    xenia_files_on_message(&t->files, message);
    if (t->files.listed && !is_one_shot(t))
        xenia_menu_page(&t->menu, &t->files.listing);
    t->files.listed = false;
}

static void on_message(void *context, const sw_xenia_message *message, sw_status status)
{
    technician *t = context;
    if (message->type == SW_XENIA_RESPONSE || message->type == SW_XENIA_REVOCATION)
        on_consent_message(t, message, status);
    else if (message->type == XENIA_HELLO)
        on_hello(t, message->data);
    else if (message->type >= XENIA_FILE_GET && message->type <= XENIA_FILE_LIST)
        on_file_message(t, message);
    else if (!is_one_shot(t))
        xenia_view_on_message(&t->view, message);
}

static bool on_drained(void *context)
{
    technician *t = context;
    if (is_one_shot(t) && t->was_approved && !xenia_files_are_busy(&t->files))
        stop(t, !xenia_files_have_failed(&t->files));
    if (t->keyboard_open)
        rt_event_enable(&t->keyboard, true);
    return xenia_files_pump(&t->files);
}

/* A script should fail, and not wait. */
static bool wants_to_resume(const technician *t)
{
    return !is_one_shot(t) && isatty(STDIN_FILENO);
}

static void on_first_open(technician *t)
{
    const uint8_t *key = t->session->peer_key;
    os_say("connected; the host's key is %s", xenia_format_key(key).text);
    if (t->options->has_host_key && memcmp(t->options->host_key, key, SW_XENIA_KEY_SIZE) != 0) {
        os_say("that is not the key given with --host-key");
        stop(t, false);
        return;
    }
    t->was_connected = true;
    xenia_receipt_begin(&t->receipt, &t->identity, SW_XENIA_TECHNICIAN, key);
    ask(t, t->options->scope);
}

static void on_open(void *context)
{
    technician *t = context;
    xenia_hello_send(t->session, &(xenia_hello){ .resumes = wants_to_resume(t) });
    rt_event_enable(t->give_up, false);
    if (!t->was_connected) {
        on_first_open(t);
    } else if (memcmp(t->receipt.keys.host_key, t->session->peer_key, SW_XENIA_KEY_SIZE) != 0) {
        hide_screen(t);
        os_say("another host has answered, with the key %s", xenia_format_key(t->session->peer_key).text);
        stop(t, false);
    } else if (xenia_receipt_note(&t->receipt, "the link is back")) {
        restore(t);
    } else {
        stop(t, false);
    }
}

static void on_give_up(void *context)
{
    technician *t = context;
    hide_screen(t);
    os_say("consent has expired, and the link did not come back");
    stop(t, false);
}

static void resume(technician *t, const char *why)
{
    uint64_t secs = t->requester.held.valid_until - os_wall_clock() / SW_SECOND;
    xenia_files_abort(&t->files, "the link went down");
    xenia_receipt_note(&t->receipt, "the link is down: %s", why);
    xenia_display_set_status(&t->display, "reconnecting, for as long as the consent lasts. Ctrl-C gives up");
    rt_event_at(t->give_up, os_now() + secs * SW_SECOND);
    xenia_link_resume(&t->link, &t->host_hello.password);
    if (t->keyboard_open)
        rt_event_enable(&t->keyboard, true);
}

static void explain_end(const technician *t, xenia_ending ending, const char *why)
{
    unsigned left = t->link.side.credentials.guesses_left;
    if (ending == XENIA_UNREACHABLE) {
        os_say("cannot connect to %s: %s", t->options->remote.text, why);
        os_hint("a code works once and expires: ask for a new line");
    } else if (ending == XENIA_WRONG_CODE && left) {
        os_say("the code is wrong; the host allows %u more guess%s", left, left > 1 ? "es" : "");
    } else if (ending == XENIA_WRONG_CODE) {
        os_say("the code is wrong, for the third time, and the host has ended it");
    } else if (ending == XENIA_SAID_GOODBYE) {
        os_say("the host said goodbye: %s", why);
    } else {
        os_say("the session with %s failed: %s", t->options->remote.text, why);
    }
}

static void on_end(void *context, xenia_ending ending, const char *why)
{
    technician *t = context;
    if (!is_one_shot(t))
        xenia_view_freeze(&t->view);
    if (ending == XENIA_LINK_LOST && wants_to_resume(t) && t->host_hello.resumes &&
        xenia_requester_can_restore(&t->requester)) {
        resume(t, why);
        return;
    }
    lose_access(t, "the session has ended");
    explain_end(t, ending, why);
    if (ending == XENIA_SAID_GOODBYE)
        leave(t);
    else
        stop(t, false);
}

/* ---- The keyboard ---- */

static bool is_link_down(const technician *t)
{
    return !t->session->library;
}

static bool has_scope(const technician *t, sw_xenia_scope scope)
{
    if (xenia_session_grants(t->session, scope))
        return true;
    if (is_link_down(t))
        os_say("wait until the link is up");
    else
        os_say("that needs the scope %s: ask for it with 'scope %s'", xenia_scope_name(scope),
               xenia_scope_name(scope));
    return false;
}

/* Without leave to type, keys are thrown away, and Ctrl-C is then for us. */
static void pass_on(technician *t, sw_text keys)
{
    if (keys.len == 0)
        return;
    if (!is_one_shot(t) && xenia_session_grants(t->session, SW_XENIA_SCOPE_INPUT)) {
        xenia_display_pan(&t->display, 0, 0);
        xenia_session_send(t->session, t->view.in_own_shell ? XENIA_SHELL_DATA : SW_XENIA_INPUT, keys.at,
                           keys.len);
    } else if (memchr(keys.at, CTRL_C, keys.len)) {
        stop(t, t->was_approved && !is_one_shot(t) && !is_link_down(t));
    } else if (!is_one_shot(t) && xenia_session_grants(t->session, SW_XENIA_SCOPE_VIEW)) {
        if (os_log_allowed(&t->typing_limit))
            os_say(
                "you may only watch, so your keys are not sent. Ctrl-] and then 'scope input' asks to type");
    }
}

static void on_scope_choice(technician *t, sw_xenia_scope scope)
{
    if (is_link_down(t))
        os_say("wait until the link is up");
    else if (sw_xenia_session_consent(t->session->library)->state == SW_XENIA_REQUESTED)
        os_say("wait for the answer to the last request");
    else
        ask(t, scope);
}

static void on_revoke_choice(technician *t)
{
    lose_access(t, "access was given up");
    if (xenia_requester_give_up(&t->requester))
        os_say("you have given up your access");
    else
        stop(t, false);
}

static void carry_out(technician *t, xenia_menu_choice choice)
{
    switch (choice.action) {
    case XENIA_DO_NOTHING:
        break;
    case XENIA_DO_UNKNOWN:
        os_say("that is not on the menu");
        break;
    case XENIA_DO_SEND_MENU_KEY:
        pass_on(t, sw_bytes(&(char){ XENIA_MENU_KEY }, 1));
        break;
    case XENIA_DO_SCOPE:
        on_scope_choice(t, choice.scope);
        break;
    case XENIA_DO_FILES:
        if (xenia_files_are_busy(&t->files))
            os_say("wait for the transfer that is under way");
        else if (has_scope(t, SW_XENIA_SCOPE_FILES))
            xenia_files_begin(&t->files, &choice.files);
        break;
    case XENIA_DO_SHELL:
        if (is_one_shot(t))
            os_say("that is not on the menu of --get, --put and --ls");
        else if (has_scope(t, SW_XENIA_SCOPE_SHELL))
            xenia_view_open_shell(&t->view);
        break;
    case XENIA_DO_PAN:
        xenia_display_pan(&t->display, choice.down, choice.right);
        break;
    case XENIA_DO_REVOKE:
        if (has_scope(t, SW_XENIA_SCOPE_VIEW))
            on_revoke_choice(t);
        break;
    case XENIA_DO_QUIT:
        stop(t, !is_one_shot(t));
    }
}

static void on_keyboard(void *context)
{
    technician *t = context;
    char typed[4096];
    ssize_t n = os_terminal_read(typed, sizeof typed);
    t->keyboard_open = n >= 0;
    xenia_display_dismiss_notices(&t->display);
    for (sw_text keys = { typed, (size_t)SW_MAX(n, 0) }; keys.at && keys.len && !t->stopped;) {
        if (t->menu.state != XENIA_MENU_CLOSED) {
            carry_out(t, xenia_menu_on_key(&t->menu, *keys.at));
            keys = (sw_text){ keys.at + 1, keys.len - 1 };
            continue;
        }
        pass_on(t, sw_text_split(&keys, XENIA_MENU_KEY));
        if (keys.at)
            xenia_menu_open(&t->menu);
    }
    /* on_drained turns it on again once the link has caught up. */
    rt_event_enable(&t->keyboard, t->keyboard_open && sw_queue_len(&t->link.channel.stream.out) < MAX_UNSENT);
}

static void on_resize(void *context)
{
    technician *t = context;
    if (!is_one_shot(t))
        xenia_view_on_resize(&t->view);
}

static void on_hang_up(void *context)
{
    stop(context, false);
}

/* ---- Starting and stopping ---- */

static bool watch_events(technician *t)
{
    struct event_base *base = t->service.base;
    t->give_up = rt_service_timer(&t->service, on_give_up);
    if (!t->give_up || !xenia_display_init(&t->display, base, false) ||
        !rt_event_init(&t->keyboard, base, STDIN_FILENO, EV_READ | EV_PERSIST, on_keyboard, t) ||
        !rt_event_watch(&t->resized, base, SIGWINCH, EV_SIGNAL, on_resize, t) ||
        !xenia_link_start(&t->link)) {
        os_say("out of memory");
        return false;
    }
    /* A file is all there before consent, so all of it would be thrown away. */
    if (lseek(STDIN_FILENO, 0, SEEK_CUR) < 0)
        t->keyboard_open = rt_event_enable(&t->keyboard, true);
    return true;
}

static bool start(technician *t)
{
    signal(SIGXFSZ, SIG_IGN); /* a limit on the size of files is an error like any other */
    if (!xenia_identity_load(&t->identity, t->options->state_directory) || !xenia_receipt_probe(&t->identity))
        return false;
    if (!rt_service_open(&t->service, on_hang_up) || !rt_service_stop_on(&t->service, SIGQUIT))
        return false;
    t->link.side.base = t->service.base;
    if (!is_one_shot(t) && !xenia_view_init(&t->view, t->session, &t->display, t->service.base))
        return false;
    return watch_events(t);
}

static void release(technician *t)
{
    lose_access(t, "the session has ended");
    xenia_link_release(&t->link, "they quit");
    os_terminal_set_raw(false);
    xenia_display_release(&t->display);
    xenia_receipt_end(&t->receipt);
    xenia_view_release(&t->view);
    rt_event_release(&t->keyboard);
    rt_event_release(&t->resized);
    rt_service_close(&t->service);
    sw_wipe(&t->identity, sizeof t->identity);
    sw_wipe(&t->host_hello, sizeof t->host_hello);
}

bool xenia_technician_run(xenia_connect_options *options, xenia_listing *listing)
{
    static const xenia_handlers handlers = {
        .on_open = on_open, .on_message = on_message, .on_drained = on_drained, .on_end = on_end
    };
    technician t = {
        .options = options,
        .service.context = &t,
        .link = { &options->remote,
                  .side.credentials = { SW_XENIA_TECHNICIAN, &t.identity,
                                        .password = xenia_code_password(&options->code) },
                  .handlers = &handlers, .context = &t },
        .session = &t.link.channel.session,
        .requester = { options, &t.link.channel.session, .receipt = &t.receipt },
        .files = { { &t.link.channel.session, .receipt = &t.receipt }, .display = &t.display },
        .menu.display = &t.display,
    };
    sw_wipe(&options->code, sizeof options->code);
    if (start(&t)) {
        os_terminal_set_raw(true);
        event_base_dispatch(t.service.base);
    }
    release(&t);
    *listing = t.files.listing;
    return t.succeeded;
}
