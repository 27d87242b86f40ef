#include "services/xenia/host/host.h"

#include "cli/xenia/commands.h"
#include "cli/xenia/values.h"
#include "services/xenia/rendezvous.h"

enum { DAY = 86400 };

static bool parse_meeting_place(const cli_call *call, xenia_host_options *o)
{
    const char *relay = cli_value(call, "relay");
    o->relayed = relay;
    if (o->relayed == (cli_value(call, "listen") != NULL))
        return !cli_usage_error(call, "give either --listen ADDRESS or --relay ADDRESS");
    if (!relay)
        return cli_listen_address(call, "listen", &o->listen);
    if (!sw_remote_parse(sw_text_of(relay), XENIA_DEFAULT_PORT, &o->relay))
        return !cli_usage_error(call, "--relay cannot be %s: write it like relay.example or 192.0.2.1:4747",
                                sw_text_quote(sw_text_of(relay)).text);
    return true;
}

static int run(const cli_call *call)
{
    xenia_host_options o = {
        .state_directory = cli_value(call, "state-dir"),
        .allow_list = cli_value(call, "allow"),
        .directory = cli_value(call, "dir"),
        .record = cli_value(call, "record"),
        .max_scope = SW_XENIA_SCOPE_SHELL,
        .wait_secs = 600,
        .max_secs = 8 * 3600,
        .rekey_secs = 120,
        .command = call->argument_count ? (char **)call->arguments : NULL,
    };
    if (!parse_meeting_place(call, &o) || !xenia_scope_option(call, "max-scope", &o.max_scope) ||
        !cli_duration(call, "wait", 1, DAY, &o.wait_secs) ||
        !cli_duration(call, "max-time", 1, 7 * DAY, &o.max_secs) ||
        !cli_duration(call, "rekey", 1, DAY, &o.rekey_secs))
        return CLI_USAGE;
    return xenia_host_run(&o);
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
            { "max-time", "TIME", "Deny unasked anything longer (default 8h)" },
            { "allow", "FILE", "Admit only the technicians whose keys this lists" },
            { "dir", "DIR", "Where files may be copied from and to (default: here)" },
            { "record", "FILE", "Write the shared terminal's output to this new file, as an asciicast" },
            { "wait", "TIME", "How long a code lasts (default 10m)" },
            { "rekey", "TIME", "How often the key changes (default 2m)" },
            { 0 },
        },
    .run = run,
};
