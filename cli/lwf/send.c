#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/options.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lwf/capsule/send/send.h"

enum { DEFAULT_MAX_PIPE = 1 << 30 };

static const char *const outcomes[] = {
    [LWF_DELIVERED] = "delivered", [LWF_QUEUED] = "queued", [LWF_SENT] = "sent", [LWF_KEPT] = "kept"
};

static bool print_json(const lwf_send_result *r)
{
    return cli_print_json(json_pack("{ss ss? ss ss sI ss? ss*}", "status", outcomes[r->outcome], "to", r->to,
                                    "name", r->name, "id", rt_format_hex(r->id, SW_LWF_MESSAGE_ID_SIZE).text,
                                    "bytes", (json_int_t)r->size, "relay", r->relay, "path", r->path)) ==
           CLI_OK;
}

static bool print_line(const lwf_send_result *r)
{
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%s ", outcomes[r->outcome]);
    rt_add_untrusted(&out, r->name[0] ? r->name : "message");
    if (r->outcome == LWF_KEPT)
        sw_buffer_printf(&out, " for you in %s\n", r->path);
    else if (r->outcome == LWF_QUEUED)
        sw_buffer_printf(&out, " for %s at %s\n", r->to, r->relay);
    else
        sw_buffer_printf(&out, " to %s\n", r->to);
    return cli_print(&out) == CLI_OK;
}

static bool read_inputs(const cli_call *call, lwf_send_options *o)
{
    if (cli_value(call, "message"))
        o->inputs[o->input_count++] = (lwf_source_options){ .text = cli_value(call, "message") };
    for (size_t i = 1; i < call->argument_count; i++) {
        lwf_source_options input = { .path = call->arguments[i], .name = cli_value(call, "name") };
        if (!lwf_check_name(call, input.path))
            return false;
        o->inputs[o->input_count++] = input;
    }
    return true;
}

static sw_lwf_mode mode_for(const cli_call *call)
{
    if (cli_value(call, "cleartext"))
        return SW_LWF_MODE_CLEAR;
    return cli_value(call, "one-way") ? SW_LWF_MODE_B : SW_LWF_MODE_A;
}

static int run(const cli_call *call)
{
    lwf_send_options o = {
        .to = call->arguments[0],
        .mode = mode_for(call),
        .live_only = cli_value(call, "live"),
        .queue_only = cli_value(call, "queue"),
        .keep_copy = cli_value(call, "self"),
        .show_progress = isatty(STDERR_FILENO),
        .max_pipe = DEFAULT_MAX_PIPE,
        .on_result = cli_value(call, "json") ? print_json : print_line,
    };
    o.node.no_rx = o.mode != SW_LWF_MODE_A;
    if (call->argument_count == 1 && !cli_value(call, "message"))
        return cli_usage_error(call, "there is nothing to send: name a FILE, - for stdin, or --message");
    if (o.live_only + o.queue_only + o.node.no_rx > 1)
        return cli_usage_error(call, "choose one of --live, --queue and --one-way or --cleartext");
    if (cli_value(call, "name") && call->argument_count != 2)
        return cli_usage_error(call, "--name goes with exactly one FILE");
    if (!cli_duration(call, "timeout", 0, 365 * 86400, &o.timeout_secs) ||
        !cli_size(call, "max-pipe", &o.max_pipe))
        return CLI_USAGE;
    o.inputs = calloc(call->argument_count, sizeof *o.inputs);
    if (!o.inputs) {
        os_say("out of memory");
        return CLI_FAILED;
    }
    int status = read_inputs(call, &o) ? lwf_run_node(call, &o.node, lwf_send_main) : CLI_USAGE;
    free(o.inputs);
    return status;
}

const cli_command lwf_send = {
    .name = "send",
    .arguments = "NAME [FILE...]",
    .summary = "Deliver files, directories or text, or queue them at a relay",
    .details =
        "'delivered' means on the contact's disk, and 'queued' on the relay's; 'recv' then shows the "
        "receipt.\n"
        "If it is interrupted, run the same command again: it resumes, and nothing arrives twice.\n"
        "NAME may be several contacts, with commas between them. FILE may be a directory, or - for stdin.",
    .example = "sealwire lwf send bob report.pdf -m 'the figures for March'\n"
               "sealwire lwf send bob,carol photos/",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "message", "TEXT", "Send this text" },
            { "name", "NAME", "Send the one FILE under this name" },
            { "self", NULL, "Keep a bundle that you can open, in lwf/copies" },
            { "live", NULL, "Never queue" },
            { "queue", NULL, "Queue at once, without trying to deliver" },
            { "one-way", NULL, "Send stored-mode frames on the contact's link, and expect no answer" },
            { "cleartext", NULL, "The same, signed but NOT encrypted" },
            { "timeout", "TIME", "Keep trying the last way for this long (default 5s)" },
            { "max-pipe", "SIZE", "Refuse a longer pipe, which is first copied to disk (default 1G)" },
            { "listen", "ADDRESS", "Send from here, as a switch's route needs (default: any free port)" },
            LWF_MTU_OPTION,
            LWF_NO_TCP_OPTION,
            LWF_JSON_OPTION,
            { 0 },
        },
    .letters = "m",
    .run = run,
};
