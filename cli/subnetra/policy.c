/* `policy add`, `del` and `show`. The socket confirms no change, so each is checked against the table after
 * it. */
#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/commands.h"
#include "mesh/cidr.h"
#include "os/log.h"
#include "services/subnetra/request.h"

static size_t count_matching(const sw_buffer *table, const subnetra_request *request)
{
    size_t count = 0;
    sw_subnetra_rule rule;
    for (sw_text lines = { table->data, table->len }; subnetra_next_rule(&lines, &rule);)
        count += subnetra_request_matches(request, &rule);
    return count;
}

static int confirm_add(const subnetra_request *request, const sw_buffer tables[2])
{
    subnetra_request same_dst = { .rule = request->rule };
    size_t before = count_matching(&tables[0], &same_dst);
    if (count_matching(&tables[1], &same_dst) == before) {
        os_say("the node did not take the rule: its policy is full");
        return CLI_FAILED;
    }
    if (before) {
        sw_label dst = sw_cidr_format(request->rule.dst);
        os_warn("an earlier rule for %s wins, so this one has no effect yet", dst.text);
        os_hint("to replace it, run 'sealwire subnetra policy del --dst %s' and add this one again",
                dst.text);
    }
    return CLI_OK;
}

static int confirm_del(const subnetra_request *request, const sw_buffer tables[2])
{
    if (count_matching(&tables[0], request) == 0) {
        os_say("no rule matches");
        os_hint("--dst must be a rule's own network: see 'sealwire subnetra policy show'");
    } else if (count_matching(&tables[1], request) > 0) {
        os_say("the node kept the rule: a stock daemon cannot delete one");
    } else {
        return CLI_OK;
    }
    return CLI_FAILED;
}

/* Turns the options into a request for the socket. */
static int compose(const cli_call *call, sw_buffer *line, subnetra_request *request)
{
    if (!cli_value(call, "dst"))
        return cli_usage_error(call, "--dst is missing");
    sw_buffer_printf(line, "policy %s --dst 0.0.0.0/0", call->command->name);
    if (strcmp(call->command->name, "add") == 0)
        sw_buffer_printf(line, " --src 0.0.0.0/0%s", cli_value(call, "target") ? " --action forward" : "");
    for (const cli_option *option = call->command->options; option->name; option++) {
        const char *value = cli_value(call, option->name);
        if (!value)
            continue;
        sw_buffer_printf(line, " --%s %s", option->name, value);
        if (line->err)
            break;
        if (line->len > SUBNETRA_MAX_REQUEST / 2 || strchr(value, ' ') ||
            subnetra_request_parse((sw_text){ line->data, line->len }, request))
            return cli_usage_error(
                call, "--%s cannot be %s: write %s", option->name, sw_text_quote(sw_text_of(value)).text,
                strcmp(option->value, "CIDR") == 0 ? "a network such as 10.0.1.0/24" : option->value);
    }
    return CLI_OK;
}

static int edit(const cli_call *call)
{
    sw_buffer line = { 0 }, lines = { 0 }, tables[2] = { { 0 } };
    subnetra_request request = { 0 };
    int status = compose(call, &line, &request);
    if (status == CLI_OK) {
        sw_buffer_printf(&lines, "policy show\n%s\npolicy show", sw_buffer_text(&line).at);
        if (line.err || lines.err)
            os_say("out of memory");
        if (line.err || lines.err || !subnetra_ask(lines.data, tables, 2))
            status = CLI_FAILED;
        else
            status = (request.verb == SUBNETRA_POLICY_ADD ? confirm_add : confirm_del)(&request, tables);
    }
    sw_buffer_release(&line);
    sw_buffer_release(&lines);
    sw_buffer_release(&tables[0]);
    sw_buffer_release(&tables[1]);
    return status;
}

static json_t *json_rules(const sw_buffer *table)
{
    json_t *rules = json_array();
    sw_subnetra_rule rule;
    for (sw_text lines = { table->data, table->len }; subnetra_next_rule(&lines, &rule);)
        rt_json_append(&rules,
                       json_pack("{ss ss ss so}", "src", sw_cidr_format(rule.src).text, "dst",
                                 sw_cidr_format(rule.dst).text, "action", rule.forward ? "forward" : "drop",
                                 "target", rule.forward ? json_integer(rule.target) : json_null()));
    return json_pack("{so}", "rules", rules);
}

static int show(const cli_call *call)
{
    sw_buffer table = { 0 };
    int status = CLI_FAILED;
    if (subnetra_ask("policy show", &table, 1))
        status = cli_value(call, "json") ? cli_print_json(json_rules(&table)) : cli_print(&table);
    sw_buffer_release(&table);
    return status;
}

static const cli_option rule_options[] = {
    { "dst", "CIDR", "The destinations that the rule covers" },
    { "action", "forward|drop", "What happens to their packets" },
    { "target", "ID", "The peer to forward to, or 0 for this node" },
    { "src", "CIDR", "Kept for display; Subnetra never matches it" },
    { 0 },
};

static const cli_command add_command = {
    .name = "add",
    .summary = "Add a rule",
    .details = "Without --action, it forwards if there is a --target and drops if not.",
    .example = "sudo sealwire subnetra policy add --dst 192.168.1.0/24 --action forward --target 0",
    .options = rule_options,
    .run = edit,
};

static const cli_command del_command = {
    .name = "del",
    .summary = "Delete rules",
    .details = "Deletes every rule with this --dst that also has the other fields you give.",
    .example = "sudo sealwire subnetra policy del --dst 192.168.1.0/24",
    .options = rule_options,
    .run = edit,
};

static const cli_command show_command = {
    .name = "show",
    .summary = "List the rules",
    .example = "sudo sealwire subnetra policy show",
    .options = (const cli_option[]){ { "json", NULL, "Print JSON" }, { 0 } },
    .run = show,
};

const cli_command subnetra_policy = {
    .name = "policy",
    .summary = "Show or change where the running node sends each packet",
    .details =
        "The longest matching destination wins, and the earliest rule on a tie. No match drops the packet.\n"
        "Changes outlast a reload, and with 'sealwire subnetra save' a restart.",
    .example = "sudo sealwire subnetra policy add --dst 10.77.0.9/32 --action drop",
    .commands = (const cli_command *const[]){ &show_command, &add_command, &del_command, NULL },
};
