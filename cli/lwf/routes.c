/* Static routes, and the command that has nothing else. */
#include "cli/lwf/capsule.h"
#include "cli/lwf/commands.h"

typedef struct {
    sw_lwf_id id;
    bool by_cell, by_hint; /* with neither, it is the default */
    lwf_place place;
} route;

static bool parse(const char *option, route *r)
{
    sw_text link = sw_text_of(option), who = sw_text_split(&link, '=');
    bool whole = lwf_parse_address(who, &r->id) == SW_OK;
    r->by_cell = whole || sw_hex_decode(r->id.cell, sizeof r->id.cell, who);
    r->by_hint = whole || sw_hex_decode(r->id.hint, sizeof r->id.hint, who);
    return (r->by_cell || r->by_hint || sw_text_is(who, "default")) && link.at &&
           lwf_place_parse(link, &r->place);
}

int lwf_routes_check(lwf_capsule *c)
{
    size_t cursor = 0, number = 1;
    route r;
    for (const char *option; (option = cli_next_value(c->call, "route", &cursor)); number++) {
        if (!parse(option, &r))
            return cli_usage_error(
                c->call,
                "--route number %zu is not WHO=LINK: write an address, a CellID, a hint or "
                "'default', then HOST:PORT or INTERFACE/MAC",
                number);
        if (!lwf_links_want(c, &r.place))
            return CLI_FAILED;
    }
    return CLI_OK;
}

bool lwf_routes_install(lwf_capsule *c)
{
    size_t cursor = 0;
    route r;
    for (const char *option; (option = cli_next_value(c->call, "route", &cursor)) && parse(option, &r);) {
        lwf_record record = { .kind = LWF_ADD_ROUTE, .len = r.by_cell ? SW_LWF_CELL_SIZE : 0 };
        if (!lwf_links_resolve(c, &r.place, &record.neighbour))
            return false;
        if (r.by_cell || !r.by_hint)
            lwf_capsule_tell(c, record, r.id.cell);
        record.len = SW_LWF_HINT_SIZE;
        if (r.by_hint)
            lwf_capsule_tell(c, record, r.id.hint);
    }
    lwf_capsule_flush(c);
    return true;
}

static int serve(lwf_capsule *c)
{
    int status = lwf_routes_check(c);
    if (status != CLI_OK)
        return status;
    if (!lwf_links_open(c) || !lwf_capsule_start(c) || !lwf_routes_install(c) ||
        !lwf_capsule_confine(c, (const char *[]){ NULL }))
        return CLI_FAILED;
    while (lwf_capsule_turn(c, UINT64_MAX))
        continue;
    return CLI_OK;
}

static int run(const cli_call *call)
{
    static lwf_capsule c;
    if (!cli_value(call, "route"))
        return cli_usage_error(call, "--route is missing");
    c.daemon = c.forward = c.no_rx = true;
    int status = lwf_capsule_fork(&c, call);
    lwf_capsule_exit(&c, status == CLI_OK ? serve(&c) : status);
}

const cli_command lwf_switch = {
    .name = "switch",
    .summary = "Forward frames between fixed neighbours, with no key",
    .details =
        "WHO is an address, a CellID, a hint or 'default'. Frames are forwarded only from a LINK that some\n"
        "route leads to, so both ends need one.",
    .example = "sealwire lwf switch --route lwf3:...=192.0.2.7:8710 --route default=eth1/02:00:00:00:00:0b",
    .options = (const cli_option[]){ LWF_STATE_OPTION, LWF_ROUTE_OPTION, LWF_DAEMON_OPTIONS, { 0 } },
    .run = run,
};
