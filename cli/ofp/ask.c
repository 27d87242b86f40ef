/* `send`, `ping` and `discover`. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/ofp/address.h"
#include "cli/ofp/commands.h"
#include "cli/output.h"
#include "os/clock.h"
#include "os/log.h"
#include "services/ofp/client/client.h"

enum { AGENT_TIMEOUT_SECS = 120, QUICK_TIMEOUT_SECS = 10, MAX_TIMEOUT_SECS = 86400, MAX_PINGS = 10000 };

static json_t *json_text(sw_text text)
{
    return json_stringn(text.at, text.len);
}

/* ---- What the three share ---- */

/* The last error that was logged, and its hint. */
typedef struct {
    char error[OS_LOG_LINE], hint[OS_LOG_LINE];
} failure;

static bool remember_failure(void *context, os_log_level level, const char *message)
{
    failure *f = context;
    if (level == OS_LOG_SAY) {
        snprintf(f->error, sizeof f->error, "%s", message);
        f->hint[0] = '\0';
    } else if (level == OS_LOG_HINT) {
        snprintf(f->hint, sizeof f->hint, "%s", message);
    }
    return false;
}

static void print_failure(const failure *f, int32_t code)
{
    cli_print_json(json_pack("{ss ss? so}", "error", f->error, "hint", f->hint[0] ? f->hint : NULL, "code",
                             code ? json_integer(code) : json_null()));
}

typedef int client_command(const cli_call *call, ofp_client *client, const ofp_client_options *options);

static int run_client(const cli_call *call, uint32_t default_timeout_secs, client_command *command)
{
    ofp_client_options options = {
        .state_directory = cli_value(call, "state-dir"),
        .secret_file = cli_value(call, "secret-file"),
        .pinned_only = cli_value(call, "pinned-only"),
        .timeout_secs = default_timeout_secs,
    };
    if (!ofp_target_parse(call, call->arguments[0], &options.target) ||
        !cli_duration(call, "timeout", 1, MAX_TIMEOUT_SECS, &options.timeout_secs))
        return CLI_USAGE;
    ofp_client client = { .fd = -1 };
    failure last = { 0 };
    os_log_intercept(remember_failure, &last);
    int status = command(call, &client, &options);
    os_log_intercept(NULL, NULL);
    if (status == CLI_FAILED && cli_value(call, "json"))
        print_failure(&last, client.error_code);
    ofp_client_close(&client);
    return status;
}

/* ---- send ---- */

static bool read_message(sw_buffer *message)
{
    int err = os_read_all(STDIN_FILENO, SW_OFP_MAX_FRAME, message);
    if (err == -EFBIG)
        os_say("the message is too large: peers take at most 65,536 bytes");
    else if (err)
        os_say("cannot read the message from stdin: %s", strerror(-err));
    return !err;
}

/* A pipe gets the very bytes. A terminal gets them escaped, and a final newline. */
static int print_reply(const cli_call *call, sw_text reply)
{
    sw_buffer out = { 0 };
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{so}", "text", json_text(reply)));
    if (isatty(STDOUT_FILENO)) {
        rt_add_escaped(&out, reply, "\n\t");
        sw_buffer_add(&out, "\n", reply.len && reply.at[reply.len - 1] != '\n');
    } else {
        sw_buffer_add(&out, reply.at, reply.len);
    }
    return cli_print(&out);
}

static int send_message(const cli_call *call, ofp_client *client, sw_text text)
{
    sw_status status = sw_ofp_link_send(client->link, os_now(), sw_text_of(call->arguments[1]), text,
                                        cli_value(call, "sender"), &(uint64_t){ 0 });
    const sw_ofp_event *reply = ofp_client_answer(client, status);
    return reply ? print_reply(call, reply->text) : CLI_FAILED;
}

static int send_argument_or_stdin(const cli_call *call, ofp_client *client, const ofp_client_options *options)
{
    sw_buffer message = { 0 };
    bool given = call->argument_count > 2;
    int status = CLI_FAILED;
    if ((given || read_message(&message)) && ofp_client_open(client, options))
        status =
            send_message(call, client, given ? sw_text_of(call->arguments[2]) : sw_buffer_text(&message));
    sw_buffer_release(&message);
    return status;
}

static int run_send(const cli_call *call)
{
    return run_client(call, AGENT_TIMEOUT_SECS, send_argument_or_stdin);
}

/* ---- ping ---- */

static int ping_once(const cli_call *call, ofp_client *client)
{
    uint64_t start = os_now();
    const sw_ofp_event *pong =
        ofp_client_answer(client, sw_ofp_link_ping(client->link, start, &(uint64_t){ 0 }));
    if (!pong)
        return CLI_FAILED;
    uint64_t microseconds = (os_now() - start) / 1000;
    const char *node_id = sw_ofp_link_peer(client->link)->node_id;
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss sI sI}", "node_id", node_id, "round_trip_us",
                                        (json_int_t)microseconds, "uptime_secs",
                                        (json_int_t)SW_MIN(pong->uptime_secs, (uint64_t)INT64_MAX)));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "pong from ");
    rt_add_untrusted(&out, node_id);
    sw_buffer_printf(&out, " in %.3f ms, up for %s\n", (double)microseconds / 1000,
                     rt_format_duration(pong->uptime_secs).text);
    return cli_print(&out);
}

