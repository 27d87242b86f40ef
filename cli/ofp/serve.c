/* The command line of `serve`. */
#include "cli/ofp/address.h"
#include "cli/ofp/commands.h"
#include "core/utf8.h"
#include "os/log.h"
#include "services/ofp/parent/parent.h"

enum {
    DEFAULT_PORT = 9090,
    MAX_OUTPUT = 2 << 20 /* which fits a frame even if every byte needs an escape */
};

static ofp_offer *find_offer(const ofp_settings *s, sw_text name)
{
    for (size_t i = 0; i < s->offer_count; i++)
        if (sw_text_equal(s->offers[i].name, name))
            return &s->offers[i];
    return NULL;
}

static bool parse_offers(const cli_call *call, ofp_settings *s)
{
    const char *text;
    for (size_t cursor = 0; (text = cli_next_value(call, "agent", &cursor));) {
        sw_text command = sw_text_of(text), name = sw_text_split(&command, '=');
        if (!sw_ofp_id_is_valid(name) || sw_text_trim(command).len == 0)
            return !cli_usage_error(call, "--agent takes NAME=COMMAND, such as --agent shout='tr a-z A-Z'");
        if (find_offer(s, name))
            return !cli_usage_error(call, "two agents are called %s", sw_text_quote(name).text);
        if (s->offer_count == SW_OFP_MAX_AGENTS)
            return !cli_usage_error(call, "a node offers at most %d agents", SW_OFP_MAX_AGENTS);
        s->offers[s->offer_count++] = (ofp_offer){ name, sw_text_of(""), command.at };
    }
    for (size_t cursor = 0; (text = cli_next_value(call, "describe", &cursor));) {
        sw_text description = sw_text_of(text);
        ofp_offer *offer = find_offer(s, sw_text_split(&description, '='));
        if (!offer || !description.at || !sw_utf8_is_valid(description))
            return !cli_usage_error(call, "--describe takes NAME=TEXT, where NAME is that of an --agent");
        offer->description = description;
    }
    return true;
}

static bool parse_targets(const cli_call *call, ofp_settings *s)
{
    const char *text;
    for (size_t cursor = 0; (text = cli_next_value(call, "peer", &cursor));) {
        if (s->target_count == OFP_MAX_TARGETS)
            return !cli_usage_error(call, "a node dials at most %d peers", OFP_MAX_TARGETS);
        if (!ofp_target_parse(call, text, &s->targets[s->target_count++]))
            return false;
    }
    return true;
}

static bool parse_allowances(const cli_call *call, ofp_settings *s)
{
    const char *text;
    for (size_t cursor = 0; (text = cli_next_value(call, "allow-older", &cursor));) {
        if (s->allowance_count == OFP_MAX_ALLOWANCES)
            return !cli_usage_error(call, "--allow-older can be given at most %d times", OFP_MAX_ALLOWANCES);
        ofp_allowance *allowance = &s->allowances[s->allowance_count++];
        sw_text from = sw_text_of(text);
        if (!ofp_dialect_parse(call, sw_text_split(&from, '='), &allowance->dialect))
            return false;
        if (from.at && !sw_endpoint_parse_ip(from, &allowance->from))
            return !cli_usage_error(call, "%s is not an IP address; IPv6 goes in brackets",
                                    sw_text_quote(from).text);
        if (!from.at && allowance->dialect & (SW_OFP_NO_KEX | SW_OFP_BARE))
            return !cli_usage_error(call, "that dialect is for one known peer: write --allow-older %s=IP",
                                    text);
    }
    return true;
}

static bool parse_address(const cli_call *call, const char *option, sw_endpoint *address)
{
    return !cli_value(call, option) || cli_listen_address(call, option, address);
}

static bool parse_max_output(const cli_call *call, uint32_t *max_output)
{
    uint64_t size = *max_output;
    if (!cli_size(call, "max-output", &size))
        return false;
    *max_output = (uint32_t)size;
    return size <= MAX_OUTPUT || !cli_usage_error(call, "--max-output can be 2M at most");
}

/* To the user, as to the daemon, 0 means no limit. */
static bool parse_rate(const cli_call *call, const char *option, uint32_t *rate)
{
    if (!cli_number(call, option, 0, UINT32_MAX, rate))
        return false;
    if (cli_value(call, option) && *rate == 0)
        *rate = UINT32_MAX;
    return true;
}

