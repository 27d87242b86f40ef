#include "services/xenia/technician/connect.h"

#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/xenia/commands.h"
#include "cli/xenia/values.h"
#include "os/log.h"

enum { WEEK = 7 * 86400 };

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

static bool parse(const cli_call *call, xenia_connect_options *o)
{
    const struct passwd *user = getpwuid(getuid());
    o->name = cli_value(call, "name") ? cli_value(call, "name") : user ? user->pw_name : "";
    o->reason = cli_value(call, "reason") ? cli_value(call, "reason") : "";
    o->get = cli_value(call, "get");
    o->put = cli_value(call, "put");
    o->scope = o->get || o->put ? SW_XENIA_SCOPE_FILES : SW_XENIA_SCOPE_VIEW;
    if (!sw_remote_parse(sw_text_of(call->arguments[0]), XENIA_DEFAULT_PORT, &o->remote))
        return !cli_usage_error(call, "the address comes first, written like relay.example:4747");
    if (!xenia_scope_option(call, "scope", &o->scope) || !cli_number(call, "time", 1, WEEK, &o->secs) ||
        !xenia_key_option(call, "host-key", o->host_key, &o->has_host_key))
        return false;
    if ((o->get && o->put) || ((o->get || o->put) && o->scope < SW_XENIA_SCOPE_FILES))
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

static int run(const cli_call *call)
{
    xenia_connect_options o = { .state_directory = cli_value(call, "state-dir"), .secs = 3600 };
    if (!parse(call, &o))
        return CLI_USAGE;
    if ((o.put && !can_send(o.put)) || !read_code(call, &o.code))
        return CLI_FAILED;
    return xenia_connect_run(&o) ? CLI_OK : CLI_FAILED;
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
