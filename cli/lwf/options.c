#include "cli/lwf/options.h"

#include "os/log.h"
#include "services/lwf/parent/parent.h"
#include "services/lwf/source.h"

enum { MAX_SESSIONS = 4096, MAX_RATE = 100000000 };

static bool read_interfaces(const cli_call *call, lwf_sockets *sockets)
{
    size_t cursor = 0;
    for (const char *name; (name = cli_next_value(call, "eth", &cursor));) {
        lwf_link link;
        if (strchr(name, '/') || !lwf_link_parse_ethernet(sw_text_of(name), &link)) {
            cli_usage_error(call, "--eth cannot be %s: write the name of an interface",
                            sw_text_quote(sw_text_of(name)).text);
            return false;
        }
        if (!lwf_sockets_add(sockets, &link))
            return false;
    }
    return true;
}

static bool read_options(const cli_call *call, lwf_options *o)
{
    o->state_dir = cli_value(call, "state-dir");
    o->accept_any = cli_value(call, "accept-any");
    o->cleartext = cli_value(call, "cleartext");
    o->listen_chosen = cli_value(call, "listen");
    o->no_tcp = cli_value(call, "no-tcp") || o->no_rx || o->no_tx;
    o->has_metrics = cli_value(call, "metrics");
    if (!cli_number(call, "mtu", SW_LWF_MIN_MTU, SW_LWF_MAX_MTU, &o->sockets.mtu) ||
        !cli_number(call, "max-sessions", 1, MAX_SESSIONS, &o->max_sessions) ||
        !cli_number(call, "rate", 1, MAX_RATE, &o->rate) || !read_interfaces(call, &o->sockets))
        return false;
    if (o->daemon && !o->sockets.interface_count)
        o->sockets.address.port = SW_LWF_PORT;
    if (o->listen_chosen && !cli_listen_address(call, "listen", &o->sockets.address))
        return false;
    return !o->has_metrics || cli_listen_address(call, "metrics", &o->metrics);
}

static bool parse_route(const char *option, lwf_route *route)
{
    sw_text link = sw_text_of(option), who = sw_text_split(&link, '=');
    bool whole = lwf_parse_address(who, &route->id) == SW_OK;
    route->by_cell = whole || sw_hex_decode(route->id.cell, sizeof route->id.cell, who);
    route->by_hint = whole || sw_hex_decode(route->id.hint, sizeof route->id.hint, who);
    if (!route->by_cell && !route->by_hint && !sw_text_is(who, "default"))
        return false;
    return link.at && lwf_link_parse(link, &route->link);
}

static int read_routes(const cli_call *call, lwf_options *o)
{
    size_t cursor = 0;
    o->routes = calloc(call->given_count + 1, sizeof *o->routes);
    if (!o->routes) {
        os_say("out of memory");
        return CLI_FAILED;
    }
    for (const char *option; (option = cli_next_value(call, "route", &cursor));) {
        lwf_route *route = &o->routes[o->route_count++];
        if (!parse_route(option, route))
            return cli_usage_error(
                call,
                "--route number %zu is not WHO=LINK: write an address, a CellID, a hint or "
                "'default', then HOST:PORT or INTERFACE/MAC",
                o->route_count);
        if (!lwf_sockets_add(&o->sockets, &route->link))
            return CLI_FAILED;
    }
    return CLI_OK;
}

int lwf_run_node(const cli_call *call, lwf_options *options, rt_child_main *capsule_main)
{
    if (!read_options(call, options))
        return CLI_USAGE;
    int status = read_routes(call, options);
    if (status == CLI_OK)
        status = lwf_parent_run(options, capsule_main);
    free(options->routes);
    return status;
}

const char **lwf_list_values(const cli_call *call, const char *option, size_t *count)
{
    const char **values = calloc(call->given_count + call->argument_count + 1, sizeof *values);
    if (!values) {
        os_say("out of memory");
        return NULL;
    }
    size_t cursor = 0;
    *count = 0;
    for (const char *value; (value = cli_next_value(call, option, &cursor));)
        values[(*count)++] = value;
    for (size_t i = 0; i < call->argument_count; i++)
        values[(*count)++] = call->arguments[i];
    return values;
}

bool lwf_check_name(const cli_call *call, const char *path)
{
    bool is_directory;
    lwf_file_name own = lwf_default_name(path, &is_directory), wire;
    const char *name = cli_value(call, "name") ? cli_value(call, "name") : own.text;
    if (lwf_name_to_wire(name, is_directory, &wire))
        return true;
    cli_usage_error(
        call,
        "%s cannot be sent as a name: give --name up to %d bytes of UTF-8, with no '/' or control character",
        sw_text_quote(sw_text_of(name)).text, is_directory ? 251 : 255);
    return false;
}
