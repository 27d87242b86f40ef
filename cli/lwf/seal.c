#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/filter.h"
#include "cli/lwf/options.h"
#include "os/clock.h"
#include "os/log.h"
#include "services/lwf/seal.h"

static int seal(const cli_call *call, lwf_filter *filter)
{
    const lwf_contact *contact = lwf_contacts_need(&filter->contacts, call->arguments[0]);
    const char *name = cli_value(call, "name");
    sw_buffer head = { 0 };
    if (!contact)
        return CLI_FAILED;
    if (isatty(filter->out))
        return cli_usage_error(call, "a bundle is not for a terminal: redirect it, or pass --output");
    if (name && !lwf_check_name(call, name))
        return CLI_USAGE;
    lwf_add_name(name ? name : "", &head);
    lwf_sealing sealing = {
        .seed = filter->home.seed,
        .to = lwf_recipient(&filter->contacts, contact),
        .message = sw_lwf_message_make(os_time(), SW_LWF_MESSAGE),
        .head = sw_buffer_text(&head),
        .in = STDIN_FILENO,
        .out = filter->out,
        .threads = filter->threads,
    };
    if (head.err)
        os_say("out of memory");
    bool sealed = !head.err && lwf_seal_stream(&sealing) && lwf_filter_commit(filter);
    sw_buffer_release(&head);
    return sealed ? CLI_OK : CLI_FAILED;
}

static int run(const cli_call *call)
{
    return lwf_filter_run(call, seal);
}

const cli_command lwf_seal = {
    .name = "seal",
    .arguments = "NAME",
    .summary = "Sign and encrypt stdin for a contact, as a bundle on stdout",
    .example = "tar c photos | sealwire lwf seal bob > /media/stick/photos.lwf",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "name", "NAME", "A file name to put inside" },
            { "output", "FILE", "Write a new file, which appears only when it is whole" },
            { "threads", "N", "How many to use (default: one for each CPU, up to 16)" },
            { 0 },
        },
    .letters = "o",
    .run = run,
};
