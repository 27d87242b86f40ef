#include "services/lwf/capsule/relay/relay.h"
#include "cli/lwf/commands.h"
#include "cli/lwf/options.h"

static int run(const cli_call *call)
{
    lwf_relay_options o = {
        .node = { .daemon = true, .forward = true, .max_sessions = 256 },
        .quota = UINT64_C(10) << 30,
        .mailbox_quota = UINT64_C(2) << 30,
        .keep_secs = 96 * 3600,
    };
    if (!cli_value(call, "mailbox"))
        return cli_usage_error(call, "--mailbox is missing");
    if (!cli_size(call, "quota", &o.quota) || !cli_size(call, "mailbox-quota", &o.mailbox_quota) ||
        !cli_duration(call, "keep", 1, 30 * 86400, &o.keep_secs))
        return CLI_USAGE;
    o.mailboxes = lwf_list_values(call, "mailbox", &o.mailbox_count);
    if (!o.mailboxes)
        return CLI_FAILED;
    int status = lwf_run_node(call, &o.node, lwf_relay_main);
    free(o.mailboxes);
    return status;
}

const cli_command lwf_relay = {
    .name = "relay",
    .arguments = "[NAME...]",
    .summary = "Hold mail for contacts who are away, and forward for those who are not",
    .details = "It can neither read nor forge what it holds. Each NAME has a mailbox too.\n"
               "Those who leave mail must be its contacts, unless you pass --accept-any.",
    .example = "sealwire lwf relay --mailbox alice bob",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "mailbox", "NAME", "Hold mail for this contact; may be repeated" },
            { "accept-any", NULL, "Take mail and frames from strangers too" },
            { "quota", "SIZE", "For all mail (default 10G)" },
            { "mailbox-quota", "SIZE", "For each mailbox; one sender may fill half (default 2G)" },
            { "keep", "TIME", "How long mail waits (default 96h)" },
            { "max-sessions", "N", "How many sessions at once (default 256)" },
            LWF_ROUTE_OPTION,
            LWF_DAEMON_OPTIONS,
            LWF_MTU_OPTION,
            LWF_NO_TCP_OPTION,
            { 0 },
        },
    .run = run,
};
