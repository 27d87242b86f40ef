#include "cli/xenia/host.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/xenia/commands.h"
#include "os/log.h"

enum { CTRL_C = 3, DAY = 86400 };

void xenia_host_stop(xenia_hosting *h, int status)
{
    if (!h->done)
        h->status = status;
    h->done = true;
    event_base_loopbreak(h->side.base);
}

void xenia_host_alone(xenia_hosting *h)
{
    if (!h->shared.pty.pid)
        xenia_host_stop(h, CLI_FAILED);
    else if (!h->done)
        os_say("nobody can see this terminal. Ctrl-] makes a new code");
}

/* Each press takes away the next thing. With nothing left, it starts over. */
static void press_escape(xenia_hosting *h)
{
    if (h->guest && (h->prompting || h->shared.viewer)) {
        xenia_consent_revoke(h, "the host pressed the key");
    } else if (h->guest) {
        os_say("the technician is disconnected");
        xenia_guest_dismiss(h, "the host disconnected you");
    } else if (h->inviting) {
        os_say("the code is withdrawn");
        xenia_invitation_close(h);
        xenia_host_alone(h);
    } else {
        xenia_invite(h);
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

static void take_keys(void *host)
{
    xenia_hosting *h = host;
    char typed[4096];
    ssize_t n = os_terminal_read(typed, sizeof typed);
    sw_text keys = { typed, (size_t)SW_MAX(n, 0) };
    if (n < 0) {
        xenia_host_stop(h, CLI_FAILED); /* with no keyboard, nobody could revoke */
        return;
    }
    if (holds_escape(keys))
        press_escape(h);
    else if (h->prompting)
        for (size_t i = 0; i < keys.len && h->prompting; i++)
            xenia_consent_type(h, typed[i]);
    else if (h->shared.pty.pid)
        xenia_shell_type(&h->shared, keys, true);
    else if (memchr(typed, CTRL_C, keys.len))
        xenia_host_stop(h, CLI_FAILED);
}

static void resize(void *host)
{
    xenia_hosting *h = host;
    os_pty_resize(&h->shared.pty, os_terminal_size());
    xenia_channel_send_window(h->guest, XENIA_WINDOW, os_terminal_size(), "");
    xenia_guest_compare_sizes(h);
}

static void child_ended(void *host)
{
    xenia_hosting *h = host;
    if (os_pty_has_exited(&h->own.pty)) {
        xenia_shell_close(&h->own, true);
        xenia_channel_send(h->guest, XENIA_SHELL_EXIT, NULL, 0);
    }
    if (os_pty_has_exited(&h->shared.pty))
        xenia_host_stop(h, xenia_shell_close(&h->shared, false));
    /* Orphans come to us, so that a technician's can be reaped. */
    for (siginfo_t orphan = { 0 }; waitid(P_ALL, 0, &orphan, WEXITED | WNOHANG | WNOWAIT) == 0 &&
                                   orphan.si_pid && orphan.si_pid != h->own.pty.pid &&
                                   orphan.si_pid != h->shared.pty.pid;)
        waitpid(orphan.si_pid, NULL, 0);
}

static void hang_up(void *host)
{
    xenia_host_stop(host, CLI_FAILED);
}

static void channel_ended(void *host, xenia_channel *channel, xenia_ending ending, const char *why)
{
    xenia_hosting *h = host;
    if (channel != h->guest) {
        xenia_invitation_failed(h, ending, why);
        return;
    }
    xenia_guest_shut_out(h);
    os_say("the technician has %s: %s", ending == XENIA_SAID_GOODBYE ? "left" : "been dropped", why);
    xenia_guest_dismiss(h, NULL);
}

static bool parse(const cli_call *call, xenia_hosting *h)
{
    const char *relay = cli_value(call, "relay");
    h->relayed = relay;
    h->command = call->argument_count ? (char **)call->arguments : NULL;
    if (h->relayed == (cli_value(call, "listen") != NULL))
        return !cli_usage_error(call, "give either --listen ADDRESS or --relay ADDRESS");
    if (relay && !rt_remote_parse(sw_text_of(relay), XENIA_DEFAULT_PORT, &h->remote))
        return !cli_usage_error(call, "--relay cannot be %s: write it like relay.example or 192.0.2.1:4747",
                                sw_text_quote(sw_text_of(relay)).text);
    return (relay || cli_listen_address(call, "listen", &h->listen)) &&
           xenia_scope_option(call, "max-scope", &h->max_scope) &&
           cli_number(call, "wait", 1, DAY, &h->wait_secs) &&
           cli_number(call, "max-time", 1, 7 * DAY, &h->max_secs) &&
           cli_number(call, "rekey", 1, DAY, &h->side.rekey_secs);
}

static bool prepare(const cli_call *call, xenia_hosting *h)
{
    const char *allow = cli_value(call, "allow"), *directory = cli_value(call, "dir");
    if ((allow && !xenia_allow_list_load(allow, &h->allow_list)) ||
        !xenia_identity_load(&h->identity, call) || !xenia_receipt_probe(&h->identity))
        return false;
    h->directory = open(directory ? directory : ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (h->directory < 0) {
        os_say("cannot open the directory %s: %s", directory ? directory : ".", strerror(errno));
        os_hint("--dir names the one that files may be copied from and to");
    } else if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO)) {
        os_say("this needs a terminal, since only its keyboard can give consent");
        return false;
    }
    return h->directory >= 0;
}

static bool listen_to(xenia_hosting *h, rt_event *event, int fd, short what, rt_handler *handler)
{
    return rt_event_init(event, h->side.base, fd, (short)(what | EV_PERSIST), handler, h) &&
           rt_event_enable(event, true);
}

static void serve(xenia_hosting *h)
{
    static const xenia_handlers handlers = { xenia_invitation_waiting, xenia_invitation_answered,
                                             xenia_guest_take, xenia_guest_pump, channel_ended };
    struct event_base *base = h->service.base;
    h->side = (xenia_side){
        base,        SW_XENIA_HOST, &h->identity, .rekey_secs = h->side.rekey_secs, .handlers = &handlers,
        .context = h
    };
    h->shared = (xenia_shell){ .base = base, .shown = true, .type = SW_XENIA_FRAME };
    h->own = (xenia_shell){ .base = base, .type = XENIA_SHELL_DATA };
    h->transfer.receipt = &h->receipt;
    if (!xenia_invitation_init(h) || !rt_event_init(&h->expiry_timer, base, -1, 0, xenia_consent_expire, h) ||
        !listen_to(h, &h->keyboard, STDIN_FILENO, EV_READ, take_keys) ||
        !listen_to(h, &h->resized, SIGWINCH, EV_SIGNAL, resize) ||
        !listen_to(h, &h->child_ended, SIGCHLD, EV_SIGNAL, child_ended))
        return;
    os_terminal_set_raw(true);
    xenia_invite(h);
    if (!h->done)
        event_base_dispatch(base);
    h->done = true;
    if (h->guest)
        xenia_guest_dismiss(h, "the host's session has ended");
    xenia_invitation_close(h);
    xenia_shell_close(&h->shared, false);
    os_terminal_set_raw(false);
}

static int run(const cli_call *call)
{
    xenia_hosting h = {
        .max_scope = SW_XENIA_SCOPE_SHELL,
        .wait_secs = 600,
        .max_secs = 8 * 3600,
        .side.rekey_secs = 120,
        .directory = -1,
        .listener = -1,
        .service.context = &h,
        .status = CLI_FAILED,
    };
    if (!parse(call, &h))
        return CLI_USAGE;
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* what is typed in the shared shell runs as this user too */
    if (prepare(call, &h) && rt_service_open(&h.service, hang_up) && rt_service_stop_on(&h.service, SIGQUIT))
        serve(&h);
    rt_event *events[] = { &h.invitation_timer, &h.redial_timer, &h.expiry_timer,
                           &h.keyboard,         &h.resized,      &h.child_ended };
    for (size_t i = 0; i < SW_COUNT(events); i++)
        rt_event_release(events[i]);
    rt_service_close(&h.service);
    os_close(&h.directory);
    sw_buffer_release(&h.allow_list);
    sw_wipe(&h.identity, sizeof h.identity);
    return h.status;
}

const cli_command xenia_host = {
    .name = "host",
    .arguments = "[COMMAND...]",
    .summary = "Share a shell, or a command, with one technician",
    .details =
        "Prints a line to pass on, and asks you before the technician sees or does anything. The shell "
        "starts when\n"
        "you first agree, and lives on whatever they do. Ctrl-] revokes at once. Put -- before a COMMAND.",
    .example = "sealwire xenia host --relay relay.example\n"
               "sealwire xenia host --listen 0.0.0.0:4747 --max-scope view -- journalctl -f",
    .options =
        (const cli_option[]){
            XENIA_STATE_OPTION,
            { "listen", "ADDRESS", "Wait for the technician here" },
            { "relay", "ADDRESS", "Or meet them at this relay, which can read nothing" },
            { "max-scope", "SCOPE", "Deny unasked anything above view, input, files or shell" },
            { "max-time", "SECONDS", "Deny unasked anything longer (default 28800)" },
            { "allow", "FILE", "Admit only the technicians whose keys this lists" },
            { "dir", "DIR", "Where files may be copied from and to (default: here)" },
            { "wait", "SECONDS", "How long a code lasts (default 600)" },
            { "rekey", "SECONDS", "How often the key changes (default 120)" },
            { 0 },
        },
    .run = run,
};
