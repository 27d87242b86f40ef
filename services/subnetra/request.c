#include "services/subnetra/request.h"

#include "mesh/cidr.h"

static const char unknown_command[] = "UnknownCommand", missing_argument[] = "MissingArgument",
                  invalid_value[] = "InvalidValue";

sw_text subnetra_next_word(sw_text *line)
{
    sw_text word = { 0 };
    while (line->at && word.len == 0)
        word = sw_text_split(line, ' ');
    return word;
}

static bool read_cidr(sw_text word, sw_subnetra_cidr *cidr)
{
    return sw_subnetra_cidr_parse(word, cidr) == SW_OK;
}

static const char *read_flag(sw_text flag, sw_text value, subnetra_request *request)
{
    bool valid;
    if (sw_text_is(flag, "--src")) {
        valid = request->has_src = read_cidr(value, &request->rule.src);
    } else if (sw_text_is(flag, "--dst")) {
        valid = request->has_dst = read_cidr(value, &request->rule.dst);
    } else if (sw_text_is(flag, "--action")) {
        request->rule.forward = sw_text_is(value, "forward");
        valid = request->has_action = request->rule.forward || sw_text_is(value, "drop");
    } else if (sw_text_is(flag, "--target")) {
        uint64_t target;
        valid = request->has_target = sw_text_number(value, UINT32_MAX, &target);
        request->rule.target = (uint32_t)target;
    } else {
        return unknown_command;
    }
    return valid ? NULL : value.len ? invalid_value : missing_argument;
}

static const char *read_policy(sw_text line, subnetra_request *request)
{
    sw_text verb = subnetra_next_word(&line);
    request->verb = SUBNETRA_POLICY_SHOW;
    if (sw_text_is(verb, "show"))
        return NULL;
    if (!sw_text_is(verb, "add") && !sw_text_is(verb, "del"))
        return verb.len ? unknown_command : missing_argument;
    bool add = sw_text_is(verb, "add");
    request->verb = add ? SUBNETRA_POLICY_ADD : SUBNETRA_POLICY_DEL;
    for (sw_text flag; (flag = subnetra_next_word(&line)).len;) {
        const char *error = read_flag(flag, subnetra_next_word(&line), request);
        if (error)
            return error;
    }
    if (add && !request->rule.forward)
        request->rule.target = 0;
    return request->has_dst && (request->has_src || !add) ? NULL : missing_argument;
}

const char *subnetra_request_parse(sw_text line, subnetra_request *request)
{
    sw_text verb = subnetra_next_word(&line);
    *request = (subnetra_request){ 0 };
    if (sw_text_is(verb, "policy"))
        return read_policy(line, request);
    if (sw_text_is(verb, "status")) {
        sw_text option = subnetra_next_word(&line);
        request->verb = option.len ? SUBNETRA_STATUS_JSON : SUBNETRA_STATUS;
        return !option.len || sw_text_is(option, "--json") ? NULL : unknown_command;
    }
    if (sw_text_is(verb, "save"))
        request->verb = SUBNETRA_SAVE;
    else if (sw_text_is(verb, "reload"))
        request->verb = SUBNETRA_RELOAD;
    else if (sw_text_is(verb, "rebind"))
        request->verb = SUBNETRA_REBIND;
    else if (sw_text_is(verb, "invite"))
        *request = (subnetra_request){ SUBNETRA_INVITE, .words = line };
    else if (sw_text_is(verb, "revoke"))
        *request = (subnetra_request){ SUBNETRA_REVOKE, .words = line };
    else if (sw_text_is(verb, "ping"))
        *request = (subnetra_request){ SUBNETRA_PING, .words = line };
    else
        return unknown_command;
    return NULL;
}

bool subnetra_next_rule(sw_text *lines, sw_subnetra_rule *rule)
{
    subnetra_request line;
    while (lines->at) {
        if (!subnetra_request_parse(sw_text_split(lines, '\n'), &line)) {
            *rule = line.rule;
            return true;
        }
    }
    return false;
}

bool subnetra_request_matches(const subnetra_request *request, const sw_subnetra_rule *rule)
{
    const sw_subnetra_rule *wanted = &request->rule;
    return sw_cidr_same_network(wanted->dst, rule->dst) &&
           (!request->has_src || sw_cidr_same_network(wanted->src, rule->src)) &&
           (!request->has_action || wanted->forward == rule->forward) &&
           (!request->has_target || wanted->target == rule->target);
}

void subnetra_add_rule_line(sw_buffer *out, const char *verb, const sw_subnetra_rule *rule)
{
    sw_buffer_printf(out, "policy %s --src %s --dst %s --action ", verb, sw_cidr_format(rule->src).text,
                     sw_cidr_format(rule->dst).text);
    if (rule->forward)
        sw_buffer_printf(out, "forward --target %u\n", rule->target);
    else
        sw_buffer_printf(out, "drop\n");
}