static int ping(const cli_call *call, ofp_client *client, const ofp_client_options *options)
{
    uint32_t count = 1;
    if (!cli_number(call, "count", 1, MAX_PINGS, &count))
        return CLI_USAGE;
    int status = ofp_client_open(client, options) ? CLI_OK : CLI_FAILED;
    for (; status == CLI_OK && count; count--)
        status = ping_once(call, client);
    return status;
}

static int run_ping(const cli_call *call)
{
    return run_client(call, QUICK_TIMEOUT_SECS, ping);
}

/* ---- discover ---- */

static json_t *json_texts(const sw_text *texts, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        rt_json_append(&array, json_text(texts[i]));
    return array;
}

static int print_json_agents(const sw_ofp_event *result)
{
    json_t *agents = json_array();
    for (size_t i = 0; i < result->agent_count; i++) {
        const sw_ofp_agent *a = result->agents[i];
        rt_json_append(&agents, json_pack("{so so so so so so}", "id", json_text(a->id), "name",
                                          json_text(a->name), "description", json_text(a->description),
                                          "tags", json_texts(a->tags, a->tag_count), "tools",
                                          json_texts(a->tools, a->tool_count), "state", json_text(a->state)));
    }
    return cli_print_json(json_pack("{so}", "agents", agents));
}

static int print_agents(const sw_ofp_event *result)
{
    sw_buffer out = { 0 };
    for (size_t i = 0; i < result->agent_count; i++) {
        const sw_ofp_agent *a = result->agents[i];
        const sw_text columns[] = { a->name, a->state, a->id, a->description };
        for (size_t c = 0; c < SW_COUNT(columns); c++) {
            rt_add_escaped(&out, columns[c], "");
            sw_buffer_add(&out, c + 1 < SW_COUNT(columns) ? "\t" : "\n", 1);
        }
    }
    return cli_print(&out);
}

static int discover(const cli_call *call, ofp_client *client, const ofp_client_options *options)
{
    if (!ofp_client_open(client, options))
        return CLI_FAILED;
    sw_text query = sw_text_of(call->argument_count > 1 ? call->arguments[1] : "");
    const sw_ofp_event *result =
        ofp_client_answer(client, sw_ofp_link_discover(client->link, os_now(), query, &(uint64_t){ 0 }));
    if (!result)
        return CLI_FAILED;
    return cli_value(call, "json") ? print_json_agents(result) : print_agents(result);
}

static int run_discover(const cli_call *call)
{
    return run_client(call, QUICK_TIMEOUT_SECS, discover);
}

// clang-format off
#define CLIENT_OPTIONS(seconds) OFP_NETWORK_OPTIONS, \
    { "pinned-only", NULL, "Refuse a peer that is not pinned yet" }, \
    { "timeout", "TIME", "How long to wait for the answer (default " #seconds "s)" }
// clang-format on

const cli_command ofp_send = {
    .name = "send",
    .arguments = "ADDRESS AGENT [TEXT]",
    .summary = "Send a message to an agent, and print its reply",
    .details = "AGENT is a name or an id. Without TEXT the message is read from stdin. It is sent once only.",
    .example = "sealwire ofp send 10.77.0.1:9090 assistant 'What is new?' --secret-file secret",
    .options =
        (const cli_option[]){
            CLIENT_OPTIONS(120), { "sender", "NAME", "Whom the message is from" }, OFP_JSON_OPTION, { 0 } },
    .run = run_send,
};

const cli_command ofp_ping = {
    .name = "ping",
    .arguments = "ADDRESS",
    .summary = "Shake hands with a peer, and time a round trip",
    .example = "sealwire ofp ping 127.0.0.1:9090 --secret-file secret",
    .options = (const cli_option[]){ CLIENT_OPTIONS(10),
                                     { "count", "N", "How many pings, back to back (default 1)" },
                                     OFP_JSON_OPTION,
                                     { 0 } },
    .run = run_ping,
};

const cli_command ofp_discover = {
    .name = "discover",
    .arguments = "ADDRESS [QUERY]",
    .summary = "List a peer's agents",
    .details = "Prints the name, state, id and description of each, with tabs between. QUERY keeps those "
               "with it in\n"
               "their name, description or tags, in any case.",
    .example = "sealwire ofp discover 127.0.0.1:9090 --secret-file secret",
    .options = (const cli_option[]){ CLIENT_OPTIONS(10), OFP_JSON_OPTION, { 0 } },
    .run = run_discover,
};
