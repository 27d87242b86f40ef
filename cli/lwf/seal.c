#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/filter.h"
#include "cli/lwf/options.h"
#include "services/lwf/seal.h"

static int write_output(void *filter, sw_text data)
{
    return os_write_all(((const lwf_filter *)filter)->out, data.at, data.len);
}

static bool seal_source(const cli_call *call, lwf_filter *filter, const lwf_recipients *recipients,
                        lwf_source *source)
{
    sw_lwf_contact to[LWF_MAX_RECIPIENTS];
    lwf_sealing sealing = {
        .seed = filter->home.seed,
        .to = to,
        .message = lwf_source_message(source),
        .source = source,
        .workers = &filter->workers,
        .write = write_output,
        .out = filter,
    };
    for (size_t i = 0; i < recipients->count; i++)
        to[sealing.to_count++] = lwf_recipient(&filter->contacts, recipients->contacts[i]);
    if (cli_value(call, "self"))
        to[sealing.to_count++] = (sw_lwf_contact){ .size = sizeof *to, .id = filter->home.id };
    bool sealed = lwf_seal_source(&sealing);
    sw_wipe(to, sizeof to);
    return sealed && lwf_filter_commit(filter);
}

static int seal(const cli_call *call, lwf_filter *filter)
{
    lwf_recipients recipients;
    lwf_source_options input = { .path = call->argument_count > 1 ? call->arguments[1] : "-",
                                 .name = cli_value(call, "name") };
    bool from_stdin = strcmp(input.path, "-") == 0;
    if (!lwf_contacts_need_all(&filter->contacts, call->arguments[0], &recipients))
        return CLI_FAILED;
    if (isatty(filter->out))
        return cli_usage_error(call, "a bundle is not for a terminal: redirect it, or pass --output");
    if (!lwf_check_name(call, input.path))
        return CLI_USAGE;
    if (from_stdin && !input.name)
        input.name = "";
    lwf_source source;
    bool sealed = lwf_source_open(&source, &input);
    source.is_pipe |= from_stdin; /* which is read to its end, even if it is a file that grows */
    if (sealed)
        sealed = seal_source(call, filter, &recipients, &source);
    lwf_source_release(&source);
    return sealed ? CLI_OK : CLI_FAILED;
}

static int run(const cli_call *call)
{
    return lwf_filter_run(call, seal);
}

const cli_command lwf_seal = {
    .name = "seal",
    .arguments = "NAME [FILE]",
    .summary = "Sign and encrypt a file or stdin, as a bundle on stdout",
    .details =
        "NAME may be several contacts, with commas between them. A directory is sealed as a tar archive.",
    .example = "sealwire lwf seal bob,carol report.pdf --self -o report.lwf\n"
               "tar c photos | sealwire lwf seal bob > /media/stick/photos.lwf",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "name", "NAME", "The file name to put inside" },
            { "self", NULL, "Let your own key open it too" },
            { "output", "FILE", "Write a new file, which appears only when it is whole" },
            { "threads", "N", "How many to use (default: one for each CPU, up to 16)" },
            { 0 },
        },
    .letters = "o",
    .run = run,
};
