#include <stdio.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/commands.h"
#include "mesh/enrol/members.h"
#include "os/clock.h"
#include "os/log.h"

enum { DEFAULT_COUNT = 4, MAX_COUNT = 1000000, GAP_MS = 1000, PATIENCE_MS = 3000 };

static int print_answer(const json_t *answer)
{
    const char *path = json_string_value(json_object_get(answer, "path"));
    const char *endpoint = json_string_value(json_object_get(answer, "endpoint"));
    const char *why = json_string_value(json_object_get(answer, "why_relayed"));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "answer from ");
    rt_add_untrusted(&out, json_string_value(json_object_get(answer, "name")));
    sw_buffer_printf(&out, " in %.1f ms: ", json_number_value(json_object_get(answer, "rtt_ms")));
    rt_add_untrusted(&out, path);
    if (endpoint || why) {
        sw_buffer_printf(&out, " (");
        rt_add_untrusted(&out, endpoint ? endpoint : why);
        sw_buffer_printf(&out, ")");
    }
    sw_buffer_printf(&out, "\n");
    return cli_print(&out);
}

/* Appends the answer, if one comes. False after saying why there is no use in going on. */
static bool ping_once(const char *request, bool as_json, json_t *answers)
{
    sw_buffer reply = { 0 };
    int err = subnetra_exchange(request, PATIENCE_MS, &reply, 1);
    json_t *answer = err ? NULL : json_loadb(reply.data, reply.len, 0, NULL);
    bool may_go_on = answer || err == -EAGAIN;
    if (err == -EAGAIN)
        os_say("no answer within %d seconds", PATIENCE_MS / 1000);
    else if (err)
        subnetra_explain_exchange(err);
    else if (!answer)
        subnetra_explain_refusal(&reply);
    else if (!as_json)
        may_go_on = print_answer(answer) == CLI_OK;
    if (answer)
        json_array_append_new(answers, answer);
    sw_buffer_release(&reply);
    return may_go_on;
}

static int print_json(uint32_t sent, json_t *answers)
{
    sw_buffer out = { 0 };
    rt_add_json(&out, json_pack("{si sO}", "sent", sent, "answers", answers),
                JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(4));
    sw_buffer_add(&out, "\n", 1);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    uint32_t count = DEFAULT_COUNT;
    bool as_json = cli_value(call, "json"), ok = true;
    const char *name = call->arguments[0];
    char request[sizeof "ping " + SW_SUBNETRA_MAX_NAME];
    if (!cli_number(call, "count", 1, MAX_COUNT, &count))
        return CLI_USAGE;
    if (strcmp(name, "hub") != 0 && !sw_enrol_is_name(sw_text_of(name)))
        return cli_usage_error(call, "%s is no member's name", sw_text_quote(sw_text_of(name)).text);
    snprintf(request, sizeof request, "ping %s", name);
    json_t *answers = json_array();
    for (uint32_t sent = 0; sent < count && ok; sent++) {
        uint64_t next = os_now() + GAP_MS * SW_MILLISECOND;
        ok = ping_once(request, as_json, answers);
        if (ok && sent + 1 < count)
            usleep((useconds_t)os_milliseconds_until(next) * 1000);
    }
    if (ok && !json_array_size(answers))
        os_hint("see that %s is running; 'status' here and on the hub shows which links are up", name);
    int status = json_array_size(answers) && ok ? CLI_OK : CLI_FAILED;
    if (ok && as_json && print_json(count, answers) != CLI_OK)
        status = CLI_FAILED;
    json_decref(answers);
    return status;
}

const cli_command subnetra_ping_command = {
    .name = "ping",
    .arguments = "NAME",
    .summary = "Ping a member of the mesh, and show the path that each answer took",
    .details =
        "NAME is the name that a member was invited under, or hub; for an address, use ping(8).\n"
        "This starts the link if there is none, so the first answers may be relayed and the later ones\n"
        "direct. A relayed answer says why. It exits 0 if any answer came.",
    .example = "sudo sealwire subnetra ping nas",
    .options =
        (const cli_option[]){
            { "count", "N", "How many to send, one a second (default 4)" },
            { "json", NULL, "Print the answers as JSON, at the end" },
            { 0 },
        },
    .run = run,
};
