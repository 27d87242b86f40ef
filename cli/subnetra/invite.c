/* The two commands that only ask a running hub. */
#include "cli/subnetra/commands.h"

#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/new_config.h"
#include "mesh/cidr.h"
#include "mesh/enrol/message.h"
#include "os/log.h"

enum { DEFAULT_SECS = 3600, MAX_SECS = 365 * 86400 };

static bool add_routes(const cli_call *call, sw_buffer *request)
{
    size_t cursor = 0, count = 0;
    for (const char *text; (text = cli_next_value(call, "route", &cursor));) {
        sw_subnetra_cidr route;
        if (sw_subnetra_cidr_parse(sw_text_of(text), &route) != SW_OK || !route.prefix)
            return !cli_usage_error(
                call, "--route cannot be %s: write the network behind the spoke, such as 192.168.1.0/24",
                sw_text_quote(sw_text_of(text)).text);
        if (++count > SW_ENROL_MAX_OWN_ROUTES)
            return !cli_usage_error(call, "a spoke takes at most %d routes", SW_ENROL_MAX_OWN_ROUTES);
        sw_buffer_printf(request, " %s", sw_cidr_format(route).text);
    }
    return true;
}

/* The reply is the token, then a line for people. */
static int print_invitation(const sw_buffer *reply)
{
    sw_text note = sw_buffer_text(reply), token = sw_text_split(&note, '\n');
    sw_buffer out = { 0 };
    note = sw_text_trim(note);
    os_say("%.*s There, run 'sudo sealwire subnetra join -' and paste it.", (int)note.len, note.at);
    sw_buffer_printf(&out, "%.*s\n", (int)token.len, token.at);
    return cli_print(&out);
}

static int invite(const cli_call *call)
{
    uint32_t seconds = DEFAULT_SECS;
    sw_buffer request = { 0 }, reply = { 0 };
    if (!subnetra_check_spoke_name(call, call->arguments[0]) ||
        !cli_duration(call, "expires", 1, MAX_SECS, &seconds))
        return CLI_USAGE;
    sw_buffer_printf(&request, "invite %s %u", call->arguments[0], seconds);
    int status = add_routes(call, &request) ? CLI_FAILED : CLI_USAGE;
    if (status != CLI_USAGE && subnetra_command_node(sw_buffer_text(&request).at, &reply))
        status = print_invitation(&reply);
    sw_buffer_release(&request);
    sw_buffer_release(&reply);
    return status;
}

static int revoke_spoke(const cli_call *call)
{
    sw_buffer request = { 0 }, reply = { 0 };
    if (!subnetra_check_spoke_name(call, call->arguments[0]))
        return CLI_USAGE;
    sw_buffer_printf(&request, "revoke %s", call->arguments[0]);
    int status = subnetra_command_node(sw_buffer_text(&request).at, &reply) ? cli_print(&reply) : CLI_FAILED;
    sw_buffer_release(&request);
    sw_buffer_release(&reply);
    return status;
}

const cli_command subnetra_invite = {
    .name = "invite",
    .arguments = "NAME",
    .summary = "Print a token with which one machine can join the running hub",
    .details =
        "The hub's config needs \"enrol\". Whoever has the token can join, once, so pass it on in private.\n"
        "A new invitation replaces an unused one of the same name.",
    .example = "sudo sealwire subnetra invite laptop\n"
               "sudo sealwire subnetra invite office --route 192.168.1.0/24",
    .options =
        (const cli_option[]){
            { "route", "CIDR", "A network behind that machine, for the others to reach; may be repeated" },
            { "expires", "TIME", "How long the token works (default 1h)" },
            { 0 },
        },
    .run = invite,
};

const cli_command subnetra_revoke = {
    .name = "revoke",
    .arguments = "NAME",
    .summary = "Cut a spoke that joined off from the running hub, or withdraw its token",
    .details = "It takes effect at once and for good. Only a new token lets that machine back in.",
    .example = "sudo sealwire subnetra revoke laptop",
    .run = revoke_spoke,
};