static bool parse(const cli_call *call, ofp_settings *s)
{
    uint32_t timeout_secs = 10;
    bool valid = parse_address(call, "listen", &s->listen) && parse_address(call, "http", &s->http) &&
                 parse_address(call, "metrics", &s->metrics) && parse_offers(call, s) &&
                 parse_targets(call, s) && parse_allowances(call, s) &&
                 parse_rate(call, "per-minute", &s->node.peer_messages_per_minute) &&
                 parse_rate(call, "total-per-minute", &s->node.node_messages_per_minute) &&
                 cli_duration(call, "timeout", 1, 3600, &timeout_secs) &&
                 cli_duration(call, "agent-timeout", 1, 86400, &s->agent_timeout_secs) &&
                 parse_max_output(call, &s->max_output) &&
                 cli_number(call, "max-running", 1, OFP_MAX_JOBS, &s->max_running) &&
                 cli_number(call, "max-connections", 1, 100000, &s->max_connections) &&
                 cli_number(call, "max-per-source", 1, 100000, &s->max_per_source);
    s->node.handshake_timeout_ms = timeout_secs * 1000;
    s->node.frame_timeout_ms = s->node.reply_timeout_ms = 6 * timeout_secs * 1000;
    if (!cli_value(call, "total-per-minute") && s->node.peer_messages_per_minute)
        s->node.node_messages_per_minute =
            (uint32_t)SW_MIN(UINT64_C(10) * s->node.peer_messages_per_minute, UINT32_MAX);
    return valid;
}

static int run(const cli_call *call)
{
    ofp_settings settings = {
        .state_directory = cli_value(call, "state-dir"),
        .secret_file = cli_value(call, "secret-file"),
        .listen = sw_endpoint_ipv4(0x7f000001, DEFAULT_PORT),
        .has_http = cli_value(call, "http"),
        .has_metrics = cli_value(call, "metrics"),
        .node = { .node_name = cli_value(call, "name"), .pinned_only = cli_value(call, "pinned-only") },
        .offers = calloc(call->given_count + 1, sizeof *settings.offers),
        .agent_timeout_secs = 60,
        .max_output = 1 << 20,
        .max_running = 16,
        .max_connections = 4096,
    };
    if (!settings.offers) {
        os_say("out of memory");
        return CLI_FAILED;
    }
    int status = CLI_USAGE;
    if (parse(call, &settings))
        status = ofp_parent_run(&settings) ? CLI_OK : CLI_FAILED;
    free(settings.offers);
    return status;
}

const cli_command ofp_serve = {
    .name = "serve",
    .summary = "Offer commands as agents, and keep links to peers",
    .details = "An agent's COMMAND is run by /bin/sh, as you, for each message. It reads the message on "
               "stdin, and its\n"
               "stdout is the reply. $OFP_AGENT is its name and $OFP_PEER the caller's node id.\n"
               "OFP is NOT ENCRYPTED: listen only on loopback or inside a tunnel.",
    .example =
        "sealwire ofp serve --secret-file secret --listen 10.77.0.1:9090 --agent uptime=uptime --pinned-only",
    .options =
        (const cli_option[]){
            OFP_NETWORK_OPTIONS,
            { "listen", "ADDRESS", "Where to listen (default 127.0.0.1:9090)" },
            { "agent", "NAME=COMMAND", "Offer an agent; may be repeated" },
            { "describe", "NAME=TEXT", "Give an agent a description" },
            { "peer", "ADDRESS", "Keep a link to this peer; may be repeated" },
            { "pinned-only", NULL, "Admit only pinned peers (recommended)" },
            { "allow-older", "NAME[=IP]", "Admit an older dialect: unsigned, joined, no-kex=IP or bare=IP" },
            { "name", "NAME", "What peers see this node called (default: the host name)" },
            { "http", "ADDRESS", "Serve the daemon's status routes under http://ADDRESS/api/" },
            { "metrics", "ADDRESS", "Serve Prometheus metrics at http://ADDRESS/metrics" },
            { "agent-timeout", "TIME", "How long an agent may run (default 60s)" },
            { "max-output", "SIZE", "How much an agent may write (default 1M)" },
            { "max-running", "N", "How many runs of one agent at once (default 16; 100 in all)" },
            { "max-connections", "N", "How many connections at once (default 4096)" },
            { "max-per-source", "N", "How many from one address (default: a quarter, and at least 32)" },
            { "per-minute", "N", "Messages a minute from one peer (default 60; 0 for no limit)" },
            { "total-per-minute", "N", "Messages a minute from all peers (default: ten times --per-minute)" },
            { "timeout", "TIME", "For a dial or a handshake (default 10s); six times it for a frame" },
            { 0 },
        },
    .run = run,
};
