#include <errno.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/xenia/commands.h"
#include "cli/xenia/technician.h"
#include "os/log.h"
#include "os/tcp.h"

enum { DIAL_MS = 10000, REDIAL_MS = 300, MAX_DIALS = 3, WEEK = 7 * 86400 };

void xenia_visit_stop(xenia_visit *v, int status)
{
    if (!v->stopped)
        v->status = status;
    v->stopped = true;
    v->channel.paused = true;
    event_base_loopbreak(v->side.base);
}

static void dial(void *visit)
{
    xenia_visit *v = visit;
    const char *cause = "out of memory";
    int fd = os_tcp_connect(v->remote.host, v->remote.port, DIAL_MS, &cause);
    v->dials++;
    if (fd >= 0 && xenia_channel_start(&v->channel, &v->side, fd, true))
        return;
    os_say("cannot connect to %s: %s", v->remote.text, cause);
    os_hint("a code works once and expires: ask for a new line");
    xenia_visit_stop(v, CLI_FAILED);
}

static void opened(void *visit, xenia_channel *channel)
{
    xenia_visit *v = visit;
    os_say("connected; the host's key is %s", xenia_format_key(channel->peer_key).text);
    if (v->has_host_key && memcmp(v->host_key, channel->peer_key, sizeof v->host_key) != 0) {
        os_say("that is not the key given with --host-key");
        xenia_visit_stop(v, CLI_FAILED);
        return;
    }
    xenia_receipt_begin(&v->receipt, &v->identity, SW_XENIA_TECHNICIAN, channel->peer_key);
    xenia_visit_ask(v, v->scope);
}

static void ended(void *visit, xenia_channel *channel, xenia_ending ending, const char *why)
{
    xenia_visit *v = visit;
    unsigned left = v->side.guesses_left;
    (void)channel;
    if (ending == XENIA_TURNED_AWAY &&
        v->dials < MAX_DIALS) { /* a host takes a moment to return to its relay */
        rt_event_after(&v->redial_timer, REDIAL_MS);
        return;
    }
    xenia_visit_reset_screen(v);
    if (ending == XENIA_WRONG_CODE && left)
        os_say("the code is wrong; the host allows %u more guess%s", left, left > 1 ? "es" : "");
    else if (ending == XENIA_WRONG_CODE)
        os_say("the code is wrong, for the third time, and the host has ended it");
    else if (ending == XENIA_SAID_GOODBYE)
        os_say("the host said goodbye: %s", why);
    else
        os_say("the session with %s failed: %s", v->remote.text, why);
    xenia_visit_stop(v, ending == XENIA_SAID_GOODBYE && v->was_approved && !xenia_is_errand(v) ? CLI_OK
                                                                                               : CLI_FAILED);
}

static void hang_up(void *visit)
{
    xenia_visit_stop(visit, CLI_FAILED);
}

/* A byte at a time, so that nothing after the line is taken. */
static void read_line(sw_buffer *line)
{
    if (isatty(STDIN_FILENO))
        dprintf(STDERR_FILENO, "code: ");
    for (char c; line->len < 256 && read(STDIN_FILENO, &c, 1) == 1 && c != '\n';)
        sw_buffer_add(line, &c, 1);
}

static bool read_code(const cli_call *call, xenia_code *code)
{
    sw_buffer text = { 0 };
    for (size_t i = 1; i < call->argument_count; i++) {
        sw_buffer_add(&text, call->arguments[i], strlen(call->arguments[i]));
        sw_wipe((char *)call->arguments[i], strlen(call->arguments[i])); /* anyone can read a command line */
    }
    if (call->argument_count == 1)
        read_line(&text);
    const char *fault = xenia_code_parse(sw_buffer_text(&text), code);
    sw_buffer_release(&text);
    if (fault) {
        os_say("the code is mistyped: %s", fault);
        os_hint("compare it with what the host shows; this has not used up a guess");
    }
    return !fault;
}

