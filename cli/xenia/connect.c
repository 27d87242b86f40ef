#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/xenia/commands.h"
#include "cli/xenia/values.h"
#include "core/utf8.h"
#include "os/log.h"
#include "services/xenia/technician/technician.h"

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

static bool parse_files(const cli_call *call, xenia_file_request *request)
{
    static const char *const options[] = { [XENIA_GET] = "get", [XENIA_PUT] = "put", [XENIA_LIST] = "ls" };
    *request = (xenia_file_request){ .to = cli_value(call, "to"), .replace = cli_value(call, "replace") };
    for (xenia_file_verb verb = XENIA_GET; verb <= XENIA_LIST; verb++) {
        if (!cli_value(call, options[verb]))
            continue;
        if (request->verb)
            return !cli_usage_error(call, "give only one of --get, --put and --ls");
        request->verb = verb;
        request->path = cli_value(call, options[verb]);
    }
    if ((request->to || request->replace) && request->verb != XENIA_GET && request->verb != XENIA_PUT)
        return !cli_usage_error(call, "--to and --replace go with --get or --put");
    if (cli_value(call, "json") && request->verb != XENIA_LIST)
        return !cli_usage_error(call, "--json goes with --ls");
    return true;
}

static const char *user_name(void)
{
    const struct passwd *user = getpwuid(getuid());
    return user ? user->pw_name : "";
}

static bool parse(const cli_call *call, xenia_connect_options *o)
{
    o->name = cli_value(call, "name") ? cli_value(call, "name") : user_name();
    o->reason = cli_value(call, "reason") ? cli_value(call, "reason") : "";
    if (!sw_remote_parse(sw_text_of(call->arguments[0]), XENIA_DEFAULT_PORT, &o->remote))
        return !cli_usage_error(call, "the address comes first, written like relay.example:4747");
    if (!parse_files(call, &o->only))
        return false;
    o->scope = o->only.verb ? SW_XENIA_SCOPE_FILES : SW_XENIA_SCOPE_VIEW;
    if (!xenia_scope_option(call, "scope", &o->scope) || !cli_duration(call, "time", 1, WEEK, &o->secs) ||
        !xenia_key_option(call, "host-key", o->host_key, &o->has_host_key))
        return false;
    if (o->only.verb && o->scope < SW_XENIA_SCOPE_FILES)
        return !cli_usage_error(call, "--get, --put and --ls need the scope files or shell");
    return true;
}

/* Asked before the code is spent. */
static bool can_send(const char *path)
{
    struct stat file;
    const char *fault = NULL;
    if (access(path, R_OK) < 0 || stat(path, &file) < 0)
        fault = strerror(errno);
    else if (!S_ISREG(file.st_mode) && !S_ISDIR(file.st_mode))
        fault = "it is not a regular file or a directory";
    if (fault)
        os_say("cannot send %s: %s", path, fault);
    return !fault;
}

static int print_listing(const xenia_listing *listing)
{
    sw_buffer out = { 0 };
    for (size_t i = 0; i < listing->count; i++)
        xenia_entry_format(&listing->entries[i], &out);
    return cli_print(&out);
}

static int print_json_listing(const xenia_listing *listing)
{
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "{\"entries\":[");
    for (size_t i = 0; i < listing->count; i++) {
        const xenia_entry *entry = &listing->entries[i];
        sw_buffer name = { 0 };
        for (sw_text rest = sw_text_of(entry->name); rest.len;)
            sw_utf8_add(&name, sw_utf8_repair(sw_utf8_take(&rest)));
        sw_buffer_add(&out, ",", i > 0);
        rt_add_json(&out,
                    json_pack("{ss ss sI}", "name", name.err ? NULL : name.data, "type",
                              xenia_entry_type(entry), "size", (json_int_t)entry->size),
                    JSON_COMPACT | JSON_ENSURE_ASCII);
        sw_buffer_release(&name);
    }
    sw_buffer_printf(&out, "]}\n");
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    xenia_connect_options o = { .state_directory = cli_value(call, "state-dir"), .secs = 3600 };
    if (!parse(call, &o))
        return CLI_USAGE;
    if ((o.only.verb == XENIA_PUT && !can_send(o.only.path)) || !read_code(call, &o.code))
        return CLI_FAILED;
    xenia_listing listing;
    int status = xenia_technician_run(&o, &listing) ? CLI_OK : CLI_FAILED;
    if (status == CLI_OK && o.only.verb == XENIA_LIST)
        status = cli_value(call, "json") ? print_json_listing(&listing) : print_listing(&listing);
    xenia_listing_release(&listing);
    return status;
}

const cli_command xenia_connect = {
    .name = "connect",
    .arguments = "ADDRESS [CODE...]",
    .summary = "Help a host: paste the line that it printed",
    .details = "Without CODE, it is read from stdin. Ctrl-] opens a menu: ask for another scope, list, get "
               "or put files,\n"
               "open a shell of your own, or quit. Nothing that you type before consent is ever sent. After "
               "a dropped\n"
               "link it reconnects, for as long as the consent lasts.",
    .example =
        "sealwire xenia connect relay.example:4747 CODE --scope input --time 30m --reason 'fix the printer'\n"
        "sealwire xenia connect relay.example:4747 CODE --put cupsd.conf --to cups/ --replace",
    .options =
        (const cli_option[]){
            XENIA_STATE_OPTION,
            { "scope", "SCOPE", "What to ask for: view (default), input, files or shell" },
            { "time", "TIME", "For how long (default 1h)" },
            { "reason", "TEXT", "Why, for the host to read" },
            { "name", "NAME", "Who you are (default: your user name)" },
            { "host-key", "KEY", "Refuse a host with any other key" },
            { "get", "PATH", "Only fetch this file or directory, then leave" },
            { "put", "PATH", "Only send this file or directory, then leave" },
            { "to", "PATH", "The copy's name, or with a final / the directory to put it in" },
            { "replace", NULL, "Let the copy replace files that are there" },
            { "ls", "PATH", "Only list this directory of the host's, then leave" },
            { "json", NULL, "Print that listing as JSON" },
            { 0 },
        },
    .run = run,
};