static bool parse(const cli_call *call, xenia_visit *v)
{
    const struct passwd *user = getpwuid(getuid());
    v->name = cli_value(call, "name") ? cli_value(call, "name") : user ? user->pw_name : "";
    v->reason = cli_value(call, "reason") ? cli_value(call, "reason") : "";
    v->get = cli_value(call, "get");
    v->put = cli_value(call, "put");
    v->scope = xenia_is_errand(v) ? SW_XENIA_SCOPE_FILES : SW_XENIA_SCOPE_VIEW;
    if (!rt_remote_parse(sw_text_of(call->arguments[0]), XENIA_DEFAULT_PORT, &v->remote))
        return !cli_usage_error(call, "the address comes first, written like relay.example:4747");
    if (!xenia_scope_option(call, "scope", &v->scope) || !cli_number(call, "time", 1, WEEK, &v->secs) ||
        !xenia_key_option(call, "host-key", v->host_key, &v->has_host_key))
        return false;
    if ((v->get && v->put) || (xenia_is_errand(v) && v->scope < SW_XENIA_SCOPE_FILES))
        return !cli_usage_error(call, "give one of --get and --put, with the scope files or shell");
    return true;
}

/* Asked before the code is spent. */
static bool can_send(const char *path)
{
    struct stat file;
    const char *fault = access(path, R_OK) < 0 || stat(path, &file) < 0 ? strerror(errno)
                        : S_ISREG(file.st_mode)                         ? NULL
                                                                        : "it is not a regular file";
    if (fault)
        os_say("cannot send %s: %s", path, fault);
    return !fault;
}

static void visit(xenia_visit *v)
{
    static const xenia_handlers handlers = { NULL, opened, xenia_visit_take, xenia_visit_pump, ended };
    struct event_base *base = v->service.base;
    v->side = (xenia_side){ base,         SW_XENIA_TECHNICIAN,   &v->identity,
                            v->side.code, .handlers = &handlers, .context = v };
    v->transfer = (xenia_transfer){ &v->channel, &v->receipt, .show_progress = isatty(STDERR_FILENO) };
    if (!rt_event_init(&v->keyboard, base, STDIN_FILENO, EV_READ | EV_PERSIST, xenia_visit_type, v) ||
        !rt_event_init(&v->redial_timer, base, -1, 0, dial, v) ||
        !rt_event_init(&v->resized, base, SIGWINCH, EV_SIGNAL | EV_PERSIST, xenia_visit_resize, v) ||
        !rt_event_enable(&v->resized, true))
        return;
    /* A file is all there before consent, so all of it would be thrown away. */
    v->keyboard_open = lseek(STDIN_FILENO, 0, SEEK_CUR) < 0 && rt_event_enable(&v->keyboard, true);
    rt_event_after(&v->redial_timer, 0);
    os_terminal_set_raw(true);
    event_base_dispatch(base);
    xenia_visit_reset_screen(v);
    xenia_transfer_abort(&v->transfer, "the session has ended");
    xenia_channel_close(&v->channel, "they quit");
    os_terminal_set_raw(false);
    xenia_receipt_end(&v->receipt);
}

static int run(const cli_call *call)
{
    xenia_visit v = { .secs = 3600, .service.context = &v, .status = CLI_FAILED };
    if (!parse(call, &v))
        return CLI_USAGE;
    if ((!v.put || can_send(v.put)) && read_code(call, &v.side.code) &&
        xenia_identity_load(&v.identity, call) && xenia_receipt_probe(&v.identity) &&
        rt_service_open(&v.service, hang_up) && rt_service_stop_on(&v.service, SIGQUIT))
        visit(&v);
    rt_event_release(&v.keyboard);
    rt_event_release(&v.resized);
    rt_event_release(&v.redial_timer);
    rt_service_close(&v.service);
    sw_wipe(&v.identity, sizeof v.identity);
    sw_wipe(&v.side, sizeof v.side);
    return v.status;
}

const cli_command xenia_connect = {
    .name = "connect",
    .arguments = "ADDRESS [CODE...]",
    .summary = "Help a host: paste the line that it printed",
    .details = "Without CODE, it is read from stdin. Ctrl-] opens a menu: ask for another scope, get or put "
               "a file, open a\n"
               "shell of your own, or quit. Nothing that you type before consent is ever sent.",
    .example = "sealwire xenia connect relay.example:4747 CODE --scope input --reason 'fix the printer'",
    .options =
        (const cli_option[]){
            XENIA_STATE_OPTION,
            { "scope", "SCOPE", "What to ask for: view (default), input, files or shell" },
            { "time", "SECONDS", "For how long (default 3600)" },
            { "reason", "TEXT", "Why, for the host to read" },
            { "name", "NAME", "Who you are (default: your user name)" },
            { "host-key", "KEY", "Refuse a host with any other key" },
            { "get", "FILE", "Only fetch this file into the current directory, then leave" },
            { "put", "FILE", "Only send this file, then leave" },
            { 0 },
        },
    .run = run,
};
